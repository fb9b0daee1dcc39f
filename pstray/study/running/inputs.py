"""Reads a point's inputs and builds its problem."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from pstray.ac.hours import AcHours
from pstray.arrays import Bools
from pstray.errors import InputError, listing, suggestion
from pstray.execution.tasks import Task
from pstray.grid.changes import changed_grid, lost_outage_notes
from pstray.grid.choosing import chosen_branches
from pstray.grid.network import Grid
from pstray.grid.readers import read_grid
from pstray.grid.readers.pypsa.steering import ready_to_steer
from pstray.grid.security import Security, build_security
from pstray.grid.sites import Sites, build_sites
from pstray.grid.units import Units, require_costs
from pstray.grid.waking import grid_for
from pstray.hourly.cuts import Cuts
from pstray.hourly.operation import Operation
from pstray.hourly.tasks import Costs, Findings
from pstray.notes import warning
from pstray.placement.affine.shortlist import Floor, Shortlist
from pstray.problem.case import Case, Redispatch, cost_scale
from pstray.problem.curative_orders import CurativeOrders
from pstray.problem.limits import Limits
from pstray.problem.lines import Lines
from pstray.problem.policy import Policy
from pstray.problem.problem import Problem
from pstray.problem.tolerances import TOLERANCE_MW
from pstray.rivals.estimates import Estimates
from pstray.robust.evaluation import Evaluation, WarmStart
from pstray.robust.milp.solve import MilpOutcome
from pstray.scenarios.build import build_scenarios
from pstray.scenarios.contingency_file import read_contingency_file
from pstray.scenarios.options import ScenarioOptions, TableOptions
from pstray.scenarios.profiles.scenarios import Profiles
from pstray.scenarios.profiles.sources import read_profiles
from pstray.scenarios.snapshots.reading import read_snapshots
from pstray.scenarios.tables.files import read_numbers
from pstray.study.running.plan import Supplied
from pstray.study.settings.numbering import numbered_pst
from pstray.study.settings.point import Settings
from pstray.uncertainty.construction import box, given_polytope, pca_box
from pstray.uncertainty.features import Features
from pstray.uncertainty.options import UncertaintyOptions
from pstray.uncertainty.rounding import ALIGNED, Rounding
from pstray.uncertainty.sets import Hull, Polytope
from pstray.verification.membership import in_polytope
from pstray.verification.scenarios import ScenarioChecks
from pstray.verification.verdict import CheckScenarios, CheckSet
from pstray.verification.whole_set import SetCheck

_FREE_REDISPATCH = (
    'No PST can save anything, and sites cannot be ranked. Set redispatch.surcharge, or redispatch.minimise = "volume".'
)
FREE_OVERLOADS = warning(
    f"Lines overload, but units of equal cost relieve them, so redispatch is free. {_FREE_REDISPATCH}"
)


@dataclass(frozen=True, eq=False)
class Inputs:
    """What tasks run on: solvers get the problem, and verification the case."""

    case: Case
    problem: Problem
    value_types: ClassVar[tuple[type, ...]] = (
        *(Costs, Cuts, Findings, CurativeOrders, Limits, Operation),
        *(Evaluation, Features, Floor, WarmStart, MilpOutcome, Policy, Shortlist),
        *(ScenarioChecks, SetCheck, Estimates, AcHours),
    )

    def context_for(self, task: Task[Any]) -> Case | Problem:
        return self.case if isinstance(task, CheckScenarios | CheckSet) else self.problem


class LastRead:
    """The latest grid and profiles of one command, as most sweeps change neither."""

    def __init__(self) -> None:
        self.grid = lru_cache(1)(read_grid)
        self.ready_to_steer = lru_cache(1)(ready_to_steer)
        self.snapshots = lru_cache(1)(read_snapshots)
        self._profiles = lru_cache(1)(lambda grid, text: read_profiles(grid, ScenarioOptions.model_validate_json(text)))

    def profiles(self, grid: Grid, options: ScenarioOptions) -> Profiles:
        return self._profiles(grid, options.model_dump_json(exclude={"noise", "seed", "sample"}))


def read_case(settings: Settings, supplied: Supplied, last: LastRead | None = None) -> Case:
    """The case on the hull of its scenarios, which costs nothing to build."""
    last = last or LastRead()
    # Snapshots are held against the file's own grid, so the study's changes to it come last.
    as_in_file = settings.grid.model_copy(update={"branches": {}})
    grid = files_own = supplied.grid or last.grid(as_in_file)
    if settings.redispatch.hvdc == "steered":
        grid = last.ready_to_steer(grid, supplied.scenarios is not None or bool(settings.scenarios.file))
    snapshots = None
    if pattern := settings.scenarios.snapshots:
        existing = chosen_branches(grid, settings.pst.existing, "pst.existing")
        steered = tuple(existing), settings.redispatch.hvdc == "steered"
        snapshots = last.snapshots(
            grid, as_in_file, pattern, settings.scenarios.hours, *steered, settings.scenarios.other_topology
        )
        grid = snapshots.grid
    scenarios = supplied.scenarios or build_scenarios(
        grid,
        settings.grid,
        settings.units,
        settings.scenarios,
        last.profiles,
        costs_needed=settings.redispatch.by_cost,
        snapshots=snapshots,
    )
    if settings.redispatch.by_cost:
        require_costs(grid, scenarios.units)
    grid, sites, security = _network(grid_for(grid, scenarios.units), scenarios.units, settings)
    held_out = _held_out(len(scenarios), settings.uncertainty)
    options, states = settings.redispatch, np.ascontiguousarray(scenarios.states)
    rules = Redispatch(options.surcharge, not options.by_cost, options.hvdc == "steered")
    case = Case(
        grid=replace(grid, series=None, held_generators=None),
        units=scenarios.units,
        sites=sites,
        security=security,
        set_name="hull",
        definition=None,
        scenarios=states,
        in_set=~held_out,
        held_out=held_out,
        time=scenarios.time,
        notes=(*grid.notes, *scenarios.notes, *sites.notes, *security.notes),
        redispatch=rules,
        weights=scenarios.weights,
        cost_scale=cost_scale(scenarios.units, rules, states, security.overload_price),
        taken_up=scenarios.taken_up if grid.ac else None,
        solved_grid=_if_solved(files_own),
    )
    _require_weight(case, "uncertainty.holdout" if held_out.any() else "scenarios.weights")
    return replace(case, notes=(*_weighed_notes(case, scenarios.notes_on_ties), *_redispatch_notes(case, settings)))


def _if_solved(grid: Grid) -> Grid | None:
    """Most files are flat, and need not be kept."""
    if grid.ac is None or grid.ac.solved is None or not np.nan_to_num(grid.ac.solved.imag).any():
        return None
    return replace(grid, series=None, held_generators=None)


def _network(in_file: Grid, units: Units, settings: Settings) -> tuple[Grid, Sites, Security]:
    grid, options = changed_grid(in_file, settings.grid.branches), settings.security
    path, table_format = Path(options.contingency_file), settings.scenarios.format
    entries, notes = read_contingency_file(path, grid.roster, table_format) if options.contingency_file else ([], [])
    security = build_security(grid, units, options, settings.grid.honour_angle_limits, entries)
    if grid.n_branches < in_file.n_branches:
        skipped = security.skipped_outages[security.skipped_outages < grid.n_branches]
        notes += lost_outage_notes(in_file, grid.branches.number[skipped])
    return grid, build_sites(grid, numbered_pst(settings, grid)), replace(security, notes=(*notes, *security.notes))


def _require_weight(case: Case, key: str) -> None:
    if case.in_set.any() and not case.hours[case.in_set].any():
        raise InputError(
            f"{key}: every scenario that is left in the set has a weight of 0, so the set has no mean. "
            "Keep a scenario with a weight in it."
        )


def _weighed_notes(case: Case, on_ties: tuple[str, ...]) -> Iterator[str]:
    """Where each MW moved has a price, it changes the cost which of several equally cheap plants runs."""
    moves_cost = np.diff(case.prices[case.units.movable]).any()
    return (warning(note) if moves_cost and note in on_ties else note for note in case.notes)


def _redispatch_notes(case: Case, settings: Settings) -> Iterator[str]:
    links, rules = case.grid.links, case.redispatch
    if case.redispatch_is_free:
        yield warning(f"All units that can move have equal costs, so redispatch is free. {_FREE_REDISPATCH}")
    if rules.by_volume:
        yield "Costs are the MW raised by redispatch, and μ and any overload price count in those MW."
    if rules.steers_links and not len(links.number):
        yield warning('redispatch.hvdc = "steered" has no effect: no HVDC link has both ends in the grid.')
    if len(links.number) and not rules.steers_links:
        yield warning('HVDC links are held, which can overstate what a PST is worth. Set redispatch.hvdc = "steered".')
    if case.security.curative and (lossy := case.steered_links.number[case.steered_links.efficiency != 1]).size:
        yield warning(
            f"HVDC link {listing(lossy)} does not move after an outage, as nothing could make up for its losses then."
        )
    if settings.policy.kind == "hourly" and case.sites.has_taps:
        yield (
            "With taps, the hourly policy is guaranteed at the scenarios themselves. "
            "`apply` and `verify` check the orders for any state between them."
        )


def overloads_are_free(case: Case, lines: Lines, *, costs_nothing: bool) -> bool:
    """Lines overload and only redispatch can relieve them, yet no hour costs anything with no new PST."""
    steered = len(case.sites.existing) or len(case.steered_links.number)
    overloaded = max(lines.overload_mw(case).max(), lines.outage_overload_mw.max()) > TOLERANCE_MW
    return bool(costs_nothing and case.in_set.all() and overloaded and not steered)


def on_hull(case: Case) -> Inputs:
    return Inputs(case, Problem.on_hull(case))


def on_study_set(case: Case, settings: Settings) -> Inputs:
    """A case from `read_case`, on the set that the settings name."""
    options = settings.uncertainty
    rounding = Rounding(case.covered, case.units, case.prices[:, 0] != case.prices[:, 1])
    points = rounding.aligned() if settings.policy.kind == "affine" and options.set != "polytope" else case.covered
    if points is not case.covered:
        case = replace(case, notes=(*case.notes, ALIGNED))
    if options.set == "hull":
        return Inputs(case, Problem(case, Hull(points, rounding=rounding)))
    in_set, notes = case.in_set, case.notes
    if options.set == "polytope":
        states = _read_polytope(Path(options.file), case.grid, case.units, settings.scenarios.format)
        in_set = in_set & in_polytope(states.definition, case.scenarios)
        if outside := int((case.in_set & ~in_set).sum()):
            notes += (f"{outside:,} scenarios lie outside the polytope: they are checked, but not guaranteed.",)
    else:
        states = (pca_box if options.set == "pca-box" else box)(points, case.units, rounding)
    if options.set != "pca-box":
        notes += (f"The {options.set} is cut to its balanced states, as no others have a power flow.",)
    case = replace(case, set_name=options.set, definition=states.definition, in_set=in_set, notes=notes)
    _require_weight(case, options.file)
    return Inputs(case, Problem(case, states))


def _held_out(count: int, options: UncertaintyOptions) -> Bools:
    kept = count - round(count * options.holdout)
    if options.holdout and not 0 < kept < count:
        raise InputError(
            f"uncertainty.holdout = {options.holdout} of {count} scenarios leaves one side empty. Change it."
        )
    order = np.arange(count) if options.holdout_by == "last" else np.random.default_rng(0).permutation(count)
    return np.asarray(order >= kept)


def _read_polytope(path: Path, grid: Grid, units: Units, table_format: TableOptions) -> Polytope:
    header, rows = read_numbers(path, TableOptions(encoding=table_format.encoding, decimal=table_format.decimal))
    names = [name.strip().casefold() for name in header]
    if names.count("b") != 1:
        raise InputError(f"{path}: the polytope needs one column 'b', with the right side of each row of Dx ≤ b.")
    matrix, taken = np.zeros((len(rows), len(units.state_names))), set()
    for column, name in enumerate(names):
        unit = units.state_names.index(name) if name in units.state_names else units.find(name)
        if name != "b" and (unit is None or unit in taken):
            fault = (
                f"is no unit. {suggestion(name, units.state_names)}" if unit is None else "repeats a unit. Remove it."
            )
            raise InputError(f"{path}: column '{header[column]}' {fault}")
        if name != "b":
            matrix[:, unit] = rows[:, column]
            taken.add(unit)
    return given_polytope(matrix, rows[:, names.index("b")], units, float(grid.buses.fixed_load_mw.sum()), str(path))
