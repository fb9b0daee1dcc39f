"""The public functions. Each command is one of these, and each takes files or values in memory."""

import tempfile
import weakref
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import Any, cast

from numpy.typing import ArrayLike

from pstray.arrays import Floats
from pstray.errors import InputError
from pstray.execution.workshop import Progress, Where
from pstray.grid.changes import changed_grid
from pstray.grid.network import Grid
from pstray.grid.readers import grid_from_matpower, read_grid
from pstray.scenarios.build import build_scenarios, study_units
from pstray.scenarios.from_arrays import scenarios_from_arrays, scenarios_from_profile, with_weights
from pstray.scenarios.selection import sampled
from pstray.scenarios.set_points import Scenarios
from pstray.storage.results import Folder, Results
from pstray.storage.store import Store, write_file
from pstray.study.commands.apply import Orders
from pstray.study.commands.check import Check, check_study
from pstray.study.commands.run import run_study
from pstray.study.commands.screen import screen_study
from pstray.study.commands.status import Status, folder_status
from pstray.study.commands.verify import SetPoints, Verification, reverify
from pstray.study.commands.verify_ac import verify_in_ac
from pstray.study.running.plan import Supplied
from pstray.study.settings.loading import Study, load_study
from pstray.study.settings.point import Settings

FilePath = str | PathLike[str]
StudySource = FilePath | Mapping[str, Any] | None
"""A study file, a bundled study's name, or the study as nested dictionaries."""
Overrides = Mapping[str, Any] | None
"""Dotted keys with their values, as `--set` gives them."""


def _settings(overrides: Overrides) -> Settings:
    return next(load_study(None, overrides or {}).points())


def load_grid(source: FilePath | Mapping[str, Any], *, overrides: Overrides = None) -> Grid:
    """A grid file, a `pglib:` case, or a MATPOWER case as a dictionary of arrays."""
    if isinstance(source, Mapping):
        options = _settings(overrides).grid
        return changed_grid(grid_from_matpower(source, options), options.branches)
    options = _settings({**(overrides or {}), "grid.file": source}).grid
    return changed_grid(read_grid(options), options.branches)


def make_scenarios(
    grid: Grid,
    *,
    set_points: Mapping[str, ArrayLike] | ArrayLike | FilePath | None = None,
    load_profile: ArrayLike | FilePath | None = None,
    weights: ArrayLike | None = None,
    overrides: Overrides = None,
) -> Scenarios:
    """From set points in MW, from a load curve or its file, or from the files that `overrides` name.

    Set points by name may include `available_gen_<row>`. `weights` are the hours that each scenario stands for,
    before any `scenarios.sample` is taken.
    The units' costs and bounds are settled here, by the keys `grid.costs`, `grid.honour_pmin`, `grid.unit_table` and
    `units`. With `redispatch.minimise = "volume"`, no costs are needed.
    """
    if set_points is not None and load_profile is not None:
        raise InputError("make_scenarios: give set_points or load_profile, not both.")
    for key, given in (("scenarios.file", set_points), ("scenarios.load_profile", load_profile)):
        if isinstance(given, str | PathLike):
            return make_scenarios(grid, weights=weights, overrides={**(overrides or {}), key: given})
    settings = _settings(overrides)
    options, by_cost = settings.scenarios, settings.redispatch.by_cost
    in_memory = set_points is not None or load_profile is not None
    if options.weights and (in_memory or weights is not None):
        raise InputError("make_scenarios: scenarios.weights names a column of a file. Remove it, and give weights=.")
    if in_memory:
        units, notes = study_units(grid, settings.grid, settings.units, options, costs_needed=by_cost)
        if load_profile is not None:
            curve = cast(Floats, load_profile)
            scenarios = scenarios_from_profile(grid, units, curve, options.noise, options.seed, options.hours)
        else:
            given = cast(Floats, set_points)
            scenarios = scenarios_from_arrays(grid, units, given, options.tolerance_mw, of_study=True)
        scenarios = scenarios.noting(notes)
    else:
        whole = options.model_copy(update={"sample": None})
        scenarios = build_scenarios(grid, settings.grid, settings.units, whole, costs_needed=by_cost)
    return sampled(scenarios if weights is None else with_weights(scenarios, weights), options.sample)


def _prepared(
    study: StudySource, overrides: Overrides, grid: Grid | None, scenarios: Scenarios | None
) -> tuple[Study, Supplied]:
    loaded, supplied = load_study(study, overrides or {}), Supplied(grid, scenarios)
    supplied.refuse_ignored([*(overrides or {}), *loaded.sweep], study if isinstance(study, Mapping) else {})
    return loaded, supplied


