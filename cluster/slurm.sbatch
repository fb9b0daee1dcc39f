#!/usr/bin/env bash
# Runs a study on a Ray cluster that lasts as long as the job. From the checkout, with pstray's environment active:
#
#   sbatch --nodes=4 cluster/slurm.sbatch STUDY --out DIR
#
# The arguments go to `pstray run`. DIR must outlive the job: submitted again or requeued, the job resumes from it.
# To submit from another folder, set PSTRAY_CLUSTER_DIR to the folder of this script.
#
#SBATCH --job-name=pstray
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --exclusive
#SBATCH --mem=0
#SBATCH --time=12:00:00
#SBATCH --no-kill
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

# Slurm runs a copy of this file, so its own path leads nowhere.
scripts=${PSTRAY_CLUSTER_DIR:-$SLURM_SUBMIT_DIR/cluster}
if [[ ! -x $scripts/node.sh || $# -eq 0 ]]; then
    echo "Error: from the checkout, or with PSTRAY_CLUSTER_DIR set, write: sbatch cluster/slurm.sbatch STUDY --out DIR" >&2
    exit 2
fi

# This script runs on the job's first node, which becomes the head.
mapfile -t hosts < <(scontrol show hostnames "$SLURM_JOB_NODELIST")
port=${PSTRAY_PORT:-6379}
address=$SLURMD_NODENAME:$port
RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
# Ray keeps sockets there, so the path must be short and on the node.
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_TMPDIR=${RAY_TMPDIR:-/tmp/pstray-$SLURM_JOB_ID}

steps=()
trap 'kill -TERM "${steps[@]}" 2>/dev/null || true; wait' EXIT

# A step for each node, so that a node that fails takes no other with it.
start_node() {
    srun --nodes=1 --ntasks=1 --nodelist="$1" --overlap --cpu-bind=none --export=ALL "$scripts/node.sh" "${@:2}" &
    steps+=($!)
}

start_node "$SLURMD_NODENAME" head --port="$port"
python "$scripts/wait_for_nodes.py" "$address" 1
for host in "${hosts[@]}"; do
    [[ $host == "$SLURMD_NODENAME" ]] || start_node "$host" worker "$address"
done
python "$scripts/wait_for_nodes.py" "$address" "${#hosts[@]}" || echo "Going on with those." >&2

pstray run "$@" --address "$address"
