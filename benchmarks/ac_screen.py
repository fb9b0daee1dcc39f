"""Mends a sample of hours with screened outages, and then runs every outage. It needs pandapower, and prints JSON."""

import json
import sys
import time

import numpy as np

from benchmarks.measuring import GERMANY, MEAN, N_1, pglib, problem_of
from pstray.ac.mending import InAc
from pstray.ac.tasks import blocks_of, spread_over
from pstray.ac.trial import Trial
from pstray.execution.allocator import reuse_freed_memory
from pstray.problem.problem import by_demand
from pstray.storage.results import hourly_allowance
from pstray.verification.claim import Claim

_HOURS = 64


def _row(name: str, keys: dict[str, object]) -> list[str]:
    problem = problem_of("screen-118", keys | N_1 | MEAN)
    sample, outages = spread_over(np.arange(len(problem.scenarios)), _HOURS), problem.security.outages
    (block,) = blocks_of(problem, sample[by_demand(problem, problem.scenarios[sample])])
    claim, states = Claim(None, (), np.inf, hourly_allowance(problem.case)), problem.scenarios[block]
    in_ac, start = InAc(problem, claim, reactive_limits=False, mend=True), time.process_time()
    orders, curative, hours = in_ac.run(states)
    seconds, trial = time.process_time() - start, Trial(in_ac.flow, in_ac.wiring, orders, states, None)
    chosen, near = np.zeros(trial.was_run.shape, dtype=bool), trial.linearised()
    chosen[*hours.outages_run.T] = True
    trial.run_outages(chosen, curative, near)
    stated, found = np.maximum(trial.loading, 1), trial.diverged.sum()
    chosen[:, outages] = True
    trial.run_outages(chosen, curative, near)
    holds = hours.failure == 0
    worst = trial.loading[holds].max(initial=0)
    if worst > 1.005 or trial.diverged[holds].any():
        sys.exit(f"{name}: an hour that is said to hold does not.")
    return [
        *(name, str(len(states)), str(holds.sum()), f"{len(outages):,}", f"{len(hours.outages_run) / len(states):.0f}"),
        f"{100 * worst:.2f} %" if holds.any() else "–",
        f"{100 * max((trial.loading - stated).max(), 0):.2f} points",
        f"{found} of {trial.diverged.sum()}",
        f"{seconds / len(states):.2g} s",
    ]


if __name__ == "__main__":
    reuse_freed_memory()
    grids = {"Germany": GERMANY} | {f"`{case}`": pglib(case) for case in ("case300_ieee", "case1354_pegase")}
    print(json.dumps([_row(name, keys) for name, keys in grids.items()]))
