"""Read the snapshots one by one, and keep of each only its dispatch and its generators' limits."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from pstray.arrays import Bools, Floats, Ints
from pstray.errors import InputError, listing
from pstray.grid.network import Generators, Grid
from pstray.grid.options import GridOptions
from pstray.grid.readers import read_grid
from pstray.grid.readers.link_ranges import UnknownLink
from pstray.scenarios.checks import ROUND_OFF_MW
from pstray.scenarios.memory import require_memory
from pstray.scenarios.selection import first_hours_notes
from pstray.scenarios.snapshots.ac import ac_model_for_all_hours, drawn_mvar
from pstray.scenarios.snapshots.balance import Balance, balance_notes, balanced
from pstray.scenarios.snapshots.file_notes import FileNotes
from pstray.scenarios.snapshots.files import snapshot_paths
from pstray.scenarios.snapshots.matching import ABSENT, Match, found_in, matched, with_generators_of
from pstray.scenarios.snapshots.network import CommonNetwork
from pstray.scenarios.snapshots.other_networks import on_network_of, other_network_notes


@dataclass(frozen=True, eq=False)
class Snapshots:
    """S balanced hours on `grid`, which has every hour's generators and the tightest of their limits."""

    grid: Grid
    time: tuple[str, ...]
    output_mw: Floats  # (S, G)
    available_mw: Floats  # (S, G)
    drawn_mw: Floats  # (S, N) demand, and whatever is held otherwise than in `grid`
    held_differs: Bools  # (N,) where the latter is so
    notes: tuple[str, ...]
    taken_up_mw: Floats  # (S, N) the part of `drawn_mw` that stands for losses

    @property
    def grid_of_units(self) -> Grid:
        """The grid with a load wherever an hour has one."""
        buses = self.grid.buses
        demand = np.where(buses.demand_mw != 0, buses.demand_mw, abs(self.drawn_mw).max(axis=0))
        return replace(self.grid, buses=replace(buses, demand_mw=demand))


@dataclass(frozen=True, eq=False)
class _Hour:
    numbers: Ints  # of its generators in service, in the study's grid
    figures: Floats  # (4, generators in service) output, Pmin, Pmax and cost
    balance: Balance
    held_mw: Floats  # (N,) beyond the grid's fixed load
    taken_up_mw: Floats  # (N,)
    own_mvar: Floats  # (N,) nan where unknown


def read_snapshots(
    grid: Grid,
    options: GridOptions,
    pattern: str,
    hours: int | None = None,
    steered_psts: tuple[int, ...] = (),
    steered_links: bool = False,
    other_topology: Literal["refuse", "reference"] = "refuse",
) -> Snapshots:
    """Where a PST or a link is steered, the files may differ in its setting."""
    found = snapshot_paths(pattern)
    paths = dict(list(found.items())[:hours])
    require_memory(len(paths), 8 * grid.n_buses + 8 * len(grid.generators.number))
    network = CommonNetwork(grid, np.isin(grid.branches.number, steered_psts), steered_links)
    read, file_notes, other_networks = [], FileNotes(grid), {}
    for label, path in paths.items():
        hour = _one_hour(grid, path, label, options)
        file_notes.add(hour)
        if differences := network.differences(hour):
            if other_topology == "refuse":
                raise differences[0].refusal(grid, hour)
            other_networks[hour.name] = differences
            hour = on_network_of(replace(grid, generators=network.grid.generators, ac=None), hour, steered_links)
        read.append(_added(network, matched(grid, hour)))
    notes = [
        *first_hours_notes(len(paths), len(found), tuple(paths)),
        *other_network_notes(grid, other_networks),
        *balance_notes([hour.balance for hour in read]),
        *network.notes(),
        *file_notes.notes(),
    ]
    if grid.series is not None:
        notes.append(f"The time series in {grid.name} are not used.")
    return _stacked(replace(network.grid, series=None), read, tuple(paths), options.honour_pmin, notes)


def _one_hour(grid: Grid, path: Path, label: str, options: GridOptions) -> Grid:
    name = label.removesuffix(path.suffix) + path.suffix
    try:
        hour = replace(_with_links_of(grid, options.model_copy(update={"file": str(path)})), name=name)
    except InputError as error:
        # Each day's folder may have a file of this name.
        raise InputError(re.sub(f"^{re.escape(path.name)}", lambda _: name, str(error))) from None
    if hour.series is None:
        return hour
    if len(hour.series.time) > 1:
        raise InputError(
            f"{hour.name}: it holds {len(hour.series.time):,} hours, where a snapshot is one. "
            "Name it as grid.file, and remove scenarios.snapshots."
        )
    return replace(hour, generators=replace(hour.generators, max_mw=hour.series.available_mw[0]))


