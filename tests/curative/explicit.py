"""One LP that holds every outage's network at both instants, with columns for each move. No code of pstray's."""

from dataclasses import dataclass

import numpy as np

from tests.hourly_oracle import Hour, PlainLp
from tests.operated_grids import operated
from tests.small_lp import linprog


@dataclass
class ExplicitLp(PlainLp):
    brief: float = 1.2
    max_move: float | None = None

    def _solve(self, psts, set_points, available, least_turning=False):
        case, bus, lines = self.case, self.case["bus"], len(self.case["branch"])
        live = case["gen"][:, 7] > 0
        gen, cost, links = case["gen"][live], case["gencost"][live, 4], case.get("dcline", np.zeros((0, 17)))
        output, at_gen = set_points[: len(gen)], 1.0 * (bus[:, :1] == gen[:, 0])
        fed = at_gen @ output - bus[:, 4]
        fed[bus[:, 2] != 0] -= set_points[len(gen) :]
        at_link = (bus[:, :1] == links[:, 1]) * (1 - links[:, 16]) - 1.0 * (bus[:, :1] == links[:, 0])

        sizes = [len(gen), len(gen), lines] + [len(links), len(psts)] * (1 + len(self.outages))
        up, down, overloads, flows, angles, *curative = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])
        rows, sides = [], []

        def keep(lost, ratings, flows, angles):
            by_bus, by_shift = self._network(lost)
            by_pst = by_shift[:, [pst - 1 for pst in psts]]
            room = ratings * (1 - self.margin) - np.abs(by_pst).sum(axis=1) * self.tap / 2
            effect = by_bus @ (at_gen @ (up - down) + at_link @ flows) + by_pst @ angles
            flow = by_bus @ fed + by_shift @ case["branch"][:, 9]
            rows.extend([effect - overloads, -effect - overloads])
            sides.extend([room - flow, room + flow])

        def near(after, before, most):
            rows.extend([after - before, before - after])
            sides.extend([np.full(len(after), most)] * 2)

        lasting = case["branch"][:, self.outage_column]
        keep(None, case["branch"][:, 5], flows, angles)
        for lost, own_flows, own_angles in zip(self.outages, curative[::2], curative[1::2], strict=True):
            keep(lost, self.brief * lasting, flows, angles)
            keep(lost, lasting, own_flows, own_angles)
            near(own_flows[links[:, 16] > 0], flows[links[:, 16] > 0], 0.0)
            if self.max_move is not None:
                near(own_angles, angles, self.max_move // self.tap * self.tap if self.tap else self.max_move)

        most = [0 if g in self.down_only else available.get(g, gen[g, 8]) - output[g] for g in range(len(gen))]
        bounds = [(0, max(mw, 0)) for mw in (*most, *output)] + [(0, None if self.price else 0)] * lines
        devices = [tuple(link[9:11]) for link in links] + [self.ranges.get(p, (-self.angle, self.angle)) for p in psts]
        on_up, on_down = (self.surcharge + np.zeros((len(gen), 2))).T
        objective = (cost + on_up) @ up + (on_down - cost) @ down + (self.price or 0.0) * overloads.sum(axis=0)
        balance = (at_gen @ (up - down) + at_link @ flows).sum(axis=0, keepdims=True)
        bounds += devices * (1 + len(self.outages))
        result = linprog(objective, np.vstack(rows), np.concatenate(sides), balance, [-fed.sum()], bounds)
        assert result.status in (0, 2), result.message
        return Hour(result.fun if result.status == 0 else np.inf)


def with_moves(seed, features=(), brief=1.3, max_move=None, price=200.0, hours=6, **shape):
    """A seeded study with every outage and curative moves. Its `plain` is the explicit LP."""
    grid = operated(seed, ("outages", *features), hours, price, **({"buses": 6, "loops": 4} | shape))
    grid.plain.outage_column = 6
    grid.plain = ExplicitLp(**vars(grid.plain), brief=brief, max_move=max_move)
    grid.keys |= {"security.outage_rating": "B", "security.curative.brief_rating": brief}
    grid.keys |= {} if max_move is None else {"security.curative.max_move_deg": max_move}
    return grid


def preventive_keys(grid):
    return {key: value for key, value in grid.keys.items() if not key.startswith("security.curative")}
