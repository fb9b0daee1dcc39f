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

# A NodeName need not resolve, but its NodeAddr does. On the node itself that is often a loopback address.
own_address() {
    local known
    known=$(scontrol show node "$SLURMD_NODENAME" | sed -n 's/.*NodeAddr=\([^ ]*\).*/\1/p')
    { getent ahostsv4 "$known" || true; echo "$known"; hostname -I; } |
        awk '$1 ~ /^[0-9.]+$/ && $1 !~ /^127\./ && !found++ { print $1 }'
}

# This script runs on the job's first node, which becomes the head.
mapfile -t hosts < <(scontrol show hostnames "$SLURM_JOB_NODELIST")
head_ip=${PSTRAY_HEAD_IP:-$(own_address)}
if [[ -z $head_ip ]]; then
    echo "Error: $SLURMD_NODENAME has no IPv4 address that other nodes can reach. Name one in PSTRAY_HEAD_IP." >&2
    exit 2
fi
port=${PSTRAY_PORT:-6379}
address=$head_ip:$port
RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
# Ray keeps sockets there, so the path must be short and on the node.
export PSTRAY_SCRATCH=/tmp/pstray-$SLURM_JOB_ID-$RANDOM
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_TMPDIR=${RAY_TMPDIR:-$PSTRAY_SCRATCH}

# scancel hands the signal to the steps as it is. Sent to srun, it would become SIGKILL.
stop_nodes() {
    scancel --quiet --signal=TERM "$SLURM_JOB_ID" || true
    # A step that was still starting has missed the signal, and ends with the job.
    for _ in {1..20}; do
        [[ $(jobs -rp) ]] || break
        sleep 1
    done
}
trap stop_nodes EXIT

# A step for each node, so that a node that fails takes no other with it.
start_node() {
    srun --nodes=1 --ntasks=1 --nodelist="$1" --overlap --cpu-bind=none --export=ALL \
        --task-epilog="$scripts/slurm/clean_node.sh" "$scripts/slurm/start_node.sh" "${@:2}" &
}

# Without a default route, a head cannot find its own address.
start_node "$SLURMD_NODENAME" head --port="$port" --node-ip-address="$head_ip"
python "$scripts/wait_for_nodes.py" "$address" 1
for host in "${hosts[@]}"; do
    [[ $host == "$SLURMD_NODENAME" ]] || start_node "$host" worker "$address"
done

# The other nodes get work as they join.
pstray run "$@" --address "$address"
