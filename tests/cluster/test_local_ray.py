"""What pstray does to the process that imports it, and to the machine on which it starts Ray."""

import ipaddress
import json
import socket
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from tests.cluster.rig import SWEEP, assert_short_error, until

pytestmark = pytest.mark.xdist_group("ray")

WITHOUT_RAY = """
import json, os, sys, threading, psutil

before = dict(os.environ)
import pstray
pstray.solve
seen = [dict(os.environ) == before, "ray" in sys.modules, threading.active_count(), len(psutil.Process().children())]
results = pstray.solve("three-bus", workers=1, overrides={"solve.method": "parallel-greedy"})
print(json.dumps([seen, results.ok, "ray" in sys.modules]))
"""


def test_importing_starts_nothing_and_one_worker_never_imports_ray(rig):
    assert json.loads(rig.python(WITHOUT_RAY).ends_with(0).output) == [[True, False, 1, 0], True, False]


TWICE = """
import json, os, signal, sys, psutil, pstray

def audit(event, arguments):
    if event == "os.putenv" and arguments[0] == b"HOME":
        own_homes.add(os.fsdecode(arguments[1]))
    if event == "subprocess.Popen" and "--log" in (command := " ".join(map(str, arguments[1]))):
        homes_of_ray[command] = (arguments[3] or os.environ)["HOME"]

own_homes, homes_of_ray = {os.environ["HOME"]}, {}
sys.addaudithook(audit)

def state():
    return dict(os.environ), signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM), os.getpgrp()

before, seen = state(), []
for _ in range(2):
    results = pstray.solve("three-bus", workers=2, overrides={"solve.method": "greedy"})
    import ray
    seen.append([results.ok, state() == before, ray.is_initialized(), len(psutil.Process().children())])
assert len(own_homes) == 1 and own_homes.isdisjoint(homes_of_ray.values()), (own_homes, homes_of_ray)
assert any("dashboard.py" in command for command in homes_of_ray), "it is the one that would ask for metadata"
print(json.dumps([seen, ray._private.ray_constants.ENABLE_RAY_CLUSTER]))
"""


def addresses(processes):
    """Both ends of every internet socket."""
    found = set()
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            found |= {end.ip for link in process.net_connections() for end in (link.laddr, link.raddr) if end}
    return {ipaddress.ip_address(address.removeprefix("::ffff:")) for address in found}


def test_a_local_ray_is_private_leaves_no_trace_and_starts_twice(rig):
    with socket.create_server(("127.0.0.1", 0)) as other_cluster:
        other = f"127.0.0.1:{other_cluster.getsockname()[1]}"
        (rig.folder / "ray").mkdir()
        (rig.folder / "ray/ray_current_cluster").write_text(other)
        rig.order("hold-none")
        reports = {"RAY_USAGE_STATS_ENABLED": "1", "RAY_USAGE_STATS_REPORT_URL": f"http://{other}/"}
        caller = rig.python(TWICE, env={"RAY_ADDRESS": other, "RAY_AUTH_TOKEN": "the caller's own"} | reports)
        until(lambda: rig.solvers_of("none"), caller)

        head = caller.named("gcs_server").environ()
        home = Path(head["HOME"])
        assert home != rig.home and (home / "ray_bootstrap_config.yaml").read_text() == "{}\n"
        assert len(head["RAY_AUTH_TOKEN"]) == 64
        assert (head["RAY_USAGE_STATS_ENABLED"], head["RAY_USAGE_STATS_REPORT_URL"]) == ("0", "off")
        assert {address.is_loopback for address in addresses(caller.family())} == {True}

        rig.lift("hold-none")
        assert json.loads(caller.ends_with(0).output) == [[[True, True, False, 0]] * 2, True]
        assert caller.leaves_nothing() and not home.exists() and not (rig.home / ".ray").exists()
        assert len(set(rig.solvers_of("none"))) >= 2
        other_cluster.setblocking(False)
        with pytest.raises(BlockingIOError):
            other_cluster.accept()


ANOTHER_RAY = """
import ray, ray._private.{module}
from pstray.cli import main

del ray._private.{module}.{name}
ray.init = None
main()
"""


@pytest.mark.parametrize(
    ("module", "name"), [("ray_constants", "ENABLE_RAY_CLUSTER"), ("services", "start_ray_process")]
)
def test_a_ray_that_lacks_a_private_name_is_not_started(rig, out, module, name):
    run = rig.python(ANOTHER_RAY.format(module=module, name=name), "run", *SWEEP, "--out", out, "--workers", 2)
    assert_short_error(run.ends_with(2), f"lacks the {name}", "--workers 1")


def test_a_ray_that_cannot_start_stops_the_run_and_fails_no_point(rig, out):
    too_long_for_a_socket = rig.folder / ("x" * 100)
    run = rig.run(SWEEP, out, "--workers", 2, env={"RAY_TMPDIR": str(too_long_for_a_socket)})
    assert_short_error(run.ends_with(2), "Ray cannot start", "RAY_TMPDIR", "--workers 1")
    assert run.leaves_nothing() and not list(out.glob("points/*"))
