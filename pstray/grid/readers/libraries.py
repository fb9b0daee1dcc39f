"""Call another project's reader so that its chatter stays off the terminal and its failures become messages."""

import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec

from pstray.errors import InputError

LEAST_VERSIONS = {"pandapower": ">=3.5", "pypsa": ">=1.3", "tables": ">=3.10", "pypowsybl": ">=1.16"}


def require_extra(package: str, source: str) -> None:
    """The message names the package and not pstray's extra, which pip finds only in a checkout."""
    if find_spec(package) is None:
        raise InputError(f"{source}: this format needs the package {package}. {how_to_install(package)}")


def how_to_install(package: str) -> str:
    """By this very Python, as another pip may come first on the path."""
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    return f'Run {python} -m pip install "{package}{LEAST_VERSIONS.get(package, "")}"'


@contextmanager
def reading_with(library: str, source: str, fix: str) -> Iterator[None]:
    root = logging.getLogger()
    handlers, level, disabled = root.handlers[:], root.level, root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:  # a damaged file makes these libraries raise errors of every kind
        cause = " ".join(str(error).split())[:200]
        raise InputError(f"{source}: {library} cannot read it ({type(error).__name__}: {cause}). {fix}") from error
    finally:
        logging.disable(disabled)
        # PyPSA sets up the root logger for itself.
        root.handlers[:] = handlers
        root.setLevel(level)
