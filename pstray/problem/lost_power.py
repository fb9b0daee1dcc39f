"""What a contingency does to the flows, as a sum over the quantities that it loses: flows, and plants' and links' MW.

The rest of the grid keeps its angles if each lost flow is fed in where it left, and each lost plant's output is still
there. Taking those injections away again gives the new flows. What they do not balance, the remaining plants make up.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pstray.arrays import Bools, Floats, Ints
from pstray.grid.contingencies import Contingency, rerouted_branches
from pstray.grid.sensitivities import Sensitivities
from pstray.problem.case import Case


@dataclass(eq=False)
class LostPower:
    """C contingencies that each lose T quantities. Each MW of one acts as a pattern of injections."""

    network: Sensitivities
    outages: Ints  # (C,)
    quantities: Ints  # (C, T)
    patterns: sparse.csc_array  # (N + 1, C · T) MW at the buses, and then the multiple of `pickup` that comes on top
    pickup: Floats  # (N,)
    dead: sparse.csc_array  # (L, C) the lines that carry nothing
    # (C,) of a pattern between one branch's own ends, the share that takes other paths; nan until `columns` ran
    rerouted: Floats

    def columns(self, rows: Ints) -> Floats:
        """(L, rows, T) the factors of some contingencies on every line. Those on dead lines mean nothing."""
        count, terms = len(rows), self.quantities.shape[1]
        fed = self.patterns[:, (terms * rows[:, None] + np.arange(terms)).ravel()].toarray()
        if fed[-1].any():
            fed[:-1] += np.outer(self.pickup, fed[-1])
        factors = self.network.line_flows(fed[:-1]).reshape(-1, count, terms)
        unknown = np.flatnonzero(np.isnan(self.rerouted[rows]))
        branches = self.quantities[rows[unknown], 0]
        self.rerouted[rows[unknown]] = self.network.rerouted(branches, factors[branches, unknown, 0])
        factors /= self.rerouted[rows, None]
        return factors

    def rows(self, lines: Ints) -> Floats:
        """(lines, C, T) the factors of every contingency on some lines, once all have had their `columns`."""
        by_bus = self.network.line_sensitivities(lines)
        factors = np.column_stack([by_bus, by_bus @ self.pickup]) @ self.patterns
        return np.asarray(factors.reshape(len(lines), *self.quantities.shape) / self.rerouted[:, None])

    def is_dead(self, lines: Ints) -> Bools:
        """(lines, C)"""
        return np.asarray(self.dead[lines].toarray())


_Entries = list[tuple[int, float]]
"""A pattern, as places and their MW."""


def lost_power(case: Case, network: Sensitivities, outages: Ints) -> list[LostPower]:
    """These contingencies, in a table for each number of lost quantities."""
    by_terms: dict[int, list[tuple[int, list[int], list[_Entries]]]] = {}
    for outage in outages.tolist():
        quantities, patterns = _patterns(case, network, case.security.contingency(outage))
        by_terms.setdefault(len(quantities), []).append((outage, quantities, patterns))
    return [_table(case, network, *map(list, zip(*rows, strict=True))) for _, rows in sorted(by_terms.items())]


def _table(
    case: Case, network: Sensitivities, outages: list[int], quantities: list[list[int]], patterns: list[list[_Entries]]
) -> LostPower:
    grid, contingencies = case.grid, [case.security.contingency(outage) for outage in outages]
    dead = [[(line, 1.0) for line in each.dead_branches(grid).tolist()] for each in contingencies]
    return LostPower(
        network=network,
        outages=np.array(outages),
        quantities=np.array(quantities),
        patterns=_by_columns([pattern for own in patterns for pattern in own], grid.n_buses + 1),
        pickup=np.bincount(case.units.bus, case.pickup, grid.n_buses).astype(float),
        dead=_by_columns(dead, grid.n_branches).astype(bool),
        rerouted=np.array([np.nan if each.is_plain else 1.0 for each in contingencies]),
    )


def _by_columns(columns: list[_Entries], height: int) -> sparse.csc_array:
    places, entries = np.array([entry for column in columns for entry in column]).reshape(-1, 2).T
    which = np.repeat(np.arange(len(columns)), [len(column) for column in columns])
    return sparse.csc_array((entries, (places.astype(np.int64), which)), shape=(height, len(columns)))


def _patterns(case: Case, network: Sensitivities, contingency: Contingency) -> tuple[list[int], list[_Entries]]:
    """The quantities that it loses, and the pattern of each."""
    grid, cut_off = case.grid, set(contingency.cut_off)
    quantities, patterns = [], []
    for quantity, entries in _lost_injections(case, contingency):
        if remaining := [(bus, mw) for bus, mw in entries if bus not in cut_off]:
            quantities.append(quantity)
            patterns.append(remaining + _made_up(case, contingency, -sum(mw for _, mw in remaining)))
    if contingency.is_plain or not (rerouted := rerouted_branches(grid, contingency)):
        return quantities, patterns
    # The lost branches are still in the network. Transfers between their ends that they carry whole take them out.
    by_bus, transfers = network.line_sensitivities(np.array(rerouted)), [_transfer(case, lost) for lost in rerouted]
    by_bus = np.column_stack([by_bus, by_bus[:, case.units.bus] @ case.pickup])
    own, others = (by_bus @ _by_columns(each, grid.n_buses + 1) for each in (transfers, patterns))
    sizes = np.linalg.solve(np.eye(len(rerouted)) - own, others)
    for pattern, column in zip(patterns, sizes.T, strict=True):
        pattern += [(bus, size * mw) for size, transfer in zip(column, transfers, strict=True) for bus, mw in transfer]
    return quantities, patterns


def _transfer(case: Case, branch: int) -> _Entries:
    return [(int(case.grid.branches.from_bus[branch]), 1.0), (int(case.grid.branches.to_bus[branch]), -1.0)]


def _lost_injections(case: Case, contingency: Contingency) -> Iterator[tuple[int, _Entries]]:
    """Each lost quantity, with what its loss feeds in. A link's quantity is what it feeds in at its first bus."""
    yield from ((branch, _transfer(case, branch)) for branch in contingency.branches)
    if contingency.is_plain:
        return
    links, meters = case.grid.links, case.meters
    for unit in contingency.units:
        yield case.grid.n_branches + meters.of_unit[unit], [(int(case.units.bus[unit]), -1.0)]
    for link in contingency.dead_links(case.grid).tolist():
        ends = [(int(links.from_bus[link]), -1.0), (int(links.to_bus[link]), float(links.efficiency[link]))]
        yield case.grid.n_branches + meters.of_link[link], ends


def _made_up(case: Case, contingency: Contingency, mw: float) -> _Entries:
    """So many MW from the plants that remain: from all by their weights, less from those that are lost."""
    if not mw:
        return []
    weights, remain = case.pickup, case.remaining_units(contingency)
    each, lost = mw / weights[remain].sum(), np.flatnonzero(~remain & (weights > 0))
    return [(case.grid.n_buses, each), *zip(case.units.bus[lost].tolist(), -each * weights[lost], strict=True)]
