"""Robust placement and control of phase-shifting transformers.

The names in `__all__` are the public interface. They load on first use, so importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pstray.errors import InputError, StorageError
from pstray.version import __version__

if TYPE_CHECKING:
    from pstray.api import (
        apply,
        check,
        init_study,
        load_grid,
        load_results,
        make_scenarios,
        screen,
        solve,
        status,
        verify,
        write_report,
    )
    from pstray.execution.workshop import Progress
    from pstray.grid.network import Grid
    from pstray.problem.policy import Policy
    from pstray.scenarios.set_points import Scenarios
    from pstray.storage.results import Results
    from pstray.study.commands.apply import Orders
    from pstray.study.commands.check import Check
    from pstray.study.commands.status import Status
    from pstray.study.commands.verify import Verification

__all__ = [
    "Check",
    "Grid",
    "InputError",
    "Orders",
    "Policy",
    "Progress",
    "Results",
    "Scenarios",
    "Status",
    "StorageError",
    "Verification",
    "__version__",
    "apply",
    "check",
    "init_study",
    "load_grid",
    "load_results",
    "make_scenarios",
    "screen",
    "solve",
    "status",
    "verify",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'pstray' has no attribute '{name}'")
    return getattr(import_module("pstray.problem.policy" if name == "Policy" else "pstray.api"), name)


def __dir__() -> list[str]:
    return list(__all__)
