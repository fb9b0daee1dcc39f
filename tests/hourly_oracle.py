"""One hour's redispatch as a plain LP in bus angles, from MATPOWER's raw tables. It uses no code from pstray."""

from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from tests.small_lp import linprog


@dataclass
class Hour:
    cost: float
    moves: np.ndarray | None = None  # MW of each generator
    shed: float = 0.0
    overload: float = 0.0
    angles: dict | None = None  # by branch
    flows: np.ndarray | None = None  # in the intact grid


@dataclass
class PlainLp:
    """Generators are those in service, in order. Branches are 1-based rows."""

    case: dict
    angle: float = 30.0
    ranges: dict = field(default_factory=dict)  # by branch: the least and the greatest angle
    existing: tuple = ()
    outages: tuple = ()
    outage_column: int = 5
    price: float | None = None
    margin: float = 0.0
    tap: float = 0.0
    surcharge: np.ndarray | float = 0.0  # (generators, 2): up and down
    volume: bool = False
    steered: bool = False
    down_only: tuple = ()  # positions among the generators
    sheddable: dict = field(default_factory=dict)  # by position among the loads: the share, and the cost of a MWh

    def cost(self, psts, set_points, available=None):
        """With taps, each PST keeps its margin or rests. `available` is by position among the generators."""
        psts = (*self.existing, *psts)
        counts = range(len(psts) + 1) if self.tap else [len(psts)]
        choices = (moving for count in counts for moving in combinations(psts, count))
        return min(self._solve(moving, set_points, available or {}).cost for moving in choices)

    def hour(self, psts, set_points):
        """Without taps. Among the cheapest orders, those that turn the PSTs and links least."""
        return self._solve((*self.existing, *psts), set_points, {}, least_turning=True)

    def _network(self, lost):
        """Flows as a function of the injections (lines, buses), and of the shifts in degrees (lines, lines)."""
        branch, buses = self.case["branch"], self.case["bus"][:, 0]
        incidence = 1.0 * (branch[:, :1] == buses) - 1.0 * (branch[:, 1:2] == buses)
        live = branch[:, 10] * (np.arange(1, len(branch) + 1) != lost)
        b = live * self.case["baseMVA"] / (branch[:, 3] * np.where(branch[:, 8] == 0, 1, branch[:, 8]))
        angles = np.zeros((len(buses), len(buses)))
        angles[1:, 1:] = np.linalg.inv((incidence.T @ (b[:, None] * incidence))[1:, 1:])
        by_bus = b[:, None] * incidence @ angles
        return by_bus, np.radians((by_bus @ incidence.T - np.eye(len(b))) * b)

    def _solve(self, psts, set_points, available, least_turning=False):
        case, bus, lines = self.case, self.case["bus"], len(self.case["branch"])
        live = case["gen"][:, 7] > 0
        gen, cost = case["gen"][live], case["gencost"][live, 4]
        output, at_gen = set_points[: len(gen)], 1.0 * (bus[:, :1] == gen[:, 0])
        fed = at_gen @ output - bus[:, 4]
        fed[bus[:, 2] != 0] -= set_points[len(gen) :]
        links = case.get("dcline", np.zeros((0, 17)))
        at_link = (bus[:, :1] == links[:, 1]) * (1 - links[:, 16]) - 1.0 * (bus[:, :1] == links[:, 0])
        loads, at_load = set_points[len(gen) :], np.eye(len(bus))[:, bus[:, 2] != 0][:, list(self.sheddable)]
        injects = np.hstack([at_gen, -at_gen, at_load, at_link, np.zeros((len(bus), len(psts) + lines))])
        columns, rows, sides = np.eye(injects.shape[1]), [], []
        overloads, angles = columns[-lines:], columns[len(columns) - lines - len(psts) : -lines]
        for lost in (None, *self.outages):
            by_bus, by_shift = self._network(lost)
            by_pst = by_shift[:, [pst - 1 for pst in psts]]
            room = case["branch"][:, 5 if lost is None else self.outage_column] * (1 - self.margin)
            room = room - np.abs(by_pst).sum(axis=1) * self.tap / 2
            effect, flow = by_bus @ injects + by_pst @ angles, by_bus @ fed + by_shift @ case["branch"][:, 9]
            rows += [effect - overloads, -effect - overloads]
            sides += [room - flow, room + flow]
            if lost is None:
                intact = effect, flow
        most = [0 if g in self.down_only else available.get(g, gen[g, 8]) - output[g] for g in range(len(gen))]
        bounds = [(0, max(mw, 0)) for mw in (*most, *output)]
        bounds += [(0, share * loads[load]) for load, (share, _) in self.sheddable.items()]
        bounds += [tuple(link[9:11] if self.steered else link[[3, 3]]) for link in links]
        bounds += [self.ranges.get(pst, (-self.angle, self.angle)) for pst in psts]
        bounds += [(0, None if self.price else 0)] * lines
        up, down = (self.surcharge + np.zeros((len(gen), 2))).T
        prices = [np.ones(len(gen)), np.zeros(len(gen))] if self.volume else [cost + up, down - cost]
        prices.append([cost for _, cost in self.sheddable.values()])
        objective = np.concatenate([*prices, np.zeros(len(links) + len(psts)), np.full(lines, self.price or 0.0)])
        balance = injects.sum(axis=0, keepdims=True)
        result = linprog(objective, np.vstack(rows), np.concatenate(sides), balance, [-fed.sum()], bounds)
        assert result.status in (0, 2), result.message
        if result.status or not least_turning:
            return Hour(result.fun if result.status == 0 else np.inf)
        first_free = 2 * len(gen) + len(self.sheddable)
        free, rest = columns[first_free:-lines], np.append(links[:, 3], np.zeros(len(psts)))
        sizes, limits = np.eye(len(free)), np.vstack([*rows, objective])
        x = linprog(
            np.append(0 * objective, np.ones(len(free))),
            np.block([[limits, np.zeros((len(limits), len(free)))], [free, -sizes], [-free, -sizes]]),
            np.concatenate([*sides, [result.fun + 1e-7], rest, -rest]),
            np.pad(balance, ((0, 0), (0, len(free)))),
            [-fed.sum()],
            bounds + [(0, None)] * len(free),
        ).x[: len(objective)]
        moves, shed = x[: len(gen)] - x[len(gen) : 2 * len(gen)], x[2 * len(gen) : first_free].sum()
        by_branch = dict(zip(psts, angles @ x, strict=True))
        return Hour(result.fun, moves, shed, x[-lines:].sum(), by_branch, intact[0] @ x + intact[1])
