"""Builds the polytopes: `box` and `pca-box` around the scenarios, and one given as Dx ≤ b."""

from dataclasses import replace

import numpy as np

from pstray.arrays import Floats
from pstray.errors import InputError, listing
from pstray.grid.units import Units
from pstray.highs import TIGHT_TOLERANCE, LinearProgram
from pstray.uncertainty.rounding import Rounding
from pstray.uncertainty.sets import FLAT_MW, Inequalities, Polytope

# No real set point comes near this, so reaching it shows an open side.
_OPEN_MW = 1e7


def principal_axes(points: Floats) -> Floats:
    """(d, P) the principal directions in which the points (S, P) are not flat, the widest spread first."""
    varying = np.flatnonzero(np.ptp(points, axis=0) > FLAT_MW)
    centred = points[:, varying] - points[:, varying].mean(axis=0)
    # The covariance matrix would square the rounding errors, and blur which directions are flat.
    directions = np.linalg.svd(np.linalg.qr(centred, mode="r"), full_matrices=False)[2]
    directions = directions[np.ptp(centred @ directions.T, axis=0) > FLAT_MW]
    axes = np.zeros((len(directions), points.shape[1]))
    axes[:, varying] = directions
    return axes


def _headroom(units: Units) -> Floats:
    """(K, D) from a state to how far each limited unit lies below its availability. No set lets that be negative."""
    rows = np.eye(len(units.limited), len(units.state_sign), len(units))
    rows[np.arange(len(rows)), units.limited] = -1
    return rows


def pca_box(points: Floats, units: Units, rounding: Rounding | None = None) -> Polytope:
    """The box around the points, cut by the box along their principal directions."""
    directions, ranges = principal_axes(points), np.vstack([np.eye(points.shape[1]), _headroom(units)])
    matrix = np.vstack([ranges, directions, _complement(directions)])
    values = points @ matrix.T
    definition = Inequalities(matrix, values.min(axis=0), values.max(axis=0))
    along = slice(len(ranges), len(ranges) + len(directions))
    centre = points.mean(axis=0)
    reach = np.array([definition.low[along], definition.high[along]]) - directions @ centre
    return replace(_reduced("pca-box", definition, centre, directions, reach, slice(len(ranges))), rounding=rounding)


def box(points: Floats, units: Units, rounding: Rounding | None = None) -> Polytope:
    """Each unit between its extremes, less the unbalanced states, which have no power flow."""
    centre = points.mean(axis=0)
    ranges, surplus = np.vstack([np.eye(len(centre)), _headroom(units)]), units.state_sign @ centre
    values = points @ ranges.T
    low, high = np.append(values.min(axis=0), surplus), np.append(values.max(axis=0), surplus)
    definition = Inequalities(np.vstack([ranges, units.state_sign]), low, high)
    flat = definition.matrix[high - low <= FLAT_MW]
    polytope = _within_ranges("box", definition, centre, flat, low[: len(centre)], high[: len(centre)])
    return replace(polytope, rounding=rounding)


def given_polytope(matrix: Floats, bound: Floats, units: Units, fixed_load_mw: float, source: str) -> Polytope:
    """The balanced states with `matrix @ x ≤ bound`. `source` names them in errors."""
    matrix, bound = np.vstack([matrix, -_headroom(units)]), np.append(bound, np.zeros(len(units.limited)))
    lengths = np.linalg.norm(matrix, axis=1)
    lengths[lengths == 0] = 1
    definition = Inequalities(
        np.vstack([matrix / lengths[:, None], units.state_sign]),
        np.append(np.full(len(bound), -np.inf), fixed_load_mw),
        np.append(bound / lengths, fixed_load_mw),
    )
    identity = np.eye(matrix.shape[1])
    corners = _minimisers(definition, np.vstack([identity, -identity, definition.matrix]), source)
    low, high = corners.min(axis=0), corners.max(axis=0)
    _require_feasible_units(units, low, high, source)
    tight = definition.high - (corners @ definition.matrix.T).min(axis=0) <= FLAT_MW
    return _within_ranges("polytope", definition, corners.mean(axis=0), definition.matrix[tight], low, high)


