"""The AC flow of a grid's own set points, with the losses at one bus, as other tools have them by default."""

import numpy as np

from pstray.ac.dispatch import Dispatch
from pstray.ac.flow import AcFlow
from pstray.ac.model import ac_model_of


def own_flow(grid, slack_bus, angles=(), lost=None, reactive_limits=False):
    """`slack_bus` is a number, and `angles` are degrees by branch number. The slack also takes up any imbalance."""
    generators, angles = grid.generators, dict(angles)
    fed = np.bincount(generators.bus, generators.output_mw * generators.in_service, grid.n_buses) - grid.buses.demand_mw
    slack = 1.0 * (grid.buses.number == slack_bus)
    fed -= slack * (fed.sum() - grid.buses.fixed_load_mw.sum())
    dispatch = Dispatch(fed[None], grid.buses.demand_mw[None], slack[None], np.array([list(angles.values())], float))
    flow = AcFlow(grid, ac_model_of(grid), grid.branch_indices(list(angles)), reactive_limits)
    found = flow.solve(dispatch) if lost is None else flow.solve(dispatch, lost=grid.branch_indices([lost]))
    assert found.converged.all()
    return found
