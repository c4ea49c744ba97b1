# One SLURM job for each worker. Set the interface and the queue to your site's.
version: 1
kind: slurm
workers: {minimum: 1, maximum: 20}
threads: 8
memory: 4GB
interface: ib0
queue: compute
walltime: 01:00:00
wait: 4h
dask:
  distributed.adaptive.wait-count: 60  # keep an idle worker a minute, for the next scene
