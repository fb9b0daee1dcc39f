#!/usr/bin/env bash
# Runs one node of a Ray cluster in the foreground. Ctrl-C or SIGTERM ends this node, and no other Ray on the host.
#
#   ray get-auth-token --generate       once; copy ~/.ray/auth_token to every host, for your eyes only
#   cluster/node.sh head                on the first host
#   cluster/node.sh worker HEAD:6379    on each other host
#   pstray run STUDY --address auto     on the first host; workers may join later
#
# Further arguments go to `ray start`, such as --num-cpus=16 or --port=6380.
set -euo pipefail

fail() {
    echo "Error: $1" >&2
    exit 2
}

if [[ ${1:-} == head ]]; then
    role=(--head --include-dashboard=false --disable-usage-stats)
    shift
elif [[ ${1:-} == worker && ${2:-} == *:* ]]; then
    role=("--address=$2")
    shift 2
else
    fail "write 'node.sh head' or 'node.sh worker HOST:PORT', then any options of 'ray start'."
fi

export RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0
# A head reports even that statistics are off. With no scheme in the address, that fails before any socket opens.
export RAY_USAGE_STATS_REPORT_URL=off
# A node need not wait for its tasks when it ends, as they run again elsewhere.
export RAY_GRACEFUL_SHUTDOWN_DRAIN_TIMEOUT_S=${RAY_GRACEFUL_SHUTDOWN_DRAIN_TIMEOUT_S:-0}
if [[ -z ${RAY_AUTH_TOKEN:-} ]]; then
    export RAY_AUTH_TOKEN_PATH=${RAY_AUTH_TOKEN_PATH:-$HOME/.ray/auth_token}
    [[ -s $RAY_AUTH_TOKEN_PATH ]] ||
        fail "$RAY_AUTH_TOKEN_PATH holds no token. Make one with 'ray get-auth-token --generate', or copy the head's."
fi

# A head asks cloud metadata addresses for its provider unless it finds this file under HOME.
private_home=$(mktemp -d)
trap 'rm -rf "$private_home"' EXIT
echo '{}' >"$private_home/ray_bootstrap_config.yaml"
export PYTHONUSERBASE=${PYTHONUSERBASE:-$HOME/.local}

HOME=$private_home ray start "${role[@]}" --block "$@" &
node=$!
trap 'kill -TERM "$node" 2>/dev/null; wait "$node" || true; exit 0' INT TERM HUP
wait "$node"
