"""Call another project's reader so that its chatter stays off the terminal and its failures become messages."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec

from pstray.errors import InputError


def require_extra(package: str, source: str, extra: str = "") -> None:
    """An extra bears the name of its package, unless `extra` gives another."""
    if find_spec(package) is None:
        raise InputError(f'{source}: this format needs the package {package}. Run pip install ".[{extra or package}]".')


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
