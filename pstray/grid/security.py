"""The ratings that must hold, and the outages after which they must."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pstray.arrays import Bools, Floats, Ints
from pstray.errors import InputError, listing
from pstray.grid.choosing import chosen_branches
from pstray.grid.contingencies import Contingency, with_cut_off
from pstray.grid.contingency_list import Entry, listed_contingencies
from pstray.grid.network import Grid
from pstray.grid.options import SecurityOptions
from pstray.grid.series_classes import BRIDGE, series_classes
from pstray.grid.units import Units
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
    # Contingencies go by a number: that of one branch is the branch's index, and all others count on from L.
    outages: Ints  # those that are studied, ascending
    skipped_outages: Ints  # those that would split the grid
    margin: float  # the share of each rating that solvers leave free
    overload_price: float | None
    notes: tuple[str, ...] = ()
    outage_rating: str = "A"
    honours_angle_limits: bool = False
    curative: Curative | None = None
    contingencies: tuple[Contingency, ...] = ()  # by their numbers. Up to format 3 there are none but single branches
    pickup: Floats | None = None  # (P,) each unit's weight in making up lost power
    # (2, L) the ratings, intact and after an outage, of the branches that are not monitored; inf for the others
    unmonitored_mw: Floats | None = None
    monitored: Bools | None = None  # (L,) None where all are

    def contingency(self, outage: int) -> Contingency:
        return self.contingencies[outage]

    @cached_property
    def studied(self) -> list[Contingency]:
        return [self.contingencies[outage] for outage in self.outages.tolist()]

    @cached_property
    def plain_outages(self) -> Ints:
        """Those of one branch on a loop."""
        return np.compress([each.is_plain for each in self.studied], self.outages)

    @property
    def straight_after_mw(self) -> Floats:
        """(L,) what holds after an outage before anything can move."""
        return self.curative.brief_mw if self.curative else self.after_outage_mw

    def for_changed(self, grid: Grid) -> "Security":
        """The same rules, where branches have other ratings or reactances."""
        normal, after_outage, _ = _ratings(grid, self.outage_rating, self.honours_angle_limits, len(self.outages) > 0)
        changed = replace(self, normal_mw=normal, after_outage_mw=after_outage)._only_monitored()
        if self.curative is None:
            return changed
        brief, _ = _brief_ratings(grid, changed, self.curative.brief_rating)
        return replace(changed, curative=replace(self.curative, brief_mw=brief))

    def _only_monitored(self) -> "Security":
        if self.monitored is None:
            return self
        ratings = np.array([self.normal_mw, self.after_outage_mw])
        (normal, after_outage), others = (np.where(own, ratings, np.inf) for own in (self.monitored, ~self.monitored))
        return replace(self, normal_mw=normal, after_outage_mw=after_outage, unmonitored_mw=others)

    @property
    def own_normal_mw(self) -> Floats:
        """(L,) each branch's rating in the intact grid, whether it is monitored or not."""
        return self.normal_mw if self.unmonitored_mw is None else np.minimum(self.normal_mw, self.unmonitored_mw[0])


def build_security(
    grid: Grid,
    units: Units,
    options: SecurityOptions,
    honour_angle_limits: bool = False,
    from_file: Sequence[Entry] = (),
) -> Security:
    named, list_notes = listed_contingencies(grid, units, options, from_file)
    table, listed = _numbered(grid, named)
    skipped = np.array([options.splitting == "skip" and table[each].splits(grid, units) for each in listed], dtype=bool)
    normal, after_outage, notes = _ratings(grid, options.outage_rating, honour_angle_limits, len(listed) > 0)
    watched = chosen_branches(grid, options.monitored, "security.monitored", whole=True)
    pickup, monitored = units.pickup_weights, np.isin(grid.branches.number, watched)
    if not monitored.any():
        raise InputError('security.monitored: no branch is monitored. List some, or set it to "all".')
    notes += [*list_notes, *_skipped_notes(grid, [table[each] for each in listed[skipped]])]
    notes += _pickup_notes(grid, units, pickup, [table[each] for each in listed[~skipped]])
    if not monitored.all():
        notes.append(
            f"Only {monitored.sum():,} of the {grid.n_branches:,} branches are monitored. The others may overload."
        )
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
        outages=listed[~skipped],
        skipped_outages=listed[skipped],
        margin=options.margin,
        overload_price=options.overload_price,
        notes=tuple(notes),
        outage_rating=options.outage_rating,
        honours_angle_limits=honour_angle_limits,
        contingencies=tuple(table),
        pickup=pickup,
        monitored=None if monitored.all() else monitored,
    )._only_monitored()
    if options.curative is None:
        return security
    if not len(security.outages):
        return replace(security, notes=(*notes, warning("[security.curative] has no effect, as there are no outages.")))
    brief, more = _brief_ratings(grid, security, options.curative.brief_rating)
    curative = Curative(brief, options.curative.brief_rating, options.curative.max_move_deg)
    return replace(security, curative=curative, notes=(*notes, *more, _curative_note(curative)))


def single_branches(grid: Grid) -> list[Contingency]:
    """The start of every table of contingencies."""
    return [Contingency.of_branches(grid, branch) for branch in range(grid.n_branches)]


def _numbered(grid: Grid, named: list[Contingency]) -> tuple[list[Contingency], Ints]:
    """The table of contingencies, and the numbers of those that are named. Each of them knows what it cuts off."""
    table, numbers = single_branches(grid), []
    is_bridge = series_classes(grid).label == BRIDGE if named else np.zeros(0, dtype=bool)
    for each in {each.elements: each for each in named}.values():
        may_split = len(each.branches) > 1 or is_bridge[list(each.branches)].any()
        numbers.append(number := each.branches[0] if each.is_one_branch else len(table))
        table[number : number + 1] = [with_cut_off(grid, each) if may_split else each]
    return table, np.sort(np.array(numbers, dtype=np.int64))


def _skipped_notes(grid: Grid, skipped: list[Contingency]) -> Iterator[str]:
    unnamed = [each for each in skipped if each.name == Contingency.of_branches(grid, *each.branches).name]
    if bridges := listing((grid.branches.number[each.branches[0]] for each in unnamed if each.is_one_branch), 20):
        yield f"Outages that split the grid are skipped: branch {bridges}."
    if others := listing(each.name for each in skipped if not each.is_one_branch or each not in unnamed):
        yield warning(
            f'Contingencies that split the grid are skipped: {others}. With security.splitting = "drop", the part that '
            "is cut off is lost, and the rest must hold."
        )


def _pickup_notes(grid: Grid, units: Units, pickup: Floats, studied: list[Contingency]) -> Iterator[str]:
    losing = [each for each in studied if each.units or each.links or each.cut_off]
    for each in losing:
        if not pickup[remaining_units(grid, units, each)].any():
            raise InputError(
                f"security: after the contingency {each.name}, no generator remains to make up the lost power. "
                "Give one a weight, as in units.gen_1.pickup = 1, or leave that contingency out."
            )
    splits = any(each.splits(grid, units) for each in losing)
    if splits or any(each.units or each.links for each in losing):
        yield (
            "Power that a contingency loses is made up by the generators that remain, in fixed shares: idle ones too, "
            "and with no check of their limits."
        )
    if splits:
        yield "Where a contingency splits the grid, the part with the most buses remains. Losing the rest has no cost."


def remaining_units(grid: Grid, units: Units, contingency: Contingency) -> Bools:
    remain = contingency.remaining_buses(grid)[units.bus]
    remain[list(contingency.units)] = False
    return remain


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
    if lower := listing(grid.branches.number[(brief < lasting) & np.isfinite(lasting)]):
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
