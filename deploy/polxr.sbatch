#!/bin/bash
# Run a polxr command as a small SLURM job, which holds the scheduler and submits the workers:
#
#     sbatch deploy/polxr.sbatch run batch.yaml --cluster deploy/clusters/slurm.yaml
#
# Submit it from a shell in which polxr is on the PATH. If the job is requeued, the run resumes.
#SBATCH --job-name=polxr
#SBATCH --cpus-per-task=1
#SBATCH --mem=4G
#SBATCH --time=24:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --output=polxr-%j.log

# The workers' jobs would inherit these, and they conflict with the workers' own requests.
unset SLURM_MEM_PER_NODE SLURM_MEM_PER_CPU SLURM_CPUS_PER_TASK SLURM_TRES_PER_TASK

exec polxr "$@"
