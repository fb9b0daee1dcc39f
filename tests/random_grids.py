"""Seeded small grids with taps, shifts of both signs, double circuits, dead equipment and gaps in the bus numbers."""

import math
from dataclasses import dataclass

import numpy as np

import pstray
from pstray.deadline import NEVER
from pstray.execution.budget import Budget
from pstray.execution.tasks import Done
from pstray.placement.methods import answers
from pstray.study.running.inputs import on_study_set, read_case
from pstray.study.running.plan import Supplied
from pstray.study.settings.loading import load_study
from tests.oracle import dc_matrices


def random_case(seed, buses=5, loops=2, tightness=0.85):
    """A MATPOWER case whose merit order overloads some lines at its peak."""
    draw = np.random.default_rng(seed)
    numbers = np.sort(draw.choice(np.arange(1, 60), buses, replace=False))
    demand = np.zeros(buses)
    demand[draw.choice(buses, 3, replace=False)] = draw.uniform(40, 120, 3).round(1)
    shunt = np.where(np.arange(buses) == 1, 2.5, 0)
    bus = [[n, 3 if i == 0 else 1, demand[i], 0, shunt[i], 0, 1, 1, 0, 380, 1, 1.1, 0.9] for i, n in enumerate(numbers)]
    ends = [(i, draw.integers(i)) for i in range(1, buses)]
    ends += [tuple(draw.choice(buses, 2, replace=False)) for _ in range(loops)]
    ends += [ends[draw.integers(len(ends))][::-1]] if seed % 2 else []
    branch = []
    for start, end in ends:
        tap, shift = draw.choice([0, 0, 0.95, 1.08]), draw.choice([0, 0, 0, 2, -3])
        branch.append([numbers[start], numbers[end], 0, draw.uniform(0.05, 0.3), 0, 0, 0, 0, tap, shift, 1, -360, 360])
    branch.insert(1, [numbers[0], numbers[-1], 0, 0.01, 0, 5, 5, 5, 0, 0, 0, -360, 360])
    capacity = demand.sum() * np.array([0.55, 0.9, 0.5, 0.5, 0.7])
    at = draw.permutation(np.resize(np.arange(buses), 5))
    gen = [[numbers[at[i]], 0, 0, 0, 0, 1, 100, int(i != 1), capacity[i], 0] for i in range(5)]
    gencost = [[2, 0, 0, 2, cost, 0] for cost in (10, 1, *np.sort(draw.uniform(20, 80, 3)))]
    case = {"baseMVA": 100.0, "bus": bus, "gen": gen, "branch": branch, "gencost": gencost}
    case = {name: np.array(rows, dtype=float) for name, rows in case.items()}
    by_bus, _, fixed = dc_matrices(case)
    peak = np.zeros(len(branch))
    for level in (0.5, 0.75, 1):
        injections = -level * demand
        left = level * demand.sum() + shunt.sum()
        for unit in (0, 2, 3, 4):
            injections[at[unit]] += min(left, capacity[unit])
            left -= min(left, capacity[unit])
        peak = np.maximum(peak, np.abs(by_bus @ injections + fixed))
    ratings = 10 + peak * np.where(draw.random(len(branch)) < 0.45, tightness - 0.15, tightness + 0.8)
    case["branch"][:, 5:8] = ratings[:, None] * [1, 1.3, 1.6]
    return case


def live_branches(case):
    return (np.flatnonzero(case["branch"][:, 10]) + 1).tolist()


@dataclass
class Example:
    case: dict
    grid: pstray.Grid
    scenarios: pstray.Scenarios

    def settings(self, keys):
        return next(load_study(None, keys).points())

    def inputs(self, keys=()):
        settings = self.settings(dict(keys))
        return on_study_set(read_case(settings, Supplied(self.grid, self.scenarios)), settings)

    def answers(self, keys, mus=None):
        settings, problem = self.settings(keys), self.inputs(keys).problem
        budget = Budget(Direct(problem), None)
        return answers(
            problem,
            budget,
            settings.policy,
            settings.solve,
            mus or [settings.solve.mu],
            by_mean=settings.objective.cost == "mean",
        )

    def solve(self, keys=(), **arguments):
        arguments = {"workers": 1, "report": False} | arguments
        return pstray.solve(grid=self.grid, scenarios=self.scenarios, overrides=dict(keys), **arguments)


def example(seed, hours=25, noise=0.15, units=(), **shape):
    case = random_case(seed, **shape)
    grid = pstray.load_grid(case)
    curve = np.random.default_rng(seed).uniform(0.5, 1, hours)
    keys = {"scenarios.noise": noise, "scenarios.seed": seed} | dict(units)
    return Example(case, grid, pstray.make_scenarios(grid, load_profile=curve, overrides=keys))


class Direct:
    """The simplest executor: searches need nothing more."""

    width = 1

    def __init__(self, context):
        self.context, self.tasks = context, []

    def map(self, tasks, seconds=math.inf):
        self.tasks += tasks
        return [Done(task.run(self.context, NEVER), 0.0) for task in tasks]
