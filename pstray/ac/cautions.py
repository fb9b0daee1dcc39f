"""What the AC flow of a case leaves out, and whether it finds the state that the grid file was solved for."""

from collections.abc import Iterator

import numpy as np

from pstray.ac.dispatch import Dispatch
from pstray.ac.flow import AcFlow
from pstray.ac.model import ac_model_of
from pstray.ac.options import AcOptions
from pstray.arrays import Complexes, Floats
from pstray.errors import listing
from pstray.grid.ac_model import rows_of
from pstray.grid.network import Grid
from pstray.notes import warning
from pstray.problem.case import Case
from pstray.verification.power_flow import PowerFlow

_SAME_PU = 0.01
# The DC flow misses a solved file's angles by a tenth or so, and a flat file's by all that they are.
_SOLVED_WITHIN = 0.5
_NO_PSTS = np.zeros(0, dtype=np.int64)


def model_notes(case: Case, options: AcOptions) -> Iterator[str]:
    model = ac_model_of(case.grid)
    if case.solved_grid is not None:
        yield from _solved_state_notes(case.solved_grid, options.reactive_limits)
    if steered := listing(np.intersect1d(case.grid.branches.number[case.sites.existing], model.varying_psts)):
        yield warning(
            f"The taps of the PST on branch {steered} change its ratio or impedance too, but the AC flow keeps those "
            "of the file's tap. Loadings at other taps can be off by several per cent, so leave a security.margin."
        )
    yield from model.notes
    if case.taken_up is not None:
        yield "In AC, a snapshot's loads give back the imbalance that they took up, so that its losses count once."


def _solved_state_notes(grid: Grid, reactive_limits: bool) -> Iterator[str]:
    """`grid` is the file's own, which neither the study nor its snapshots have changed."""
    assert grid.ac is not None and grid.ac.solved is not None
    solved, dispatch = grid.ac.solved[rows_of(grid.ac.buses, grid.buses.number)], _own_dispatch(grid)
    if not _is_solved(grid, solved, dispatch):
        return

    def voltages(with_limits: bool) -> Floats | None:
        flows = AcFlow(grid, ac_model_of(grid), _NO_PSTS, with_limits).solve(dispatch)
        return flows.magnitude[0] if flows.converged[0] else None

    if (found := voltages(reactive_limits)) is None:
        fault = "does not converge"
    else:
        error = np.nan_to_num(abs(found - abs(solved)))
        worst = np.argsort(-error, kind="stable")[: np.count_nonzero(error > _SAME_PU)]
        if not len(worst):
            return
        buses = listing(f"{grid.buses.number[bus]} ({found[bus]:.3f}, not {abs(solved[bus]):.3f})" for bus in worst)
        fault = f"misses its voltages by more than {_SAME_PU:g} per unit at bus {buses}"
    fix = "Loadings may be off too. Check the equipment there, and that the file was saved as it was solved."
    if (other := voltages(not reactive_limits)) is not None and not (abs(other - abs(solved)) > _SAME_PU).any():
        fix = f"It finds them with ac.reactive_limits = {str(not reactive_limits).lower()}."
    yield warning(f"{grid.name} holds a solved state, but at the file's own dispatch the AC flow {fault}. {fix}")


def _own_dispatch(grid: Grid) -> Dispatch:
    """The generators give up the losses that their outputs include, and the flow hands them back."""
    generators, demand = grid.generators, grid.buses.demand_mw
    output = generators.output_mw * generators.in_service
    fed, feeding = (np.bincount(generators.bus, mw, grid.n_buses) for mw in (output, output.clip(min=0)))
    surplus = (fed - demand - grid.buses.fixed_load_mw).sum()
    injections = fed - demand - surplus * feeding / (feeding.sum() or 1.0)
    return Dispatch(injections[None], demand[None], feeding[None].astype(np.float64), np.zeros((1, 0)))


def _is_solved(grid: Grid, solved: Complexes, dispatch: Dispatch) -> bool:
    """Its angles fit its dispatch, and its voltages are not those of a DC flow."""
    branches, is_free = grid.branches, np.isnan(ac_model_of(grid).buses.held_pu)
    flows = PowerFlow(grid).flows(dispatch.injections_mw.T, _NO_PSTS, dispatch.angles_deg.T)[:, 0]
    turned = solved[branches.from_bus] * solved[branches.to_bus].conj() * np.exp(-1j * np.radians(branches.shift_deg))
    in_file, in_dc = np.angle(turned), flows / branches.susceptance
    known = np.isfinite(in_file)
    fits = abs(in_file - in_dc)[known].sum() < _SOLVED_WITHIN * abs(in_dc[known]).sum()
    return bool(fits and (abs(abs(solved[is_free]) - 1) > 1e-9).any())
