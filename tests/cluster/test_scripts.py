"""What the files in cluster/ hand to Ray. No Ray starts: stand-ins record how they are called."""

import json
import sys

import pytest
import yaml

from pstray.execution.ray_session import _TASKS_SHARE
from tests.cluster.rig import CHECKOUT, PROMPT, assert_short_error

SILENT = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_USAGE_STATS_REPORT_URL": "off"}
RAY = f"""#!{sys.executable} -IS
import json, os, pathlib, sys

config = pathlib.Path.home() / "ray_bootstrap_config.yaml"
call = {{"arguments": sys.argv[1:], "environment": dict(os.environ), "config": config.read_text()}}
pathlib.Path(os.environ["FAULTS"], "head" if "--head" in sys.argv else "worker").write_text(json.dumps(call))
"""
SRUN = """
while [[ $1 == --* ]]; do [[ $1 != --task-epilog=* ]] || epilog=${1#*=}; shift; done
# Both nodes are this host.
export PSTRAY_SCRATCH=$TMPDIR/scratch-$2
"$@"
"$epilog"
"""


def stand_ins(rig, **scripts):
    """The environment in which they come first. It asks Ray for reports, and has a HOME without Ray's config."""
    folder = rig.folder / "bin"
    folder.mkdir()
    for name, text in (scripts | {"ray": RAY}).items():
        (folder / name).write_text(text if text.startswith("#!") else f"#!/usr/bin/env bash\n{text}\n")
        (folder / name).chmod(0o755)
    path = f"{folder}:{rig.environment['PATH']}"
    return {"PATH": path, "HOME": str(folder), "RAY_USAGE_STATS_ENABLED": "1", "RAY_USAGE_STATS_REPORT_URL": None}


def silent_call(rig, role):
    call = json.loads((rig.faults / role).read_text())
    assert SILENT.items() <= call["environment"].items() and call["config"] == "{}\n"
    return call["arguments"]


@pytest.mark.parametrize("arguments", [["head"], ["worker", "127.0.0.1:1"]], ids=["head", "worker"])
def test_a_node_reports_to_nobody(rig, arguments):
    rig.start(CHECKOUT / "cluster/node.sh", *arguments, env=stand_ins(rig) | {"RAY_AUTH_TOKEN": "any"}).ends_with(0)
    assert silent_call(rig, arguments[0])[0] == "start"


def slurm_job(rig, node_address, interfaces):
    """The addresses, from a range for documentation, reach stand-ins only."""
    environment = stand_ins(
        rig,
        srun=SRUN,
        scontrol=f'if [[ $2 == node ]]; then echo "  NodeAddr={node_address} Port=1"; else printf "n1\\nn2\\n"; fi',
        getent='[[ $2 == n1-eth ]] && echo "192.0.2.2 STREAM $2" || { [[ $2 == n1 ]] && echo "127.0.1.1 STREAM $2"; }',
        hostname=f"echo {interfaces}",
        scancel="",
        python=f'[[ $1 != -c ]] || exec "{sys.executable}" "$@"',
        pstray='echo "$@"; until [[ -s $FAULTS/head && -s $FAULTS/worker ]]; do sleep 0.1; done',
    )
    environment |= {"SLURM_SUBMIT_DIR": str(CHECKOUT), "SLURM_JOB_ID": "7", "SLURM_JOB_NODELIST": "n[1-2]"}
    environment |= {"SLURMD_NODENAME": "n1", "SLURM_CPUS_ON_NODE": "3", "SLURM_MEM_PER_NODE": "100"}
    return rig.start("bash", CHECKOUT / "cluster/slurm.sbatch", "study.toml", env=environment)


@pytest.mark.parametrize(("known", "head"), [("192.0.2.1", "192.0.2.1"), ("n1-eth", "192.0.2.2"), ("n1", "192.0.2.3")])
def test_a_slurm_job_names_its_head_by_a_reachable_address_and_keeps_to_its_grant(rig, known, head):
    job = slurm_job(rig, known, "192.0.2.3 192.0.2.4").ends_with(0)
    assert job.output == f"run study.toml --address {head}:6379\n"
    sizes = {"--num-cpus=3", f"--memory={70 * 2**20}"}
    assert {f"--node-ip-address={head}", *sizes} <= set(silent_call(rig, "head"))
    assert {f"--address={head}:6379", *sizes} <= set(silent_call(rig, "worker"))
    assert not list(rig.folder.glob("scratch-*"))


def test_a_slurm_job_on_a_node_without_an_address(rig):
    assert_short_error(slurm_job(rig, "n1", "").ends_with(2, PROMPT), "n1", "PSTRAY_HEAD_IP")


def test_a_head_on_kubernetes_reports_to_nobody():
    folder = CHECKOUT / "cluster/kuberay"
    cluster = yaml.safe_load((folder / "rayjob.yaml").read_text())["spec"]["rayClusterSpec"]
    (head,) = cluster["headGroupSpec"]["template"]["spec"]["containers"]
    assert {entry["name"]: entry["value"] for entry in head["env"]} == SILENT
    image = (folder / "Dockerfile").read_text()
    words = [word for line in image.splitlines() if line.startswith("ENV ") for word in line.split()[1:]]
    environment = dict(word.split("=") for word in words)
    assert SILENT.items() <= environment.items()
    assert f"echo '{{}}' > {environment['HOME']}/ray_bootstrap_config.yaml" in image


def test_workers_on_kubernetes_offer_tasks_the_same_share_of_memory_as_others():
    cluster = yaml.safe_load((CHECKOUT / "cluster/kuberay/rayjob.yaml").read_text())["spec"]["rayClusterSpec"]
    (workers,) = cluster["workerGroupSpecs"]
    limit = workers["template"]["spec"]["containers"][0]["resources"]["limits"]["memory"]
    assert int(workers["rayStartParams"]["memory"]) == int(_TASKS_SHARE * int(limit.removesuffix("Gi")) * 2**30)
