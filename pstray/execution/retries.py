"""What a task asks for on its next try, after its worker was killed, and when to give up."""

from dataclasses import dataclass, field

from pstray.errors import SolverError

RETRIES = 3
"""How often a task runs again after its worker or node died."""
_GROWTH = 4


@dataclass
class Tries:
    """The tries of one task. `memory` is what the next one asks for, in bytes."""

    memory: int
    _losses: int = 0
    _too_little: list[int] = field(default_factory=list)

    def out_of_memory(self, asked: int, largest: int) -> None:
        """A larger request leaves room for fewer neighbours. The third try has the `largest` node to itself."""
        self._too_little.append(asked)
        if asked >= largest:
            requests = ", ".join(f"{size / 2**30:,.1f}" for size in self._too_little)
            raise SolverError(
                f"A task ran its node out of memory, even with the largest node to itself (it asked for {requests} "
                "GB). Use larger nodes, or the smaller settings that `pstray check` suggests."
            )
        self.memory = max(_GROWTH * asked, -(-largest // _GROWTH))

    def lost(self, cause: str, *, worker_alone: bool) -> None:
        self._losses += 1
        if self._losses > RETRIES:
            hint = " The system may have killed it for lack of memory." if worker_alone else ""
            raise SolverError(f"A task's worker or node was lost on each of {self._losses} tries ({cause}).{hint}")
        # Ray's monitor does not see a batch job's limit. There the kernel kills the worker, and gives no reason.
        if worker_alone:
            self.memory *= 2
