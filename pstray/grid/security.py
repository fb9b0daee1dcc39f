"""The ratings that must hold, and the outages after which they must."""

from dataclasses import dataclass

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.errors import listing
from pstray.grid.network import Grid
from pstray.grid.options import SecurityOptions
from pstray.grid.series_classes import BRIDGE, series_classes


@dataclass(frozen=True, eq=False)
class Security:
    normal_mw: Floats  # (L,) inf where there is no limit
    after_outage_mw: Floats  # (L,)
    outages: Ints  # branch indices, ascending
    skipped_outages: Ints  # those that would split the grid
    margin: float  # the share of each rating that solvers leave free
    overload_price: float | None
    notes: tuple[str, ...] = ()


def build_security(grid: Grid, options: SecurityOptions, honour_angle_limits: bool = False) -> Security:
    if options.outages == "all":
        listed = np.arange(grid.n_branches)
    else:
        listed = np.unique(grid.branch_indices(options.outages, "security.outages"))
    splits = series_classes(grid).label[listed] == BRIDGE if len(listed) else np.zeros(0, dtype=bool)
    normal = grid.branches.rating_mw[:, 0]
    after_outage = grid.branches.rating_mw[:, "ABC".index(options.outage_rating)]
    unrated = grid.branches.number[np.isinf(after_outage) & np.isfinite(normal)]
    notes = []
    if splits.any():
        skipped = listing(grid.branches.number[listed[splits]], 20)
        notes.append(f"Outages that split the grid are skipped: branch {skipped}.")
    if len(listed) and len(unrated):
        notes.append(f"Rate {options.outage_rating} is 0, so no limit after an outage, on branch {listing(unrated)}.")
    if np.isinf(normal).all():
        notes.append("No branch has a rating, so nothing can overload.")
    if options.margin:
        notes.append(
            f"Solvers keep {100 * options.margin:g} % of each rating free. Least and priced overloads count from "
            "there; loadings and violations count from the full rating."
        )
    return Security(
        normal, after_outage, listed[~splits], listed[splits], options.margin, options.overload_price, tuple(notes)
    )
