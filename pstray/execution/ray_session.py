"""Starts or joins Ray. A local Ray listens on loopback only, and asks no cloud metadata service who it is."""

import ipaddress
import json
import logging
import os
import secrets
import socket
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

import psutil

from pstray.errors import InputError
from pstray.execution.backends import Cancelled
from pstray.execution.ray_private import (
    LOOPBACK_SWITCH,
    allow_other_hosts,
    environment_of_new_processes,
    forget_token,
    greet,
)
from pstray.machine import machine_bytes

_QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "off",  # with no scheme, a report fails before any socket opens
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_DISABLE_FAILURE_SIGNAL_HANDLER": "1",  # it prints a stack dump on SIGTERM
    "RAY_ADDRESS": "",
}
_LOOPBACK = {LOOPBACK_SWITCH: "0"}
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
# The rest is for the object store and the driver, as in Ray's own default.
_TASKS_SHARE = 0.7
_CONNECT_SECONDS = 4
_GRPC_UNIMPLEMENTED = 12
# The HTTP/2 preface and an empty SETTINGS frame, which a gRPC server answers with its own.
_SETTINGS_FRAME = b"\0\0\0\4\0\0\0\0\0"
_HELLO = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + _SETTINGS_FRAME
# Its standard input closes when the driver dies. psutil kills no other process that has got the same id since.
_JANITOR = """
import contextlib, shutil, sys, psutil
watched = [process for process in psutil.process_iter() if str(process.pid) in sys.argv[2:]]
sys.stdin.read()
for process in watched:
    with contextlib.suppress(psutil.Error):
        process.kill()
shutil.rmtree(sys.argv[1])
"""


def callers_session() -> bool:
    """Whether the program that uses pstray has Ray running."""
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())


@contextmanager
def _environment(values: Mapping[str, str]) -> Iterator[None]:
    """Sets these variables. Afterwards the environment is as before, whatever Ray has added to it."""
    before = dict(os.environ)
    os.environ.update(values)
    try:
        yield
    finally:
        for name in set(os.environ) - set(before):
            del os.environ[name]
        os.environ.update(before)


@contextmanager
def _starting(values: Mapping[str, str], *, loopback: bool) -> Iterator[None]:
    """Sets what Ray reads in this process while it starts. Other threads run meanwhile, so only RAY_… may be set."""
    try:
        with _environment(_QUIET | (_LOOPBACK if loopback else {}) | dict(values)):
            allow_other_hosts(os.environ.get(LOOPBACK_SWITCH))
            forget_token()
            yield
    finally:
        allow_other_hosts(os.environ.get(LOOPBACK_SWITCH))


def memory_for_tasks() -> int:
    """What a node should offer. Left alone, Ray would overlook the limit of a batch job."""
    return int(_TASKS_SHARE * min(machine_bytes(), psutil.virtual_memory().available))


def _reason(error: BaseException) -> str:
    return (str(error).strip() or type(error).__name__).splitlines()[0].rstrip(".: ")


@contextmanager
def local_session(workers: int, abandoned: Callable[[], bool] = lambda: False) -> Iterator[None]:
    """Runs a private Ray on this machine.

    Importing Ray takes a while. If the command has been `abandoned` by then, as on bad input, Ray is not started.
    """
    # A Ray head probes cloud metadata addresses unless it finds this file under HOME.
    with tempfile.TemporaryDirectory(prefix="pstray-", ignore_cleanup_errors=True) as home:
        (Path(home) / "ray_bootstrap_config.yaml").write_text("{}\n")
        # Workers must import what this process does, though `pip install --user` lies under the real HOME.
        python_path = os.pathsep.join(filter(None, sys.path))
        for_rays_processes = {"HOME": home, "USERPROFILE": home, "PYTHONPATH": python_path} | _ONE_THREAD
        settings = {
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
            "RAY_OVERRIDE_RESOURCES": json.dumps({"memory": memory_for_tasks()}),
        }
        try:
            with _starting(settings, loopback=True), environment_of_new_processes(for_rays_processes):
                if abandoned():
                    raise Cancelled
                folder = _start_head(workers)
            with _janitor(home, folder):
                yield
        finally:
            _disconnect()


def _start_head(workers: int) -> str:
    """Returns the folder of the session."""
    import ray

    try:
        with _forks_muted():
            context = ray.init(
                address="local",
                num_cpus=workers,
                num_gpus=0,
                include_dashboard=False,
                log_to_driver=False,
                logging_level=logging.ERROR,
            )
    except Exception as error:
        raise InputError(
            f"Ray cannot start here ({_reason(error)}). "
            "Set RAY_TMPDIR to a short path with free space, or run without Ray: --workers 1."
        ) from None
    return str(context.address_info["session_dir"])


