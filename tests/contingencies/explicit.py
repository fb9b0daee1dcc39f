"""One LP that holds each contingency's own network, from MATPOWER's raw tables. It uses no code from pstray."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse.csgraph import connected_components

from tests.operated_grids import operated
from tests.random_grids import live_branches
from tests.small_lp import linprog


@dataclass
class Explicit:
    """A contingency is (branch rows, positions among the generators in service, link rows), with rows from 1."""

    case: dict
    contingencies: list
    price: float | None
    brief: float | None = None  # with curative moves
    steered: bool = False
    monitored: list | None = None
    angle: float = 4.0

    def remaining(self, branches):
        """Which buses and which branch rows."""
        table, buses = self.case["branch"], self.case["bus"][:, 0]
        live = (table[:, 10] > 0) & ~np.isin(np.arange(1, len(table) + 1), branches)
        starts, ends = table[:, :1] == buses, table[:, 1:2] == buses
        labels = connected_components(1.0 * starts[live].T @ ends[live], directed=False)[1]
        kept = labels == np.bincount(labels).argmax()
        return kept, live & (starts @ kept)

    def flows(self, contingency, psts, state):
        """(lines, 1 + orders) as an affine function of the generators' moves, the links' flows and the angles."""
        (branches, plants, lost_links), case = contingency, self.case
        table, bus, gen, links = case["branch"], case["bus"], case["gen"][case["gen"][:, 7] > 0], self._links
        kept, live = self.remaining(branches)
        at_gen = 1.0 * (bus[:, :1] == gen[:, 0]) * ~np.isin(np.arange(len(gen)), plants) * kept[:, None]
        starts, ends = bus[:, :1] == links[:, 0], bus[:, :1] == links[:, 1]
        works = (kept @ starts) & (kept @ ends) & ~np.isin(np.arange(1, len(links) + 1), lost_links)
        constant = at_gen @ state[: len(gen)] - bus[:, 4]
        constant[bus[:, 2] != 0] -= state[len(gen) :]
        fed = np.column_stack([constant, at_gen, (ends * (1 - links[:, 16]) - starts) * works]) * kept[:, None]
        # Orders that balance in the intact grid leave the remaining plants only what is lost to make up.
        pickup = at_gen @ gen[:, 8]
        fed -= np.outer(pickup / pickup.sum(), fed.sum(axis=0))
        incidence = 1.0 * (table[:, :1] == bus[:, 0]) - 1.0 * (table[:, 1:2] == bus[:, 0])
        b = live * case["baseMVA"] / (table[:, 3] * np.where(table[:, 8] == 0, 1, table[:, 8]))
        by_bus = b[:, None] * incidence @ np.linalg.pinv(incidence.T @ (b[:, None] * incidence), hermitian=True)
        by_shift = np.radians((by_bus @ incidence.T - np.eye(len(b))) * b)
        flows = np.hstack([by_bus @ fed, by_shift[:, [pst - 1 for pst in psts]]])
        flows[:, 0] += by_shift @ table[:, 9]
        return flows

    @property
    def _links(self):
        return self.case.get("dcline", np.zeros((0, 17)))

    def _hour(self, psts, state):
        """Rows on the orders, then each contingency's curative orders, and then the overloads."""
        case, links, lines = self.case, self._links, len(self.case["branch"])
        gen, cost = case["gen"][case["gen"][:, 7] > 0], case["gencost"][case["gen"][:, 7] > 0, 4]
        devices = [tuple(link[9:11] if self.steered else link[[3, 3]]) for link in links]
        devices += [(-self.angle, self.angle)] * len(psts)
        sets = 1 + len(self.contingencies) * bool(self.brief)
        sizes = [len(gen), *[len(devices)] * sets, lines]
        moves, *settings, overloads = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])
        watched = np.isin(np.arange(1, lines + 1), self.monitored or live_branches(case))
        networks = [(((), (), ()), case["branch"][:, 5], settings[0])]
        for place, contingency in enumerate(self.contingencies, start=1):
            networks.append((contingency, (self.brief or 1) * case["branch"][:, 7], settings[0]))
            networks += [(contingency, case["branch"][:, 7], settings[place])] if self.brief else []
        rows, sides = [], []
        for contingency, ratings, setting in networks:
            flows = self.flows(contingency, psts, state)
            for sign in (1, -1):
                rows.append((sign * flows[:, 1:] @ np.vstack([moves, setting]) - overloads)[watched])
                sides.append((ratings - sign * flows[:, 0])[watched])
        output = state[: len(gen)]
        bounds = [
            *zip(-output, gen[:, 8] - output, strict=True),
            *devices * sets,
            *[(0, None if self.price else 0)] * lines,
        ]
        balance = moves.sum(axis=0) - links[:, 16] @ settings[0][: len(links)]
        objective = cost @ moves + (self.price or 0.0) * overloads.sum(axis=0)
        return objective, np.vstack(rows), np.concatenate(sides), balance[None], [-links[:, 16] @ links[:, 3]], bounds

    def year(self, psts, states):
        solved = [linprog(*self._hour(psts, state)) for state in states]
        assert all(each.status in (0, 2) for each in solved)
        return np.array([each.fun if each.status == 0 else np.inf for each in solved])

    def worst_affine(self, psts, states):
        """On the hull. The orders are affine in the state, and all hours share one overload for each line."""
        objectives, rows, sides, balances, balanced, bounds = zip(*(self._hour(psts, s) for s in states), strict=True)
        size, lines = len(objectives[0]), len(self.case["branch"])
        left, values, _ = np.linalg.svd(np.column_stack([np.ones(len(states)), states]))
        affine = np.kron(left[:, (values > 1e-7).sum() :].T, np.eye(size))
        shared = np.kron(np.diff(np.eye(len(states)), axis=0), np.eye(size)[-lines:])
        equal = np.vstack([block_diag(*balances), affine, shared])
        below = np.vstack([block_diag(*rows), block_diag(*objectives)])
        worst = np.append(np.zeros(len(below) - len(states)), -np.ones(len(states)))
        solved = linprog(
            np.append(np.zeros(below.shape[1]), 1),
            np.column_stack([below, worst]),
            np.concatenate([*sides, np.zeros(len(states))]),
            np.column_stack([equal, np.zeros(len(equal))]),
            np.concatenate([*balanced, np.zeros(len(affine) + len(shared))]),
            [*(bound for own in bounds for bound in own), (None, None)],
        )
        return solved.fun if solved.status == 0 else np.inf


