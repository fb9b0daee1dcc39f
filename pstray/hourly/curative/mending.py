"""Asks of every outage in every hour whether a move mends it. The answer is the least move, or a row for the LP."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pstray.arrays import Bools, Floats, Ints, distinct_rows
from pstray.hourly.broken_limits import MOST_NEW_LIMITS, NEW_FOR_EACH_LINE, Solutions
from pstray.hourly.curative.least_moves import NO_LIMIT, Cases, LeastMoves, least_moves
from pstray.hourly.curative.movers import Movers
from pstray.hourly.rows import LimitSum
from pstray.problem.limits import AFTER_MOVES, INTACT, Limits, LineLimits
from pstray.problem.tolerances import NO_EFFECT, OVERLOAD_MW, SAME_ORDERS

# Moves aim this far beyond a rating, and may miss that by as much again. So an outage that they cannot mend breaks its
# sum of limits by more than the LP's own tolerance, and that sum is never a row which the LP holds already.
_SLACK_MW = OVERLOAD_MW / 2
_CACHE_FACTOR = 16
# Two devices without taps could shorten each other's moves by ever less, without end.
_MOST_PASSES = 20


class Moves(NamedTuple):
    """For each outage that needs a move in an hour."""

    hour: Ints  # (P,)
    outage: Ints  # (P,)
    moves: Floats  # (P, M)


@dataclass(frozen=True, eq=False)
class _Breaches:
    """E limits after moves, each in one hour."""

    limits: Limits
    hour: Ints
    excess: Floats  # MW with no move

    def part(self, chosen: Ints) -> "_Breaches":
        return _Breaches(self.limits.part(chosen), self.hour[chosen], self.excess[chosen])

    def joined(self, other: "_Breaches") -> "_Breaches":
        limits = Limits.joined([self.limits, other.limits])
        return _Breaches(limits, np.append(self.hour, other.hour), np.append(self.excess, other.excess))


class _Proofs(NamedTuple):
    """P sums of limits, one for each case that no move mends."""

    limits: Limits  # (P · T,) T terms for each
    weights: Floats  # (P, T) some are 0
    by_range: Bools  # (P, M)
    excess: Floats  # (P,) MW by which the sum is broken after the best moves


class Mending:
    """For n solutions of the hourly LP, whose controls have these `values` (n, m)."""

    def __init__(
        self, limits: LineLimits, movers: Movers, solutions: Solutions, values: Floats, in_use: Floats
    ) -> None:
        self._limits, self._movers, self._solutions, self._in_use = limits, movers, solutions, in_use
        self._down, self._up = movers.reach(values, in_use)
        self._count = len(values)
        self.fails: Bools = np.zeros(self._count, dtype=bool)
        """(n,) the hours with an outage that no move mends."""
        self._proofs: list[_Proofs] = []
        self._moves: list[Moves] = []

    def run(self) -> "Mending":
        """A case holds only the limits that were seen broken. A move can break others, so it goes round again."""
        new = known = self.broken_without_moves()
        while len(new.hour):
            affected = np.isin(self._case_of(known), self._case_of(new))
            moves = self._solve(known.part(np.flatnonzero(affected)))
            self._moves.append(moves)
            new = self._broken_by(moves)
            known = known.joined(new)
        return self

    def broken_without_moves(self) -> _Breaches:
        low, high, net = self._solutions.ranges
        suspects = self._limits.suspects(low, high, OVERLOAD_MW, net, AFTER_MOVES)
        return self._broken(suspects.part(np.flatnonzero(suspects.outage != INTACT)), np.arange(self._count), None)

    @property
    def moves(self) -> Moves:
        """The last that were found for each case."""
        nothing = Moves(np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64), self._up[:0])
        hour, outage, moves = (np.concatenate(part) for part in zip(*reversed(self._moves), nothing, strict=True))
        _, last = np.unique(outage * self._count + hour, return_index=True)
        return Moves(hour[last], outage[last], moves[last])

    def shortened(self, found: Moves, up_to_taps: Callable[[int, Ints, Floats], Floats]) -> Floats:
        """(P, M) these safe moves, which are sorted as `moves` are, with each as short as the others allow.

        `up_to_taps(device, rows, moves)` lengthens one device's moves, for some of the P, until they end on taps.
        """
        moves, cases = found.moves.copy(), found.outage * self._count + found.hour
        known = self.broken_without_moves()
        known = known.part(np.flatnonzero(np.isin(self._case_of(known), cases)))
        moves[~np.isin(cases, self._case_of(known))] = 0
        for _ in range(_MOST_PASSES):
            has_changed = False
            for device in np.flatnonzero(moves.any(axis=0)).tolist():
                row_of = np.searchsorted(cases, self._case_of(known))
                least = _least_of(device, moves, row_of, known.excess, self._effects(known.limits))
                rows = np.flatnonzero(least != moves[:, device])
                least[rows] = up_to_taps(device, rows, least[rows])
                rows = np.flatnonzero(np.abs(least) < np.abs(moves[:, device]) - SAME_ORDERS)
                tried = moves[rows]
                tried[:, device] = least[rows]
                # Only the limits that were seen broken have had a say. The next pass knows those that this breaks.
                broken = self._broken_by(Moves(found.hour[rows], found.outage[rows], tried))
                is_safe = ~np.isin(cases[rows], self._case_of(broken))
                moves[rows[is_safe]], known = tried[is_safe], known.joined(broken)
                has_changed |= len(rows) > 0
            if not has_changed:
                break
        return moves

    def _case_of(self, breaches: _Breaches) -> Ints:
        return breaches.limits.outage * self._count + breaches.hour

    def _effects(self, limits: Limits) -> Floats:
        """(J, M) MW for each degree or MW of a move."""
        effects = limits.apply(self._movers.flows)
        return np.where(np.abs(effects) > 100 * NO_EFFECT, effects, 0.0)

    def _solve(self, breaches: _Breaches) -> Moves:
        """Returns the moves of the hours that have not failed."""
        breaches = breaches.part(np.argsort(self._case_of(breaches), kind="stable"))
        starts = np.flatnonzero(np.diff(self._case_of(breaches), prepend=-1))
        hour, outage = breaches.hour[starts], breaches.limits.outage[starts]
        cases = Cases(
            starts=np.append(starts, len(breaches.hour)),
            excess=breaches.excess - _SLACK_MW,
            effects=self._effects(breaches.limits),
            down=self._down[hour],
            up=self._up[hour],
            size=self._movers.size,
        )
        found = least_moves(cases, _SLACK_MW)
        if not found.mended.all():
            self.fails[hour[~found.mended]] = True
            self._proofs.append(self._proofs_of(breaches.limits, cases, found))
        kept = ~self.fails[hour]
        return Moves(hour[kept], outage[kept], found.moves[kept])

    def _proofs_of(self, limits: Limits, cases: Cases, found: LeastMoves) -> _Proofs:
        failed = np.flatnonzero(~found.mended)
        heaviest_first = np.argsort(-found.proof_weights[failed], axis=1, kind="stable")
        terms = np.take_along_axis(found.proof_limits[failed], heaviest_first, axis=1)
        weights = np.take_along_axis(found.proof_weights[failed], heaviest_first, axis=1)
        terms = np.where(terms == NO_LIMIT, terms[:, :1], terms)
        effects = np.einsum("pt,ptm->pm", weights, cases.effects[terms])
        best_moves = np.where(effects > 0, cases.down[failed], cases.up[failed])
        excess = (weights * cases.excess[terms]).sum(axis=1) + (effects * best_moves).sum(axis=1)
        # Where a device's effects cancel, it makes no difference what stops it.
        by_range = self._movers.stopped_by_range(best_moves, self._in_use) | (np.abs(effects) < NO_EFFECT)
        return _Proofs(limits.part(terms.ravel()), weights, by_range, excess)

    def _broken_by(self, found: Moves) -> _Breaches:
        """The limits that these moves break, each after its own outage."""
        hours, hour_of = np.unique(found.hour, return_inverse=True)
        outages, outage_of = np.unique(found.outage, return_inverse=True)
        moves = np.zeros((len(self._movers), len(outages), len(hours)))
        moves[:, outage_of, hour_of] = found.moves.T
        if not moves.any():
            return self._broken(Limits.of([]), hours, None)
        least, most = moves.min(axis=2).T, moves.max(axis=2).T
        suspects = self._suspects_of_any_move(hours, least.min(axis=0), most.max(axis=0))
        suspects = suspects.part(np.flatnonzero(np.isin(suspects.outage, outages)))
        # Most outages need far less than the longest move, which rules most suspects out.
        effects, own = self._effects(suspects), np.searchsorted(outages, suspects.outage)
        most_added = np.maximum(effects * least[own], effects * most[own]).sum(axis=1)
        greatest = self._solutions.part(hours).greatest_excess(self._limits, suspects) + most_added
        suspects = suspects.part(np.flatnonzero((greatest > OVERLOAD_MW) & (most_added > 0)))
        return self._broken(suspects, hours, (outages, moves))

    def _suspects_of_any_move(self, hours: Ints, least: Floats, most: Floats) -> Limits:
        ends = self._movers.flows * least, self._movers.flows * most
        lower, higher = np.minimum(*ends).sum(axis=1), np.maximum(*ends).sum(axis=1)
        low, high, (net_low, net_high) = self._solutions.part(hours).ranges
        net = net_low + lower, net_high + higher
        return self._limits.suspects(low + lower, high + higher, OVERLOAD_MW, net, AFTER_MOVES)

    def _broken(self, suspects: Limits, hours: Ints, after: tuple[Ints, Floats] | None) -> _Breaches:
        """Which suspects are broken in which of the hours: `after` the moves (M, outages, hours) of some outages."""
        solutions = self._solutions.part(hours)
        found = [(Limits.of([]), hours[:0], np.zeros(0))]
        for part in suspects.blocks(_CACHE_FACTOR * max(len(hours), 1)):
            excess = solutions.excess(self._limits, part)
            if after is None:
                rows, columns = np.nonzero(excess > OVERLOAD_MW)
            else:
                own = np.searchsorted(after[0], part.outage)
                added = np.einsum("jm,mjn->jn", self._effects(part), after[1][:, own])
                # A limit that the move does not load more was known before, if it is broken at all.
                rows, columns = np.nonzero((excess + added > OVERLOAD_MW * (1 + 1e-6)) & (added > 0))
            found.append((part.part(rows), hours[columns], excess[rows, columns]))
        limits, hour, excesses = zip(*found, strict=True)
        return _Breaches(Limits.joined(limits), np.concatenate(hour), np.concatenate(excesses))

    def worst_sums(self) -> list[LimitSum]:
        """Of the failures' proofs, the most broken few of each line that weighs most in one."""
        if not self._proofs:
            return []
        limits = Limits.joined([proofs.limits for proofs in self._proofs])
        weights, by_range, excess = (np.concatenate([each[part] for each in self._proofs]) for part in (1, 2, 3))
        terms = np.arange(weights.size).reshape(weights.shape)
        worst_first = np.argsort(-excess, kind="stable")
        traits = np.column_stack([limits.codes[terms], weights.round(6), by_range])
        distinct = worst_first[distinct_rows(traits[worst_first])[0]]
        heaviest = limits.part(terms[distinct, 0])
        chosen = distinct[heaviest.places_of_worst(excess[distinct] + _SLACK_MW, NEW_FOR_EACH_LINE, MOST_NEW_LIMITS)]
        return [
            LimitSum(
                tuple(limits.part(terms[proof, weights[proof] > 0])),
                tuple(weights[proof, weights[proof] > 0].tolist()),
                tuple(by_range[proof].tolist()),
            )
            for proof in chosen
        ]


def _least_of(device: int, moves: Floats, row_of: Ints, excess: Floats, effects: Floats) -> Floats:
    """(P,) one device's shortest moves that keep E limits, each of one row of the moves (P, M), if the others stay."""
    own = moves[:, device]
    room = np.maximum(_SLACK_MW - excess - np.einsum("em,em->e", effects, moves[row_of]), 0)
    relief = -effects[:, device] * np.sign(own[row_of])
    spare = np.abs(own)
    np.minimum.at(spare, row_of[relief > 0], room[relief > 0] / relief[relief > 0])
    return np.asarray(own - np.sign(own) * spare)