def _with_links_of(grid: Grid, options: GridOptions) -> Grid:
    """Read a snapshot. `[grid.links.N]` goes by the grid's numbers, where the file may have others, or lack a link."""
    try:
        hour, asked = read_grid(options), options.links
    except UnknownLink:
        hour, asked = read_grid(options.model_copy(update={"links": {}})), {}
    links = {
        str(hour.links.number[at]): options.links[str(number)]
        for number, at in zip(grid.links.number, found_in(grid.links, hour.links), strict=True)
        if at != ABSENT and str(number) in options.links
    }
    return hour if links == asked else read_grid(options.model_copy(update={"links": links}))


def _added(network: CommonNetwork, match: Match) -> _Hour:
    network.grid, numbers = with_generators_of(network.grid, match)
    hour, running = match.hour, match.hour.generators.in_service
    generators, fixed = hour.generators, network.fixed_load(match)
    fed = np.bincount(match.study_bus[generators.bus], generators.output_mw * running, hour.n_buses) - fixed
    balance = balanced(hour.name, fed, hour.buses.demand_mw[match.buses])
    network.add(match, fed - balance.demand_mw)
    figures = np.stack([generators.output_mw, generators.min_mw, generators.max_mw, generators.cost])[:, running]
    held = fixed - network.grid.buses.fixed_load_mw
    # A larger imbalance is no loss, and the loads stay as they were changed to fit.
    taken_up = (balance.demand_mw - hour.buses.demand_mw[match.buses]) * (not balance.beyond_losses)
    own_mvar = drawn_mvar(hour, hour.buses.demand_mw)[match.buses]
    return _Hour(numbers[running], figures, balance, held * (abs(held) > 1e-10), taken_up, own_mvar)


def _stacked(grid: Grid, hours: list[_Hour], time: tuple[str, ...], honour_pmin: bool, notes: list[str]) -> Snapshots:
    own = grid.generators
    figures, running = np.zeros((4, len(hours), len(own.number))), np.zeros((len(hours), len(own.number)), dtype=bool)
    for row, hour in enumerate(hours):
        columns = np.searchsorted(own.number, hour.numbers)
        figures[:, row, columns], running[row, columns] = hour.figures, True
    given, least, most, cost = figures
    kept_pmin = (honour_pmin | (False if own.exports is None else own.exports)) & ~own.renewable
    greatest_pmin = np.where(kept_pmin, least.max(axis=0), 0.0)
    output = np.maximum(given, greatest_pmin.clip(max=0))
    available, common_pmin = np.maximum(most, output).clip(min=0), np.minimum(greatest_pmin, output.min(axis=0))
    drawn = np.array([hour.balance.demand_mw + hour.held_mw for hour in hours])
    np.add.at(drawn.T, own.bus, (output - given).T)
    other_cost = running & ~np.isnan(cost) & ~np.isclose(cost, own.cost)
    notes += _generator_notes(
        own,
        {
            "Switched off in some snapshots, and not started in those": running.any(axis=0) & ~running.all(axis=0),
            "What is drawn at a negative set point counts as load at the bus": (output > given).any(axis=0),
            "Pmax is raised to the set point where that lies above it": (given > most + ROUND_OFF_MW).any(axis=0),
            "Pmin is lowered to the least set point, in every hour": common_pmin < greatest_pmin,
            "The greatest Pmin holds in every hour": (least < common_pmin).any(axis=0) & kept_pmin,
            "The snapshots have other costs than grid.file, which are not used": other_cost.any(axis=0),
        },
    )
    used = available.any(axis=0) | output.any(axis=0)
    generators = replace(
        own,
        in_service=used,
        min_mw=np.where(used & kept_pmin, common_pmin, own.min_mw),
        max_mw=np.where(used, available.max(axis=0), own.max_mw),
    )
    held = np.asarray(np.any([hour.held_mw for hour in hours], axis=0))
    if buses := listing(grid.buses.number[held]):
        notes.append(
            f"Held power, such as HVDC and boundary flows, differs from {grid.name}. "
            f"The difference counts as load at bus {buses}."
        )
    not_only_load = held.copy()
    not_only_load[own.bus[(output > given).any(axis=0)]] = True
    taken_up = np.array([hour.taken_up_mw for hour in hours])
    ac = ac_model_for_all_hours(grid, not_only_load, drawn - taken_up, np.array([hour.own_mvar for hour in hours]))
    grid = replace(grid, generators=generators, ac=ac)
    return Snapshots(grid, time, output, available, drawn, held, tuple(notes), taken_up)


def _generator_notes(generators: Generators, cases: dict[str, Bools | np.bool_]) -> list[str]:
    return [
        f"{text}: {listing(f'gen_{number}' for number in generators.number[found])}."
        for text, found in cases.items()
        if found.any()
    ]
