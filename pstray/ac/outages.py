"""Which outages an hour is run with: a few while its orders are mended, and all that matter for the final ones."""

from collections.abc import Callable

import numpy as np

from pstray.ac.flow import AcFlow
from pstray.ac.screen import Screen
from pstray.ac.trial import Trial
from pstray.arrays import Bools, Ints
from pstray.grid.security import Security
from pstray.problem.curative_orders import CurativeOrders
from pstray.problem.limits import INTACT

MOST_RUN_IN_FULL = 200
"""Up to so many outages, the final orders are run with every one. Of more, single branches are screened."""


class OutageRuns:
    """For n similar hours, round after round."""

    def __init__(self, flow: AcFlow, security: Security, n_hours: int) -> None:
        self._flow, self._security = flow, security
        few = len(security.outages) <= MOST_RUN_IN_FULL
        self._never_screened = np.setdiff1d(security.outages, [] if few else security.plain_outages)
        self._screen: Screen | None = None
        # Those outages that have overloaded a line in an earlier round, and those that had no solution.
        self._overloaded, self._diverged = np.zeros((2, n_hours, len(security.contingencies)), dtype=bool)

    def run(
        self, trial: Trial, hours: Ints, binding: Bools, curative: CurativeOrders, are_final: Callable[[], Bools]
    ) -> None:
        """The trial is for some of the `hours`. `are_final` says which of its orders need no more mending."""
        if not len(self._security.outages) or not trial.intact.converged.any():
            return
        self._screen = self._screen or Screen(self._flow, trial.linearised(), self._security)
        moved = np.zeros(binding.shape, dtype=bool)
        moved[curative.scenario, curative.outage] = True
        screened = self._screen.of(trial.intact)
        for_mending = binding | screened.worst(moved) | self._overloaded[hours]
        # A flow with no solution takes a hundred times as long, and tells mending nothing.
        trial.run_outages(for_mending & ~self._diverged[hours], curative, self._screen.linearised)
        possible = screened.possible(trial.loading[:, -1])
        possible[:, self._never_screened] = True
        for_the_verdict = (for_mending | possible | self._diverged[hours]) & are_final()[:, None]
        trial.run_outages(for_the_verdict, curative, self._screen.linearised)
        hour, rating, line = np.nonzero((trial.loading > 1) & (trial.outage != INTACT))
        self._overloaded[hours[hour], trial.outage[hour, rating, line]] = True
        self._diverged[hours] |= trial.diverged
