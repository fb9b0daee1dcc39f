"""The ratings that must hold, and the outages after which they must."""

from dataclasses import dataclass, replace

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.errors import InputError, listing
from pstray.grid.network import Grid
from pstray.grid.options import SecurityOptions
from pstray.grid.series_classes import BRIDGE, series_classes
from pstray.notes import warning


@dataclass(frozen=True, eq=False)
class Curative:
    """After an outage, flows keep the brief ratings. Then PSTs and links move, and the outage ratings hold."""

    brief_mw: Floats  # (L,) no less than the outage rating
    brief_rating: float | str  # as the study gives it
    max_move_deg: float | None


@dataclass(frozen=True, eq=False)
class Security:
    normal_mw: Floats  # (L,) inf where there is no limit
    after_outage_mw: Floats  # (L,)
    outages: Ints  # branch indices, ascending
    skipped_outages: Ints  # those that would split the grid
    margin: float  # the share of each rating that solvers leave free
    overload_price: float | None
    notes: tuple[str, ...] = ()
    outage_rating: str = "A"
    honours_angle_limits: bool = False
    curative: Curative | None = None

    @property
    def straight_after_mw(self) -> Floats:
        """(L,) what holds after an outage before anything can move."""
        return self.curative.brief_mw if self.curative else self.after_outage_mw

    def for_changed(self, grid: Grid) -> "Security":
        """The same rules, where branches have other ratings or reactances."""
        normal, after_outage, _ = _ratings(grid, self.outage_rating, self.honours_angle_limits, len(self.outages) > 0)
        changed = replace(self, normal_mw=normal, after_outage_mw=after_outage)
        if self.curative is None:
            return changed
        brief, _ = _brief_ratings(grid, changed, self.curative.brief_rating)
        return replace(changed, curative=replace(self.curative, brief_mw=brief))


def build_security(grid: Grid, options: SecurityOptions, honour_angle_limits: bool = False) -> Security:
    if options.outages == "all":
        listed = np.arange(grid.n_branches)
    else:
        listed = np.unique(grid.branch_indices(options.outages, "security.outages"))
    splits = series_classes(grid).label[listed] == BRIDGE if len(listed) else np.zeros(0, dtype=bool)
    normal, after_outage, notes = _ratings(grid, options.outage_rating, honour_angle_limits, len(listed) > 0)
    if splits.any():
        skipped = listing(grid.branches.number[listed[splits]], 20)
        notes.append(f"Outages that split the grid are skipped: branch {skipped}.")
    if np.isinf(normal).all():
        notes.append(warning("No branch has a rating, so nothing can overload."))
    if options.margin:
        notes.append(
            f"Solvers keep {100 * options.margin:g} % of each rating free. Least and priced overloads count from "
            "there; loadings and violations count from the full rating."
        )
    security = Security(
        normal_mw=normal,
        after_outage_mw=after_outage,
        outages=listed[~splits],
        skipped_outages=listed[splits],
        margin=options.margin,
        overload_price=options.overload_price,
        notes=tuple(notes),
        outage_rating=options.outage_rating,
        honours_angle_limits=honour_angle_limits,
    )
    if options.curative is None:
        return security
    if not len(security.outages):
        return replace(security, notes=(*notes, warning("[security.curative] has no effect, as there are no outages.")))
    brief, more = _brief_ratings(grid, security, options.curative.brief_rating)
    curative = Curative(brief, options.curative.brief_rating, options.curative.max_move_deg)
    return replace(security, curative=curative, notes=(*notes, *more, _curative_note(curative)))


def _curative_note(curative: Curative) -> str:
    rating, most = curative.brief_rating, curative.max_move_deg
    brief = f"rate {rating}" if isinstance(rating, str) else f"{100 * rating:g} % of the outage rating"
    reach = "through their whole range" if most is None else f"by up to {most:g}°"
    return (
        f"Straight after an outage, lines may carry {brief}. PSTs are taken to move in time, at no cost and {reach}, "
        "as are steered links. Redispatch stays as it was."
    )


