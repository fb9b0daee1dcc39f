"""`init`: a commented study for a grid, with settings that suit its size and its overloads."""

import glob
import json
import os
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from pstray.deadline import Deadline
from pstray.errors import InputError, OutOfTime
from pstray.grid.network import Grid
from pstray.grid.options import GridOptions
from pstray.grid.pst_angles import declared_psts
from pstray.grid.readers import read_grid
from pstray.grid.readers.formats import is_operator_file
from pstray.hourly.policy import HourlyOptimum
from pstray.problem.case import Case
from pstray.problem.problem import Problem, by_demand
from pstray.problem.tolerances import INFEASIBLE_MW
from pstray.scenarios.options import SYNTHETIC
from pstray.scenarios.snapshots.files import snapshot_paths
from pstray.scenarios.snapshots.other_networks import OtherNetwork
from pstray.scenarios.snapshots.patterns import hourly_pattern
from pstray.study.running.inputs import read_case
from pstray.study.running.plan import Supplied
from pstray.study.settings.loading import load_study
from pstray.study.settings.point import Settings

# Up to this many coefficients, the paper's full set and policy are solved in seconds.
_SMALL_POLICY = 1200
# μ and the need for an overload price are guessed from as many hours as have this many flows, within these seconds.
_FLOWS_IN_SAMPLE = 1_000_000
_SECONDS = 4.0


def default_name(grid_source: str) -> str:
    """After the grid, or after the folder in which a pattern starts."""
    path = Path(grid_source.removeprefix("pglib:")).expanduser().absolute()
    if not path.exists() and hourly_pattern(grid_source):
        path = next(folder for folder in path.parents if folder.is_dir())
    return f"{path.stem or 'study'}.toml"


def starter_text(grid_source: str, folder: Path, overrides: dict[str, Any]) -> str:
    """The study of a grid or of hourly files, to be saved in `folder`. `overrides` set `[grid]` and `[redispatch]`."""
    if others := [key for key in overrides if not key.startswith(("grid.", "redispatch.")) or key == "grid.file"]:
        raise InputError(
            f"--set {others[0]}: init takes only the options of [grid] and [redispatch]. Edit the study for the rest."
        )
    pattern = hourly_pattern(grid_source)
    files = [str(path) for path in snapshot_paths(pattern).values()] if pattern else [grid_source]
    chosen = overrides | ({"scenarios.snapshots": pattern} if pattern else {})
    try:
        grid, settings, case = _first_case(chosen | {"grid.file": files[0]})
    except OtherNetwork:
        reference = _most_complete(files, _settings(chosen).grid)
        grid, settings, case = _first_case(chosen | {"grid.file": reference, "scenarios.other_topology": "reference"})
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
        one_hour=not pattern,
        other_grid_keys=_other_grid_keys(settings.grid),
        small=len(case.units) * len(case.units.movable) <= _SMALL_POLICY,
        price=_round(problem.prohibitive_price / 10) if overloads else None,
        mu=_round(0.05 * abs(mean_cost) if problem.cleaned(mean_cost) else problem.cost_scale),
    )


def _first_case(chosen: dict[str, Any]) -> tuple[Grid, Settings, Case]:
    """With the keys that suit the grid. Noise can lift the peak above the generators' capacity; then less will do."""
    grid = read_grid(_settings(chosen).grid)
    chosen = _suited_to(grid, _settings(chosen)) | chosen
    for noise in (0.1, 0.02) if "scenarios.load_profile" in chosen else ():
        with suppress(InputError):
            settings = _settings(chosen | {"scenarios.noise": noise})
            return grid, settings, read_case(settings, Supplied(grid))
    return grid, _settings(chosen), read_case(_settings(chosen), Supplied(grid))


def _most_complete(files: list[str], options: GridOptions) -> str:
    """The first file of the commonest network, among those with the most branches in service."""
    networks = []
    for file in files:
        branches = read_grid(options.model_copy(update={"file": file, "links": {}})).branches
        networks.append((len(branches.number), hash((branches.susceptance.tobytes(), branches.shift_deg.tobytes()))))
    count = Counter(networks)
    return files[networks.index(max(networks, key=lambda network: (network[0], count[network])))]


def _other_grid_keys(options: GridOptions) -> dict[str, Any]:
    """What `--set` gave beyond the keys that every study shows, with dotted names such as `links.1.max_mw`."""
    given = options.model_dump(exclude_defaults=True, exclude={"file", "costs", "honour_pmin", "unit_table"})
    return dict(_dotted(given))


def _dotted(section: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in section.items():
        own = prefix + (key if re.fullmatch(r"[\w-]+", key, re.ASCII) else json.dumps(key, ensure_ascii=False))
        yield from _dotted(value, f"{own}.") if isinstance(value, dict) else [(own, value)]


def _suited_to(grid: Grid, settings: Settings) -> dict[str, Any]:
    """An operator's file is one hour with its own dispatch, and has no costs."""
    keys: dict[str, Any] = {"pst.existing": [pst.number for pst in declared_psts(grid)]}
    costless = np.isnan(grid.generators.cost[grid.generators.in_service]).any() and not settings.grid.unit_table
    if settings.scenarios.snapshots or is_operator_file(settings.grid.file):
        keys["scenarios.snapshots"] = settings.scenarios.snapshots or glob.escape(settings.grid.file)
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


def _round(value: float) -> float:
    return float(f"{value:.1g}")