def _into_folder(
    runner: Callable[[Study, Store, Where, Supplied], Path | None],
    prepared: tuple[Study, Supplied],
    out: FilePath | None,
    where: Where,
    report: bool,
) -> Results:
    with ExitStack() as cleanup:
        folder = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="pstray-")) if out is None else out
        earlier = runner(prepared[0], Store(folder), where, prepared[1])
        results = Results(folder)
        weakref.finalize(results, cleanup.pop_all().close)
    results.earlier = earlier
    if report and out is not None:
        if where.on_progress:
            where.on_progress(Progress("reporting"))
        write_report(results)
    return results


def solve(
    study: StudySource = None,
    *,
    out: FilePath | None = None,
    overrides: Overrides = None,
    grid: Grid | None = None,
    scenarios: Scenarios | None = None,
    workers: int | None = None,
    address: str | None = None,
    report: bool = True,
    on_progress: Callable[[Progress], None] | None = None,
) -> Results:
    """Solve and verify every point of a study, or those that `out` does not hold yet.

    Without `out`, the results lie in a temporary folder for as long as the returned object lives. `grid` and
    `scenarios` take the place of the study's files. A Ray session that is running is used, and left running.
    """
    where = Where(workers, address, on_progress)
    return _into_folder(run_study, _prepared(study, overrides, grid, scenarios), out, where, report)


def screen(
    study: StudySource = None,
    *,
    out: FilePath | None = None,
    overrides: Overrides = None,
    grid: Grid | None = None,
    scenarios: Scenarios | None = None,
    workers: int | None = None,
    address: str | None = None,
    report: bool = True,
    on_progress: Callable[[Progress], None] | None = None,
) -> Results:
    """Rank the PST sites, into the table `screening`. The arguments are those of `solve`."""
    where = Where(workers, address, on_progress)
    return _into_folder(screen_study, _prepared(study, overrides, grid, scenarios), out, where, report)


def check(
    study: StudySource = None,
    *,
    out: FilePath | None = None,
    overrides: Overrides = None,
    grid: Grid | None = None,
    scenarios: Scenarios | None = None,
) -> Check:
    """Validate the inputs, find the overloads and size the job."""
    loaded, supplied = _prepared(study, overrides, grid, scenarios)
    return check_study(loaded, None if out is None else Store(out), supplied)


def load_results(folder: FilePath) -> Results:
    return Results(folder)


def _folder(results: Results | FilePath) -> Folder:
    return Folder(results if isinstance(results, Results) else Results(results))


def verify(
    results: Results | FilePath,
    scenarios: SetPoints | None = None,
    *,
    run_id: str | None = None,
    overrides: Overrides = None,
    workers: int | None = None,
    address: str | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    ac: bool = False,
) -> Verification:
    """Check the stored policies again: over their whole set, or at new scenarios.

    With `ac`, each scenario's orders go through an AC flow instead, and `overrides` may set the keys of `[ac]`.
    """
    checked = verify_in_ac if ac else reverify
    return checked(_folder(results), scenarios, run_id, overrides or {}, Where(workers, address, on_progress))


def apply(
    results: Results | FilePath,
    set_points: SetPoints,
    *,
    run_id: str | None = None,
    overrides: Overrides = None,
    hourly: bool = False,
) -> Orders:
    """A stored policy's orders for new set points, each checked and flagged if it lies outside the set.

    With `hourly`, an affine point's PSTs get each state's own cheapest safe orders.
    """
    return Orders(_folder(results), run_id, set_points, overrides or {}, hourly)


def write_report(results: Results | FilePath, *, run_id: str | None = None, figures: str | None = None) -> Path:
    """Write `report.html`, about one point in detail. `figures`, "svg" or "png", also saves each figure."""
    # Matplotlib is slow to import, and most calls need none of it.
    from pstray.report.page import write_page

    return write_page(_folder(results), run_id, figures)


def status(folder: FilePath) -> Status:
    return folder_status(Store(folder))


def init_study(
    grid: FilePath | Sequence[FilePath], out: FilePath | None = None, *, overrides: Overrides = None
) -> Path:
    """Write a commented study, by default named after the grid. No file is overwritten.

    `grid` may also be a folder, a pattern or a list of grid files, one for each hour.
    """
    from pstray.scenarios.snapshots.patterns import pattern_of
    from pstray.study.commands.init import default_name, starter_text

    source = str(grid) if isinstance(grid, str | PathLike) else pattern_of([str(file) for file in grid])
    path = Path(default_name(source) if out is None else out)
    if path.exists():
        raise InputError(f"{path}: the file is there already. Choose another name with --out.")
    write_file(path, starter_text(source, path.absolute().parent, dict(overrides or {})).encode())
    return path
