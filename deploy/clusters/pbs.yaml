# One PBS job for each worker. Set the interface and the queue to your site's.
version: 1
kind: pbs
workers: 10
threads: 8
memory: 4GB
interface: ib0
queue: workq
walltime: 01:00:00
wait: 4h
directives: [-V]  # give the workers this shell's environment, as SLURM does by default