def _minimisers(definition: Inequalities, directions: Floats, source: str) -> Floats:
    model = LinearProgram(primal_feasibility_tolerance=TIGHT_TOLERANCE)
    model.add_columns(np.zeros(directions.shape[1]), -_OPEN_MW, _OPEN_MW)
    model.add_rows(definition.low, definition.high, definition.matrix)
    corners = []
    for direction in directions:
        model.set_costs(direction)
        if not model.solve():
            raise InputError(f"{source}: no balanced state meets all rows of Dx ≤ b. Loosen a row.")
        corners.append(model.values)
    return np.array(corners)


def _require_feasible_units(units: Units, low: Floats, high: Floats, source: str) -> None:
    ends = np.array([low, high])
    least, most = units.redispatch_range(ends[:, : len(units)])
    unit = np.append(np.arange(len(units)), units.limited)
    for faulty, fault in (
        (np.abs(ends) > _OPEN_MW / 2, "is unbounded in"),
        ((ends < units.min_mw[unit] - FLAT_MW) | (ends > units.max_mw[unit] + FLAT_MW), "leaves the range of"),
        ((least > FLAT_MW) | (most < -FLAT_MW), "has states where the redispatch bounds exclude 0 for"),
    ):
        if faulty.any():
            names = listing(units.state_names[index] for index in np.flatnonzero(faulty.any(axis=0)))
            raise InputError(f"{source}: the polytope {fault} {names}. Add rows that bound these units.")


def _within_ranges(
    name: str, definition: Inequalities, centre: Floats, flat: Floats, low: Floats, high: Floats
) -> Polytope:
    """The polytope in the directions that `flat` leaves, given each unit's range."""
    directions = _complement(flat)
    ends = np.array([directions * (low - centre), directions * (high - centre)])
    reach = np.array([ends.min(axis=0).sum(axis=1), ends.max(axis=0).sum(axis=1)])
    return _reduced(name, definition, centre, directions, reach, slice(None))


def _reduced(
    name: str, definition: Inequalities, centre: Floats, directions: Floats, reach: Floats, rows: slice
) -> Polytope:
    """Scale the directions to unit width, given their reach (2, d), and write the definition's rows in them."""
    width = reach[1] - reach[0]
    axes, ends = directions * width[:, None], reach / width
    matrix = definition.matrix[rows]
    faces, middle = matrix @ axes.T, matrix @ centre
    box_ends = faces[None] * ends[:, None]
    # The box bounds the open side of a one-sided row, which keeps every face two-sided.
    low = np.maximum(definition.low[rows] - middle, box_ends.min(axis=0).sum(axis=1))
    high = np.minimum(definition.high[rows] - middle, box_ends.max(axis=0).sum(axis=1))
    kept = high - low > FLAT_MW
    lengths = np.linalg.norm(faces[kept], axis=1)
    polytope = Polytope(
        name=name,
        definition=definition,
        centre=centre,
        axes=axes,
        faces=faces[kept] / lengths[:, None],
        low=np.concatenate([ends[0], low[kept] / lengths]),
        high=np.concatenate([ends[1], high[kept] / lengths]),
    )
    return _centred(polytope)


def _centred(polytope: Polytope) -> Polytope:
    """The same set around its analytic centre. The scenarios' mean can lie very near a face, which slows solvers."""
    normals = np.vstack([np.eye(len(polytope.axes)), polytope.faces])
    z = np.zeros(len(polytope.axes))
    for _ in range(200):
        above, below = polytope.high - normals @ z, normals @ z - polytope.low
        gradient = (1 / above - 1 / below) @ normals
        step = -np.linalg.solve((normals.T * (above**-2 + below**-2)) @ normals, gradient)
        decrement = np.sqrt(max(-gradient @ step, 0.0))
        if decrement < 1e-2:
            break
        z += step / (1 + decrement)
    moved = normals @ z
    return replace(
        polytope, centre=polytope.centre + z @ polytope.axes, low=polytope.low - moved, high=polytope.high - moved
    )


def _complement(rows: Floats) -> Floats:
    """An orthonormal basis of the directions at right angles to all rows."""
    _, sizes, right = np.linalg.svd(rows)
    return np.asarray(right[int((sizes > 1e-9).sum()) :])
