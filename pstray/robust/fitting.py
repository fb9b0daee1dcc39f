"""Features fitted to what foresight would do."""

import numpy as np

from pstray.deadline import NEVER, Deadline
from pstray.grid.sites import Placement
from pstray.robust.foresight import Foresight
from pstray.robust.hard_states import by_demand
from pstray.robust.limits import Limits
from pstray.robust.problem import Problem
from pstray.robust.shifters import shifters_for
from pstray.uncertainty.features import Features, fitted_features

_MOST_SCENARIOS = 10_000


def fit_features(problem: Problem, placement: Placement, count: int, deadline: Deadline = NEVER) -> Features:
    """Regress the scenario-wise redispatch with these PSTs on the congested flows and the movable set points."""
    points = problem.scenarios[:: -(-len(problem.scenarios) // _MOST_SCENARIOS)]
    points = points[by_demand(problem, points)]
    foresight = Foresight(problem.elastic, shifters_for(problem.sites, placement), deadline)
    redispatch = foresight.solve(points).redispatch
    units = problem.units
    by_bus = problem.network.of_flow_sums(Limits.of(foresight.limits).weights(problem.grid.n_branches))[0]
    set_points = np.zeros((len(units.movable), len(units)))
    set_points[np.arange(len(units.movable)), units.movable] = 1
    drivers = np.vstack([by_bus[:, units.bus] * units.sign, set_points])
    return fitted_features(problem.states, points, drivers, redispatch, count)
