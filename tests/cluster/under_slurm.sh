#!/usr/bin/env bash
# Runs cluster/slurm.sbatch under a real Slurm on two test hosts, through a time limit and a resubmission.
# It takes about three minutes, so it is no part of the test suite. As root, with pstray's environment active:
#
#   apt-get install slurm-wlm strace iproute2
#   tests/cluster/under_slurm.sh
#
# The hosts are network namespaces, joined by a veth pair, with no default route and no name server. Each has its own
# /tmp, so the Python environment must lie elsewhere. All processes, mounts and files end with this script.
set -euo pipefail

if [[ ${1:-} != --inside ]]; then
    exec unshare --net --mount --ipc --pid --kill-child --mount-proc "$0" --inside
fi

rig=/run/rig
declare -A address=([alpha]=10.77.0.1 [beta]=10.77.0.2)
study=(ieee39 --set scenarios.hours=16 --set sweep= --set solve.method=fixed)
study+=(--set 'sweep.solve.placement=[[2], [3], [4], [6], [7], [8]]')

fail() {
    tail -n 20 "$rig"/*.log >&2
    ps -eo pid,ppid,args --cols 200 >&2
    echo "FAILED: $1" >&2
    exit 1
}

check() {
    "${@:2}" || fail "$1"
    echo "ok: $1"
}

soon() {
    for _ in {1..300}; do
        "$@" && return
        sleep 1
    done
    return 1
}

on() { nsenter --net="/run/netns/$1" --mount="/proc/$(<"$rig/$1.pid")/ns/mnt" --wd=. "${@:2}"; }
traced() { on "$1" strace -f -qq --seccomp-bpf -e signal=none -e trace=connect,sendto -s 0 -o "$rig/$2.trace" "${@:3}"; }

make_hosts() {
    local checkout host
    checkout=$(realpath "$(dirname "$0")/../..")
    mount -t tmpfs -o mode=755 rig /run
    mkdir -p "$rig"/{checkout,faults,home,state}
    mount --bind -o ro "$checkout" "$rig/checkout"
    cd "$rig"
    printf '%s: files\n' passwd group hosts >nsswitch.conf
    mount --bind nsswitch.conf /etc/nsswitch.conf
    for host in alpha beta; do ip netns add "$host"; done
    ip link add eth0 netns alpha type veth peer name eth0 netns beta
    for host in alpha beta; do
        ip -n "$host" address add "${address[$host]}/24" dev eth0
        ip -n "$host" link set eth0 up
        ip -n "$host" link set lo up
        unshare --mount sh -c "mount -t tmpfs tmp /tmp; echo ${address[$host]} >/tmp/address; echo \$\$ >$host.pid
            exec sleep infinity" &
        soon test -s "$host.pid"
    done
}

# The names of the nodes resolve nowhere.
start_slurm() {
    local host
    cat >slurm.conf <<END
ClusterName=rig
SlurmctldHost=$(hostname -s)(${address[alpha]})
AuthInfo=socket=$rig/munge.socket
StateSaveLocation=$rig/state
SlurmctldPidFile=$rig/slurmctld.pid
SlurmdSpoolDir=/tmp/slurmd
SlurmdPidFile=/tmp/slurmd/pid
SlurmdParameters=config_overrides
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
MailProg=/bin/true
NodeName=alpha NodeAddr=${address[alpha]} CPUs=1 RealMemory=4096
NodeName=beta NodeAddr=${address[beta]} CPUs=1 RealMemory=4096
PartitionName=all Nodes=ALL Default=YES
END
    mungekey --keyfile="$rig/munge.key"
    munged --force --key-file="$rig/munge.key" --socket="$rig/munge.socket" --pid-file="$rig/munge.pid" \
        --log-file="$rig/munge.log" --seed-file="$rig/munge.seed" --origin=127.0.0.1
    traced alpha slurmctld "$(command -v slurmctld)" -D &>slurmctld.log &
    for host in alpha beta; do
        traced "$host" "$host" "$(command -v slurmd)" -D -N "$host" &>"$host.log" &
    done
}

submit() {
    PSTRAY_CLUSTER_DIR=$rig/checkout/cluster on alpha sbatch --parsable --time=10 --output="$rig/job-%j.log" "$@" \
        checkout/cluster/slurm.sbatch "${study[@]}" --out "$rig/out"
}

both_idle() { [[ $(on alpha sinfo --noheader --states=idle --format=%N 2>/dev/null) == alpha,beta ]]; }
has_ended() { [[ -z $(on alpha squeue --noheader --jobs="$1") ]]; }
ended_as() { soon has_ended "$1" && [[ $(on alpha scontrol show job "$1") == *"JobState=$2 "* ]]; }
solves() { grep -cs "^$1 " faults/started || true; }
both_busy() { [[ $(grep -cs . faults/started) == 2 ]]; }
holds_two() { [[ $(solves 7) == 1 && $(solves 8) == 1 ]]; }
points() { find out/points -name '*.json' -printf '%p %i %T@\n' | sort; }
solved() { [[ $(points | wc -l) == "$1" ]]; }
offer() { [[ $(pgrep -cf "ray start .*--num-cpus=1 --memory=$1") == 2 ]]; }
no_ray() { ! pgrep -f 'raylet|gcs_server|ray::|/ray/|ray start' >/dev/null; }
no_files() { [[ -z $(for host in alpha beta; do on "$host" find /tmp -mindepth 1 -maxdepth 1 ! -name address ! -name slurmd; done) ]]; }

held_on_both_hosts() {
    [[ $(sed -n 's/^[78] //p' faults/started | xargs -n 1 ip netns identify | sort | xargs) == "alpha beta" ]]
}

# slurmctld calls an srun on its own host as 0.0.0.0.
only_own_addresses() {
    local seen
    seen=$(grep -ohP '(inet_addr\(|AF_INET6, )"(::ffff:)?\K[^"]+' ./*.trace | sort -u)
    echo "addresses: $(xargs <<<"$seen")"
    [[ $(grep -vxE '127\.0\.0\.1|::1|0\.0\.0\.0' <<<"$seen" | xargs) == "${address[alpha]} ${address[beta]}" ]]
}

make_hosts
export SLURM_CONF=$rig/slurm.conf HOME=$rig/home FAULTS=$rig/faults TMPDIR=/tmp
export PYTHONPATH=$rig/checkout/tests/cluster/faults:$rig/checkout
python -m pstray run "${study[@]}" --out undisturbed --workers 1 --quiet
rm faults/started
export HOST_ADDRESS_FILE=/tmp/address
start_slurm
check "Slurm has two nodes" soon both_idle

# Each node's only CPU ends up in one of the two held tasks.
touch faults/hold-{2,3,4,6,7,8}
job=$(submit --mem=3G)
check "both nodes start a task" soon both_busy
rm faults/hold-{2,3,4,6}
check "the last two points are being solved" soon holds_two
check "one on each host" held_on_both_hosts
check "each node offers what Slurm granted" offer $((3 * 2 ** 30 * 7 / 10))
on alpha scontrol update JobId="$job" TimeLimit=1
check "the job meets its time limit" ended_as "$job" TIMEOUT
check "the run says that it can go on" grep -q "^Stopped. Finished work is stored" "job-$job.log"
check "no process is left" soon no_ray
check "no file is left" no_files
before=$(points)
check "some points are stored" test -n "$before"

rm faults/hold-*
job=$(submit)
check "submitted again, the job completes" ended_as "$job" COMPLETED
check "all points are stored" solved 6
check "none was written again" test -z "$(comm -23 <(echo "$before") <(points))"
check "only the held solves were repeated" test "$(for branch in 2 3 4 6 7 8; do solves "$branch"; done | xargs)" = "1 1 1 1 2 2"
check "the tables are those of one worker" on alpha python -c '
from pathlib import Path
from tests.cluster.rig import assert_same_tables
assert_same_tables(Path("out"), Path("undisturbed"))'
check "no process is left" soon no_ray
check "no file is left" no_files
check "no other address was contacted" only_own_addresses
tail -n +1 job-*.log
