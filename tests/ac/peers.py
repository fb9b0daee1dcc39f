"""Seeded small grids with all that an AC flow needs, and PYPOWER's flow of any case."""

from dataclasses import dataclass

import numpy as np
from pypower.api import ppoption, runpf

import pstray
from pstray.grid.readers.matpower.matlab.script import evaluate
from tests.random_grids import Example, random_case


def ac_case(seed, **shape):
    draw, case = np.random.default_rng(seed), random_case(seed, **({"buses": 7, "loops": 5} | shape))
    bus, gen, branch = case["bus"], case["gen"], case["branch"]
    branch[:, 3] /= 2
    branch[:, 8], branch[:, 9] = np.where(branch[:, 8] == 0, 0, (branch[:, 8] + 3) / 4), branch[:, 9] / 2
    branch[:, 2], branch[:, 4] = branch[:, 3] * draw.uniform(0.05, 0.2, len(branch)), draw.uniform(0, 0.04, len(branch))
    bus[:, 3], bus[2, 5] = bus[:, 2] * draw.uniform(0.05, 0.25, len(bus)), 4
    bus[:, 1] = np.where(np.isin(bus[:, 0], gen[:4, 0]), 2, 1)
    bus[bus[:, 0] == gen[0, 0], 1] = 3
    gen[:, 1:6] = np.column_stack([0.25 * gen[:, 8], [3] * 5, [14] * 5, [-14] * 5, draw.uniform(1.01, 1.025, 5)])
    gen[0, 3:5] = 999, -999
    return case


def ac_study(seed, hours=6, case=None, **shape):
    case = ac_case(seed, **shape) if case is None else case
    grid, curve = pstray.load_grid(case), np.random.default_rng(seed).uniform(0.6, 1, hours)
    return Example(case, grid, pstray.make_scenarios(grid, load_profile=curve, overrides={"scenarios.noise": 0.15}))


@dataclass
class Solved:
    power: np.ndarray  # (2, branch rows) MVA into each end
    voltages: np.ndarray
    beyond_dispatch_mw: float  # what the slack adds

    @property
    def mva(self):
        return np.abs(self.power).max(axis=0)


def pypower_flow(case, lost=None, angles=(), reactive_limits=False):
    """Branches go by their rows, from 1. `angles` are added to their shifts."""
    case = {name: np.array(case[name], dtype=float) for name in ("bus", "gen", "branch")} | {
        "baseMVA": float(case["baseMVA"])
    }
    case["gen"] = np.pad(case["gen"], ((0, 0), (0, 21 - case["gen"].shape[1])))
    # A flat start, so that the case's own voltages do not give the answer away.
    case["bus"][:, 7:9] = case["gen"][:, 5].mean(), 0
    for row, angle in dict(angles).items():
        case["branch"][row - 1, 9] += angle
    if lost:
        case["branch"][lost - 1, 10] = 0
    while True:
        solved, converged = runpf(case | {"version": "2"}, ppoption(VERBOSE=0, OUT_ALL=0))
        assert converged
        gen, holds = solved["gen"], np.isin(case["gen"][:, 0], case["bus"][case["bus"][:, 1] == 2, 0])
        beyond = holds & (gen[:, 7] > 0) & ((gen[:, 2] > gen[:, 3] + 1e-3) | (gen[:, 2] < gen[:, 4] - 1e-3))
        # PYPOWER's own option for this fails with today's NumPy.
        if not reactive_limits or not beyond.any():
            break
        case["gen"][beyond, 2] = np.clip(gen[beyond, 2], gen[beyond, 4], gen[beyond, 3])
        case["bus"][np.isin(case["bus"][:, 0], gen[beyond, 0]), 1] = 1
    flows, added = solved["branch"][:, 13:17].T, (gen[:, 1] - case["gen"][:, 1]) @ (gen[:, 7] > 0)
    return Solved(flows[::2] + 1j * flows[1::2], solved["bus"][:, 7], added)


def read_m_text(text):
    case = evaluate(text).variables["mpc"]
    return case | {"baseMVA": np.asarray(case["baseMVA"]).item()}


def exported(orders, scenario):
    return read_m_text(orders.matpower_case(scenario))
