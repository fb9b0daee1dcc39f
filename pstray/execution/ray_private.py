"""Every private name of Ray that pstray uses. Check them before raising the cap on Ray's version."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from pstray.errors import InputError

LOOPBACK_SWITCH = "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"
TESTED = "2.61"


@contextmanager
def _relying_on(name: str) -> Iterator[None]:
    import ray

    try:
        yield
    except (ImportError, AttributeError, TypeError):
        raise InputError(
            f"Ray {ray.__version__} lacks the {name} that pstray needs. "
            f"Install Ray {TESTED}, or run without Ray: --workers 1."
        ) from None


def allow_other_hosts(setting: str | None) -> None:
    """Takes the value of `LOOPBACK_SWITCH`, which Ray reads only once, on import."""
    allowed = sys.platform not in ("darwin", "win32") if setting is None else setting.lower() in ("1", "true")
    with _relying_on("ENABLE_RAY_CLUSTER"):
        from ray._private import ray_constants

        # Read first: setting a name that Ray has dropped would leave a local head open to the network.
        if allowed != ray_constants.ENABLE_RAY_CLUSTER:
            ray_constants.ENABLE_RAY_CLUSTER = allowed


@contextmanager
def environment_of_new_processes(values: Mapping[str, str]) -> Iterator[None]:
    """Meanwhile, every process that Ray starts gets these variables, and hands them on. This one's stay as they are."""
    with _relying_on("start_ray_process"):
        from ray._private import services

        start = services.start_ray_process

    def start_with_values(*arguments: Any, env_updates: dict[str, str] | None = None, **options: Any) -> Any:
        return start(*arguments, env_updates={**(env_updates or {}), **values}, **options)

    services.start_ray_process = start_with_values
    try:
        yield
    finally:
        services.start_ray_process = start


def forget_token() -> None:
    """Ray caches the token for the whole process."""
    with _relying_on("AuthenticationTokenLoader"):
        from ray._raylet import AuthenticationTokenLoader

        AuthenticationTokenLoader.instance().reset_cache()


def greet(address: str, seconds: int) -> None:
    """One short call to the head, so that a wrong token shows at once. `ray.init` would keep trying."""
    # Without a token, the call would abort the process.
    with _relying_on("ensure_token_if_auth_enabled"):
        from ray._private.authentication.authentication_token_setup import ensure_token_if_auth_enabled

        ensure_token_if_auth_enabled(create_token_if_missing=False)
    with _relying_on("GcsClient"):
        from ray._raylet import GcsClient

        GcsClient(address=address).get_all_node_info(timeout=seconds)
