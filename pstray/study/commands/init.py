"""`init`: a commented study for a grid, with settings that suit its size and its overloads."""

import json
import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from pstray.deadline import NEVER
from pstray.errors import InputError
from pstray.grid.readers import read_grid
from pstray.hourly.lp import HourlyLp
from pstray.problem.case import Case
from pstray.problem.controls import controls_for
from pstray.robust.hard_states import hourly_bound
from pstray.scenarios.options import SYNTHETIC
from pstray.study.running.inputs import on_study_set, read_case
from pstray.study.running.plan import Supplied
from pstray.study.settings.loading import load_study
from pstray.study.settings.point import Settings

# Up to this many coefficients, the paper's full set and policy are solved in seconds.
_SMALL_POLICY = 1200


def starter_text(grid_source: str, folder: Path, overrides: dict[str, Any]) -> str:
    """The study, to be saved in `folder`. `overrides` may set keys of `[grid]`."""
    if others := [key for key in overrides if not key.startswith("grid.") or key == "grid.file"]:
        raise InputError(f"--set {others[0]}: init takes only the options of [grid]. Edit the study for the rest.")
    chosen = {"grid.file": grid_source} | overrides
    grid = read_grid(_settings(chosen).grid)
    if np.isnan(grid.generators.cost[grid.generators.in_service]).any():
        chosen.setdefault("grid.costs", "inverse-capacity")
    if grid.series is None:
        chosen["scenarios.load_profile"] = SYNTHETIC
    case, noise = _case_with_noise(chosen, Supplied(grid), [0.0] if grid.series else [0.1, 0.02, 0.0])
    small = len(case.units) * len(case.units.movable) <= _SMALL_POLICY
    settings = _settings(chosen | {"uncertainty.set": "pca-box" if small else "hull"})
    problem = on_study_set(case, settings).problem
    cost, price = hourly_bound(HourlyLp(problem, controls_for(problem)), NEVER)[0], None
    if np.isinf(cost):
        price = _round(problem.prohibitive_price / 10)
        problem = on_study_set(replace(case, security=replace(case.security, overload_price=price)), settings).problem
        cost = hourly_bound(HourlyLp(problem, controls_for(problem)), NEVER)[0]
    environment = Environment(
        loader=PackageLoader("pstray.study.commands", "."),
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["toml"] = lambda value: json.dumps(value, ensure_ascii=False)
    return environment.get_template("starter.toml.j2").render(
        file=grid_source
        if grid_source.startswith("pglib:")
        else Path(os.path.relpath(settings.grid.file, folder)).as_posix(),
        options=settings.grid,
        case=case,
        own_series=grid.series is not None,
        noise=noise,
        small=small,
        price=price,
        mu=_round(0.05 * abs(cost)) if abs(cost) > problem.tolerance(0, 0) else _round(problem.cost_scale),
    )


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
