#!/usr/bin/env bash
# One step of slurm.sbatch: node.sh, held to what the job was granted on this node.
set -euo pipefail

mkdir -m 700 "$PSTRAY_SCRATCH"
memory=$(python -c 'from pstray.execution.ray_session import memory_for_tasks; print(memory_for_tasks())')
TMPDIR=$PSTRAY_SCRATCH exec "$(dirname "$0")/../node.sh" "$@" --num-cpus="$SLURM_CPUS_ON_NODE" --memory="$memory"