def with_contingencies(seed, features=(), hours=5, price=200.0):
    """A study with every outage, double circuits, trips, islands and a few lists of its own; and its explicit LP."""
    grid = operated(seed, [each for each in features if "link" in each], hours, price, buses=7, loops=3, tightness=1.1)
    case, draw, lines = grid.study.case, np.random.default_rng(seed), live_branches(grid.study.case)
    has_link, plants = "dcline" in case, [1, 3, 4, 5]
    listed = [((line,), (), ()) for line in lines] + [((), (plant,), ()) for plant in range(4)]
    ends = {line: set(case["branch"][line - 1, :2]) for line in lines}
    listed += [(pair, (), ()) for pair in combinations(lines, 2) if ends[pair[0]] == ends[pair[1]]]
    keys = {"security.outages": "all", "security.outage_rating": "C", "security.splitting": "drop"}
    keys |= {"security.double_circuits": True, "security.generator_trips": "all"}
    for count in (2, 3, 1, 0)[: 3 + has_link]:
        branches, plant = sorted(draw.choice(lines, count, replace=False).tolist()), int(draw.integers(4))
        lost = (tuple(branches), (plant,) * (count == 1), (1,) * (has_link and count < 2))
        own = {"branches": branches, "generators": [f"gen_{plants[each]}" for each in lost[1]], "links": list(lost[2])}
        keys[f"security.contingencies.own_{count}"], listed = own, [*listed, lost]
    explicit = Explicit(case, listed, price, steered=has_link and "held" not in features)
    keys |= {"redispatch.hvdc": "held"} if "held" in features else {}
    if "curative" in features:
        keys["security.curative.brief_rating"] = explicit.brief = 1.3
    if "monitored" in features:
        keys["security.monitored"] = explicit.monitored = lines[::2] + lines[1:2]
    if "skip" in features:
        keys["security.splitting"] = "skip"
        explicit.contingencies = [each for each in listed if explicit.remaining(each[0])[0].all()]
    return grid.study, grid.keys | keys, explicit
