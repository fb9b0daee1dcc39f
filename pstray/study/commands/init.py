"""`init`: a commented study for a grid, with settings that suit its size and its overloads."""

import glob
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from pstray.deadline import Deadline
from pstray.errors import InputError, OutOfTime
from pstray.grid.network import Grid
from pstray.grid.pst_angles import declared_psts
from pstray.grid.readers import read_grid
from pstray.grid.readers.formats import is_operator_file
from pstray.hourly.policy import HourlyOptimum
from pstray.problem.case import Case
from pstray.problem.problem import Problem, by_demand
from pstray.problem.tolerances import INFEASIBLE_MW
from pstray.scenarios.options import SYNTHETIC
from pstray.study.running.inputs import read_case
from pstray.study.running.plan import Supplied
from pstray.study.settings.loading import load_study
from pstray.study.settings.point import Settings

# Up to this many coefficients, the paper's full set and policy are solved in seconds.
_SMALL_POLICY = 1200
# μ and the need for an overload price are guessed from as many hours as have this many flows, within these seconds.
_FLOWS_IN_SAMPLE = 1_000_000
_SECONDS = 4.0


def starter_text(grid_source: str, folder: Path, overrides: dict[str, Any]) -> str:
    """The study, to be saved in `folder`. `overrides` may set keys of `[grid]` and `[redispatch]`."""
    if others := [key for key in overrides if not key.startswith(("grid.", "redispatch.")) or key == "grid.file"]:
        raise InputError(
            f"--set {others[0]}: init takes only the options of [grid] and [redispatch]. Edit the study for the rest."
        )
    chosen = {"grid.file": grid_source} | overrides
    grid = read_grid(_settings(chosen).grid)
    chosen = _suited_to(grid, _settings(chosen)) | chosen
    noises = [0.1, 0.02, 0.0] if "scenarios.load_profile" in chosen else [0.0]
    (case, noise), settings = _case_with_noise(chosen, Supplied(grid), noises), _settings(chosen)
    problem = Problem.on_hull(case)
    mean_cost, overloads = _sampled(problem)

    def relative(path: str) -> str:
        return path if path.startswith("pglib:") else Path(os.path.relpath(path, folder)).as_posix()

    environment = Environment(
        loader=PackageLoader("pstray.study.commands", "."),
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"toml": lambda value: json.dumps(value, ensure_ascii=False), "relative": relative}
    environment.filters |= {"pattern": glob.escape, "one_line": lambda text: ascii(text)[1:-1]}
    return environment.get_template("starter.toml.j2").render(
        settings=settings,
        case=case,
        own_series=grid.series is not None,
        psts=declared_psts(grid),
        noise=noise,
        small=len(case.units) * len(case.units.movable) <= _SMALL_POLICY,
        price=_round(problem.prohibitive_price / 10) if overloads else None,
        mu=_round(0.05 * abs(mean_cost) if problem.cleaned(mean_cost) else problem.cost_scale),
    )


def _suited_to(grid: Grid, settings: Settings) -> dict[str, Any]:
    """An operator's file is one hour with its own dispatch, and has no costs."""
    psts = declared_psts(grid)
    keys: dict[str, Any] = {"pst.existing": [pst.number for pst in psts]}
    for pst in psts:
        keys[f"pst.sites.{pst.number}"] = {"min_angle_deg": pst.min_angle_deg, "max_angle_deg": pst.max_angle_deg}
    costless = np.isnan(grid.generators.cost[grid.generators.in_service]).any() and not settings.grid.unit_table
    if is_operator_file(settings.grid.file):
        keys["scenarios.snapshots"] = glob.escape(settings.grid.file)
        return keys | ({"redispatch.minimise": "volume"} if costless and settings.grid.costs == "file" else {})
    keys |= {"grid.costs": "inverse-capacity"} if costless and settings.redispatch.by_cost else {}
    return keys | ({"scenarios.load_profile": SYNTHETIC} if grid.series is None else {})


def _sampled(problem: Problem) -> tuple[float, bool]:
    """The mean cost of redispatch in a sample of the hours, the peak first, and whether any leaves an overload."""
    order = by_demand(problem, problem.scenarios)[::-1]
    count = min(len(order), max(2, _FLOWS_IN_SAMPLE // problem.grid.n_branches))
    states = problem.scenarios[order[np.linspace(0, len(order) - 1, count).astype(int)]]
    optimum, costs, overloads = HourlyOptimum(problem.elastic, (), Deadline(_SECONDS)), list[float](), False
    with suppress(OutOfTime):
        while len(costs) < count:
            optima = optimum.solve(states[len(costs) : 2 * len(costs) + 1])
            costs += (optima.values @ optimum.controls.price).tolist()
            overloads |= bool(optima.overload_mw.max() > INFEASIBLE_MW)
    return (float(np.mean(costs)), overloads) if costs else (0.0, True)


def _settings(chosen: dict[str, Any]) -> Settings:
    return next(load_study(None, chosen).points())


def _case_with_noise(chosen: dict[str, Any], supplied: Supplied, noises: list[float]) -> tuple[Case, float]:
    """Noise can lift the peak above the generators' capacity. Then less will do."""
    for noise in noises[:-1]:
        with suppress(InputError):
            return read_case(_settings(chosen | {"scenarios.noise": noise}), supplied), noise
    return read_case(_settings(chosen | {"scenarios.noise": noises[-1]}), supplied), noises[-1]


def _round(value: float) -> float:
    return float(f"{value:.1g}")
