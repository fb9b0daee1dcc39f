"""Starts or joins Ray. A local Ray listens on loopback only, and asks no cloud metadata service who it is."""

import ipaddress
import logging
import os
import secrets
import socket
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

from pstray.errors import InputError

_QUIET = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0"}
_LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
_CONNECT_SECONDS = 4


def callers_session() -> bool:
    """Whether the program that uses pstray has Ray running."""
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())


@contextmanager
def _environment(values: Mapping[str, str]) -> Iterator[None]:
    """Afterwards the environment is as before, whatever Ray has added to it."""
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
    with _environment(_QUIET | (_LOOPBACK if loopback else {}) | dict(values)):
        from ray._private import ray_constants

        # Ray reads its loopback switch once, on import, and that may have been earlier.
        ray_constants.ENABLE_RAY_CLUSTER = not loopback
        try:
            yield
        finally:
            ray_constants.ENABLE_RAY_CLUSTER = sys.platform == "linux"


@contextmanager
def local_session(workers: int) -> Iterator[None]:
    # A Ray head probes cloud metadata addresses unless it finds this file under HOME.
    with tempfile.TemporaryDirectory(prefix="pstray-", ignore_cleanup_errors=True) as home:
        (Path(home) / "ray_bootstrap_config.yaml").write_text("{}\n")
        # Workers must import what this process does, though `pip install --user` lies under the real HOME.
        values = {"HOME": home, "USERPROFILE": home, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        with _starting(values | _ONE_THREAD | {"RAY_AUTH_TOKEN": secrets.token_hex(32)}, loopback=True):
            import ray

            _forget_token()
            ray.init(
                address="local",
                num_cpus=workers,
                num_gpus=0,
                include_dashboard=False,
                log_to_driver=False,
                logging_level=logging.ERROR,
            )
        try:
            yield
        finally:
            ray.shutdown(wait_for_processes=True)
            _forget_token()


def _forget_token() -> None:
    """Ray caches the token for the whole process."""
    from ray._raylet import AuthenticationTokenLoader

    AuthenticationTokenLoader.instance().reset_cache()


def probe(address: str) -> bool:
    """Refuse an address at which nothing listens, as Ray would keep trying for minutes. True for loopback."""
    if address == "auto":
        return False
    try:
        parts = urlsplit(f"//{address}")
        host, port = parts.hostname, parts.port
    except ValueError:
        host = port = None
    if not host or not port or "/" in address:
        raise InputError(f"--address {address}: give HOST:PORT of the Ray head, as `ray start` prints it, or auto.")
    try:
        with socket.create_connection((host, port), _CONNECT_SECONDS) as connection:
            return ipaddress.ip_address(connection.getpeername()[0]).is_loopback
    except OSError as error:
        reason = error.strerror or "no answer"
        raise InputError(f"--address {address}: no Ray head answers ({reason}). Check the host and port.") from None


@contextmanager
def cluster_session(address: str, *, loopback: bool) -> Iterator[None]:
    with _starting({}, loopback=loopback):
        import ray

        try:
            if address != "auto":
                _greet(address)
            ray.init(address=address, log_to_driver=False, logging_level=logging.ERROR)
        except ray.exceptions.AuthenticationError:
            _forget_token()
            raise InputError(
                f"--address {address}: the Ray token is missing or wrong. "
                "Set RAY_AUTH_TOKEN_PATH or RAY_AUTH_TOKEN to the one that the cluster was started with."
            ) from None
        except (ConnectionError, RuntimeError, ray.exceptions.RayError) as error:
            reason = str(error).strip().splitlines()[0].rstrip(".")
            raise InputError(f"--address {address}: {reason}. Run pstray on a node of the Ray cluster.") from None
    try:
        yield
    finally:
        with suppress(ConnectionError):
            ray.shutdown()


def _greet(address: str) -> None:
    """One short call to the head, so that another service on the port, or a wrong token, shows at once."""
    from ray._private.authentication.authentication_token_setup import ensure_token_if_auth_enabled
    from ray._raylet import GcsClient

    ensure_token_if_auth_enabled(create_token_if_missing=False)
    GcsClient(address=address).get_all_node_info(timeout=_CONNECT_SECONDS)