def _brief_ratings(grid: Grid, security: Security, rating: float | str) -> tuple[Floats, list[str]]:
    """(L,) MW, and notes. An angle limit holds at every instant."""
    lasting, notes = security.after_outage_mw, []
    brief = _rating_or_the_one_before(grid, rating)[0] if isinstance(rating, str) else rating * lasting
    brief = np.minimum(brief, _angle_ratings(grid, brief, security.honours_angle_limits)[0])
    if lower := listing(grid.branches.number[brief < lasting]):
        notes.append(warning(f"Rate {rating} is below the outage rating on branch {lower}, which holds in its place."))
    if isinstance(rating, str) and (brief <= lasting).all():
        notes.append(warning(f"No branch has a rate {rating} above its outage rating, so no curative move can help."))
    return np.maximum(brief, lasting), notes


def _ratings(grid: Grid, letter: str, honour_angle_limits: bool, has_outages: bool) -> tuple[Floats, Floats, list[str]]:
    """(L,) MW in the intact grid and after an outage, and notes on them."""
    normal, (after_outage, lacking) = grid.branches.rating_mw[:, 0], _rating_or_the_one_before(grid, letter)
    in_force = np.maximum(normal, after_outage) if has_outages else normal
    by_angle, notes = _angle_ratings(grid, in_force, honour_angle_limits)
    if has_outages and lacking:
        notes.append(f"Branch {lacking} has no rate {letter}, so the rate before it holds after an outage.")
    return np.minimum(normal, by_angle), np.minimum(after_outage, by_angle), notes


def _rating_or_the_one_before(grid: Grid, letter: str) -> tuple[Floats, str]:
    """(L,) MW, and the branches that lack this rate. A line that has any rating is never unlimited."""
    ratings = grid.branches.rating_mw[:, : "ABC".index(letter) + 1]
    in_force = ratings[:, 0]
    for rating in ratings.T:
        in_force = np.where(np.isinf(rating), in_force, rating)
    return in_force, listing(grid.branches.number[in_force != ratings[:, -1]])


def _angle_ratings(grid: Grid, rating_mw: Floats, honoured: bool) -> tuple[Floats, list[str]]:
    """The MW (L,) at which each line's own angle reaches its limit, and notes where that is below the rating."""
    branches, unlimited = grid.branches, np.full(grid.n_branches, np.inf)
    if branches.angle_limit_deg is None:
        return unlimited, []
    each_way = abs(branches.susceptance)[:, None] * np.radians(branches.angle_limit_deg * [-1, 1])
    by_angle = each_way.min(axis=1)
    tighter = by_angle < rating_mw * (1 - 1e-9)
    if not tighter.any():
        return unlimited, []
    named = listing(f"{branches.number[line]} ({max(0, by_angle[line]):,.1f} MW)" for line in np.flatnonzero(tighter))
    if not honoured:
        tighter_note = f"Angle limits are tighter than the rating on branch {named}."
        return unlimited, [warning(f"{tighter_note} They are not kept without grid.honour_angle_limits.")]
    if one_way := listing(branches.number[by_angle <= 0]):
        raise InputError(
            f"{grid.name}: the angle limits of branch {one_way} allow flow in one direction at most, which no rating "
            "expresses. Put them on both sides of zero, or remove grid.honour_angle_limits."
        )
    notes = [f"Angle limits lower the rating of branch {named}. They bound the line's own angle, not a PST's."]
    if uneven := listing(branches.number[tighter & (each_way[:, 0] != each_way[:, 1])]):
        notes.append(f"The angle limits of branch {uneven} differ by direction. The tighter holds both ways.")
    if shifted := listing(branches.number[np.isfinite(by_angle) & (branches.shift_deg != 0)]):
        notes.append(f"The file's own phase shift does not count towards the angle limit of branch {shifted}.")
    return by_angle, notes
