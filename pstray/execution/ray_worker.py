"""What a Ray worker does with a task."""

import pickle
from collections import OrderedDict
from functools import cache
from typing import Any

from threadpoolctl import threadpool_limits

from pstray.deadline import Deadline
from pstray.errors import InputError
from pstray.execution.allocator import reuse_freed_memory
from pstray.execution.tasks import Inputs
from pstray.execution.worker import perform
from pstray.version import REVISION, __version__

RELEASE = f"{__version__} (revision {REVISION})"
SAME_EVERYWHERE = "Install the same pstray on all nodes."
_KEPT = 2
_inputs: OrderedDict[str, Inputs] = OrderedDict()


@cache
def _tune_process() -> None:
    threadpool_limits(1)
    reuse_freed_memory()


def run_on_worker(key: str, handle: list[Any], packed_task: bytes, seconds: float, release: str) -> bytes:
    """Runs one task. The worker keeps the latest inputs, and with them the factorised grid.

    Their handle comes in a list, as Ray would otherwise fetch them again for every task.
    The task comes packed, because another release may be unable to unpack it, and should say why.
    """
    import ray

    if release != RELEASE:
        raise InputError(f"A worker has pstray {RELEASE}, and the driver {release}. {SAME_EVERYWHERE}")
    if key not in _inputs:
        _inputs[key] = ray.get(handle[0])
    _inputs.move_to_end(key)
    while len(_inputs) > _KEPT:
        _inputs.popitem(last=False)
    task = pickle.loads(packed_task)
    # Only now are the libraries loaded whose threads are meant.
    _tune_process()
    return perform(_inputs[key], task, Deadline(seconds))
