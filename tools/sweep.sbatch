#!/usr/bin/env bash
# Runs a sweep as a Slurm array of N shards, which save to FOLDER/shard-I.json:
#
#   sbatch --array=1-N sweep.sbatch FOLDER N SWEEP_OPTIONS...
#
# For example, with a job that merges the shards, or names those that need another run:
#
#   job=$(sbatch --parsable --array=1-16 --cpus-per-task=4 --time=2:00:00 \
#     sweep.sbatch run1 16 --mod qam16,cross12 --snr 5:0.5:12 --blocks 100000)
#   sbatch --dependency="afterany:${job%%;*}" \
#     --wrap='qamlink sweep merge run1/shard-*.json --csv run1/sweep.csv'
#
# To resume shards 3 and 7, submit the same with --array=3,7. N is an argument because such an
# array no longer tells it. Task 0 runs shard N, so --array=0-15 works too.
# The program is $QAMLINK, or else qamlink on PATH. This script sets --shard, --threads and -o.
#
#SBATCH --job-name=qamlink-sweep
#SBATCH --ntasks=1
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

refuse() {
  echo "sweep.sbatch: $1" >&2
  echo "usage: sbatch --array=1-N sweep.sbatch FOLDER N SWEEP_OPTIONS..." >&2
  exit 2
}

[[ ${1:-} && ${2:-} =~ ^[1-9][0-9]{0,8}$ ]] || refuse "give a folder, then the number of shards"
folder=$1 shards=$2
shift 2

shard=${SLURM_ARRAY_TASK_ID:-}
[ -n "$shard" ] || refuse "this is not a task of a Slurm array"
((shard <= shards)) || refuse "there is no shard $shard of $shards"
if ((shard == 0)); then
  # In an array from 0 to N, tasks 0 and N would write the same file.
  ((${SLURM_ARRAY_TASK_MAX:-0} < shards)) || refuse "task 0 is spare in an array that reaches $shards"
  shard=$shards
fi

mkdir -p -- "$folder"
# With exec, the sweep itself gets the SIGTERM of a time limit, a requeue or scancel, and Slurm
# waits for it to save. Slurm sets SLURM_CPUS_PER_TASK only if --cpus-per-task was given.
exec "${QAMLINK:-qamlink}" sweep "$@" --shard "$shard/$shards" -o "$folder/shard-$shard.json" \
  --threads "${SLURM_CPUS_PER_TASK:-${SLURM_CPUS_ON_NODE:-1}}"