@contextmanager
def _forks_muted() -> Iterator[None]:
    """Ray forks to start its processes. If another thread holds a SuperLU factor then, SciPy leaves a stray
    exception in the child, which Python would print just before the child is replaced."""
    hook, parent = sys.unraisablehook, os.getpid()
    sys.unraisablehook = lambda unraisable: hook(unraisable) if os.getpid() == parent else None
    try:
        yield
    finally:
        sys.unraisablehook = hook


def _processes_of(session_folder: str) -> Iterator[psutil.Process]:
    """Ray's processes. They name the session's folder in their arguments, unlike the caller's own children."""
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            if any(session_folder in argument for argument in child.cmdline()):
                yield from (child, *child.children(recursive=True))


@contextmanager
def _janitor(home: str, session_folder: str) -> Iterator[None]:
    """Cleans up if this process is killed. Ray's head dies with it, but the node's agents would linger."""
    pids = [process.pid for process in _processes_of(session_folder)]
    command = [sys.executable, "-P", "-c", _JANITOR, home, *map(str, pids)]
    # In a group of its own, so that it outlives a signal to the driver's.
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL, process_group=0) as janitor:
        try:
            yield
        finally:
            janitor.kill()


def _disconnect() -> None:
    import ray

    with suppress(ConnectionError):
        ray.shutdown(wait_for_processes=True)
    forget_token()


def head_address(address: str) -> str:
    """`auto` is RAY_ADDRESS, or else the cluster that `ray start` last joined on this host.

    Ray's own `auto` would also take any head among the running processes, such as the private one of another run.
    """
    if address != "auto":
        return address
    if (named := os.environ.get("RAY_ADDRESS") or "auto") != "auto":
        return named
    system = os.environ.get("TMPDIR", "/tmp") if sys.platform == "linux" else "/tmp"
    folder = os.environ.get("RAY_TMPDIR", tempfile.gettempdir() if sys.platform == "win32" else system)
    try:
        return (Path(folder) / "ray" / "ray_current_cluster").read_text().strip()
    except OSError:
        raise InputError(
            "--address auto: RAY_ADDRESS is not set, and `ray start` has not run on this host. Give HOST:PORT."
        ) from None


def probe(address: str) -> bool:
    """Refuse an address at which no gRPC server listens, as Ray would keep trying for minutes. True for loopback."""
    try:
        with socket.create_connection(_host_and_port(address), _CONNECT_SECONDS) as connection:
            loopback = ipaddress.ip_address(connection.getpeername()[0]).is_loopback
            if os.environ.get("RAY_USE_TLS", "0").lower() in ("1", "true") or _speaks_grpc(connection):
                return loopback
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or "no answer"
        raise InputError(f"--address {address}: no Ray head answers ({reason}). Check the host and port.") from None
    raise _no_head(address)


def _no_head(address: str) -> InputError:
    return InputError(f"--address {address}: what listens there is no Ray head. Give the head's --port, often 6379.")


def _host_and_port(address: str) -> tuple[str, int]:
    with suppress(ValueError):
        parts = urlsplit(f"//{address}")
        if parts.hostname and parts.port and "/" not in address:
            return parts.hostname, parts.port
    raise InputError(f"--address {address}: give HOST:PORT of the Ray head, as `ray start` prints it, or auto.")


def _speaks_grpc(connection: socket.socket) -> bool:
    try:
        connection.sendall(_HELLO)
        with connection.makefile("rb") as reply:
            return reply.read(len(_SETTINGS_FRAME))[3:] == _SETTINGS_FRAME[3:]
    except OSError:
        return False


@contextmanager
def cluster_session(address: str, *, loopback: bool) -> Iterator[None]:
    try:
        with _starting({}, loopback=loopback):
            _join(address)
        yield
    finally:
        _disconnect()


def _join(address: str) -> None:
    import ray

    try:
        with _native_log_muted():
            greet(address, _CONNECT_SECONDS)
        ray.init(address=address, log_to_driver=False, logging_level=logging.ERROR)
    except ray.exceptions.AuthenticationError:
        raise InputError(
            f"--address {address}: the Ray token is missing or wrong. "
            "Set RAY_AUTH_TOKEN_PATH or RAY_AUTH_TOKEN to the one that the cluster was started with."
        ) from None
    except (ConnectionError, RuntimeError, ray.exceptions.RayError) as error:
        if getattr(error, "rpc_code", None) == _GRPC_UNIMPLEMENTED:
            raise _no_head(address) from None
        mismatch = "version mismatch" in str(error).lower()
        reason = "the cluster has another version of Ray or Python" if mismatch else _reason(error)
        raise InputError(f"--address {address}: {reason}. Run pstray on a Ray node, in its environment.") from None


@contextmanager
def _native_log_muted() -> Iterator[None]:
    """Before it has a log file, Ray's C++ core writes each refusal to standard error as well as raising it."""
    original = os.dup(2)
    try:
        with Path(os.devnull).open("w") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(original, 2)
        os.close(original)
