"""The rows that have entered the hourly LP. Each is one limit, or with curative moves a weighted sum of limits."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pstray.arrays import Floats, Ints
from pstray.hourly.curative.movers import Movers
from pstray.problem.controls import Controls
from pstray.problem.limits import AFTER_MOVES, Limit, LimitKey, Limits
from pstray.problem.problem import Problem


class LimitSum(NamedTuple):
    """Limits after the moves of one outage. Their sum must hold once each device has moved as far as helps it."""

    limits: tuple[Limit, ...]
    weights: tuple[float, ...]
    by_range: tuple[bool, ...]  # for each device: it stops at the end of its range, and not after its longest move

    @property
    def key(self) -> Hashable:
        terms = sorted((limit.key, round(weight, 9)) for limit, weight in zip(self.limits, self.weights, strict=True))
        return tuple(terms), self.by_range


class Terms(NamedTuple):
    """Row `row[t]` has the limit `limit[t]` with the weight `weight[t]`."""

    row: Ints
    limit: Ints  # places in `LimitRows.limits`
    weight: Floats


class LimitRows:
    """R rows on J limits, as linear functions of the m controls and the state. It only ever grows."""

    def __init__(self, problem: Problem, controls: Controls, movers: Movers | None) -> None:
        self._problem, self._controls, self._movers = problem, controls, movers
        self._keys: set[Hashable] = set()
        self.place_of: dict[LimitKey, int] = {}
        self.limits = Limits.of([])
        self.alone: Ints = np.zeros(0, dtype=np.int64)
        """The codes of the limits that are a row on their own."""
        self.terms = Terms(self.alone, self.alone, np.zeros(0))
        self.effects: Floats = np.zeros((0, len(controls)))
        """(R, m) MW for each MW or degree of a control."""
        self.margins: Floats = self.effects
        """(R, m) MW kept free for the taps of one PST."""
        self.relief: Floats = self.effects
        """(R, m) MW that the curative move of one device takes off."""
        self.by_state: Floats = np.zeros((0, len(problem.units.state_sign)))
        """(R, D) MW for each MW of the state."""
        self._room: Floats = np.zeros(0)

    def __len__(self) -> int:
        return len(self._room)

    def rating_less_flow(self, states: Floats) -> Floats:
        """(n, R) the MW that are free at states (n, D) before any control moves; negative where a row is broken."""
        return np.asarray(self._room - states @ self.by_state.T)

    def summed(self, by_limit: Floats) -> Floats:
        """(n, R) each row's weighted sum of figures (n, J)."""
        return np.asarray(by_limit @ self._weights().T) if self._movers else by_limit

    def prices_of_limits(self, prices: Floats) -> Floats:
        """(n, J) from those of the rows (n, R). A row's price falls on its limits by their weights."""
        return np.asarray(prices @ self._weights()) if self._movers else prices

    def _weights(self) -> sparse.csr_array:
        row, limit, weight = self.terms
        return sparse.csr_array((weight, (row, limit)), shape=(len(self), len(self.place_of)))

    def add_limits(self, limits: Sequence[Limit]) -> None:
        """Each as a row of its own, unless it has one."""
        movers = self._movers
        by_range = tuple((movers.most_move >= movers.high - movers.low).tolist()) if movers else ()
        self.add_sums([LimitSum((limit,), (1.0,), by_range) for limit in limits])

    def add_sums(self, sums: Sequence[LimitSum]) -> None:
        by_key = {each.key: each for each in sums}
        if not (new := [each for key, each in by_key.items() if key not in self._keys]):
            return
        self._keys |= by_key.keys()
        limits, terms = self._entered(new)
        by_bus, by_shift = self._problem.sensitivities(limits)
        effects = self._controls.effects(by_bus, by_shift)
        parts = (
            effects,
            self._controls.margins(effects),
            by_bus @ self._problem.injections,
            self._problem.room(limits),
        )
        if len(terms.row) > len(new):
            weights = sparse.csr_array((terms.weight, (terms.row - len(self), np.arange(len(terms.row)))))
            parts = (weights @ parts[0], weights @ parts[1], weights @ parts[2], weights @ parts[3])
        effects, margins, by_state, room = parts
        if self._movers:
            effects, relief = self._after_best_moves(self._movers, new, effects)
            self.relief = np.vstack([self.relief, relief])
        self.effects, self.margins = np.vstack([self.effects, effects]), np.vstack([self.margins, margins])
        self.by_state, self._room = np.vstack([self.by_state, by_state]), np.append(self._room, room)

    def _entered(self, sums: list[LimitSum]) -> tuple[Limits, Terms]:
        """Keeps the terms of the new rows, and returns them with the limit of each."""
        every = [limit for each in sums for limit in each.limits]
        unseen = {limit.key: limit for limit in every if limit.key not in self.place_of}
        self.place_of |= {key: place for place, key in enumerate(unseen, start=len(self.place_of))}
        self.limits = Limits.joined([self.limits, Limits.of(list(unseen.values()))])
        lengths = np.array([len(each.limits) for each in sums])
        terms = Terms(
            row=len(self) + np.repeat(np.arange(len(sums)), lengths),
            limit=np.array([self.place_of[limit.key] for limit in every]),
            weight=np.array([weight for each in sums for weight in each.weights]),
        )
        self.terms = Terms(*(np.append(old, more) for old, more in zip(self.terms, terms, strict=True)))
        limits = self.limits.part(terms.limit)
        self.alone = np.append(self.alone, limits.codes[np.repeat(lengths, lengths) == 1])
        return limits, terms

    def _after_best_moves(self, movers: Movers, sums: list[LimitSum], effects: Floats) -> tuple[Floats, Floats]:
        """(R, m) each: the effects of the preventive controls, and the relief.

        A device that goes to the end of its range gets there from anywhere, so its preventive value no longer counts.
        """
        after_moves = np.array([each.limits[0].instant == AFTER_MOVES for each in sums])[:, None]
        by_range = np.array([each.by_range for each in sums])
        of_devices = effects[:, movers.first] * after_moves
        to_the_end = -of_devices * np.where(of_devices > 0, movers.low, movers.high)
        by_a_move = np.abs(of_devices) * np.where(by_range, 0.0, movers.most_move)
        relief = np.zeros(effects.shape)
        relief[:, movers.first] = np.where(by_range, to_the_end, by_a_move)
        return effects * ((by_range & after_moves) @ movers.parts.T == 0), relief
