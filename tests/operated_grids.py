"""Seeded small studies with each of the controls that operators have, and the plain LP that speaks for each."""

from dataclasses import dataclass

import numpy as np

import pstray
from tests.hourly_oracle import PlainLp
from tests.random_grids import Example, live_branches, random_case

FEATURES = ("surcharge", "volume", "link", "lossy link", "availability", "wind", "outages", "weights", "sites", "taps")


@dataclass
class Operated:
    study: Example
    keys: dict
    plain: PlainLp
    available: list  # for each scenario, by position among the generators
    weights: np.ndarray

    def year(self, psts):
        states = zip(self.study.scenarios.set_points, self.available, strict=True)
        return np.array([self.plain.cost(psts, state, available) for state, available in states])

    def value(self, psts, aim):
        year = self.year(psts)
        return year.max() if aim == "worst" or np.isinf(year).any() else np.average(year, weights=self.weights)


def operated(seed, features, hours=8, price=200.0, **shape):
    draw, case = np.random.default_rng(seed), random_case(seed, **shape)
    lines, units = live_branches(case), {}
    keys = {"pst.max_angle_deg": 4.0, "security.overload_price": price}
    plain = PlainLp(case, 4.0, price=price)
    if {"link", "lossy link"} & set(features):
        start, end = draw.choice(case["bus"][:, 0], 2, replace=False)
        loss = 0.05 * ("lossy link" in features)
        least = 0 if loss else -15
        case["dcline"] = np.array([[start, end, 1, 5, 5 - 5 * loss, 0, 0, 1, 1, least, 20, 0, 0, 0, 0, 0, loss]])
        keys["redispatch.hvdc"], plain.steered = "steered", True
    if "surcharge" in features:
        keys["redispatch.surcharge"], units["units.gen_3.surcharge_down"] = 4.0, 11.0
        plain.surcharge = np.array([[4, 4], [4, 11], [4, 4], [4, 4]])
    if "volume" in features:
        keys["redispatch.minimise"], plain.volume = "volume", True
    if "wind" in features:
        units["units.gen_1.renewable"], plain.down_only = True, (0,)
    if "sites" in features:
        keys |= {"security.margin": 0.03, "pst.existing": lines[-1:], f"pst.sites.{lines[0]}.min_angle_deg": -1.0}
        keys[f"pst.sites.{lines[-1]}.max_angle_deg"] = 1.0
        plain.margin, plain.existing, plain.ranges = 0.03, (lines[-1],), {lines[0]: (-1, 4), lines[-1]: (-1, 1)}
    if "taps" in features:
        keys["pst.tap_step_deg"] = plain.tap = 1.0
    grid, curve = pstray.load_grid(case), draw.uniform(0.5, 1, hours)
    weights = draw.integers(0, 9, hours) + np.eye(hours)[0] if "weights" in features else np.ones(hours)
    scenarios = pstray.make_scenarios(grid, load_profile=curve, overrides={"scenarios.noise": 0.15} | units)
    columns, available = dict(zip(scenarios.units.name, scenarios.set_points.T, strict=True)), [{}] * hours
    if "availability" in features:
        room = np.minimum(scenarios.set_points[:, 2:4] + draw.uniform(0, 12, (hours, 2)), scenarios.units.max_mw[2:4])
        columns |= {"available_gen_4": room[:, 0], "available_gen_5": room[:, 1]}
        available = [{2: first, 3: second} for first, second in room]
    study = Example(case, grid, pstray.make_scenarios(grid, set_points=columns, weights=weights, overrides=units))
    if "outages" in features:
        keys |= {"security.outages": "all", "security.outage_rating": "C"}
        plain.outages, plain.outage_column = tuple(grid.branches.number[study.inputs(keys).case.security.outages]), 7
    return Operated(study, keys, plain, available, weights)
