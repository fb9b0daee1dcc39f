"""Call another project's reader so that its chatter stays off the terminal and its failures become messages."""

import logging
import sys
import threading
import warnings
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from pstray.errors import InputError

LEAST_VERSIONS = {"pandapower": ">=3.5", "pypsa": ">=1.3", "tables": ">=3.10", "pypowsybl": ">=1.16"}
# Logs and warnings belong to the process. Two threads at once would each restore the other's silence.
_SILENCING = threading.RLock()


def require_extra(package: str, source: str) -> None:
    """The message names the package and not pstray's extra, which pip finds only in a checkout."""
    if find_spec(package) is None:
        raise InputError(f"{source}: this format needs the package {package}. {how_to_install(package)}")


def how_to_install(package: str) -> str:
    """By this very Python, as another pip may come first on the path."""
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    return f'Run {python} -m pip install "{package}{LEAST_VERSIONS.get(package, "")}"'


@cache
def imported_in_lasting_thread(package: str) -> Any:
    """For a library that crashes the process once the thread that first imported it has ended."""
    module: Future[Any] = Future()

    def import_and_stay() -> None:
        try:
            module.set_result(import_module(package))
        except BaseException as error:
            module.set_exception(error)
        threading.Event().wait()

    threading.Thread(target=import_and_stay, name=f"pstray-{package}", daemon=True).start()
    return module.result()


@contextmanager
def reading_with(library: str, source: str, fix: str) -> Iterator[None]:
    try:
        with _silenced():
            yield
    except InputError:
        raise
    except Exception as error:  # a damaged file makes these libraries raise errors of every kind
        cause = " ".join(str(error).split())[:200]
        raise InputError(f"{source}: {library} cannot read it ({type(error).__name__}: {cause}). {fix}") from error


@contextmanager
def _silenced() -> Iterator[None]:
    with _SILENCING, warnings.catch_warnings(action="ignore"):
        root = logging.getLogger()
        handlers, level, disabled = root.handlers[:], root.level, root.manager.disable
        logging.disable(logging.CRITICAL)
        try:
            yield
        finally:
            logging.disable(disabled)
            # PyPSA sets up the root logger for itself.
            root.handlers[:] = handlers
            root.setLevel(level)
