"""Read the snapshots one by one, and keep of each only its dispatch and its generators' limits."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pstray.arrays import Bools, Floats, Ints
from pstray.errors import InputError, listing
from pstray.grid.network import Generators, Grid
from pstray.grid.options import GridOptions
from pstray.grid.readers import read_grid
from pstray.scenarios.checks import ROUND_OFF_MW
from pstray.scenarios.memory import require_memory
from pstray.scenarios.snapshots.files import snapshot_paths
from pstray.scenarios.snapshots.matching import Match, matched, with_generators_of
from pstray.scenarios.snapshots.network import CommonNetwork

_LEAST_LOAD_FACTOR = 0.5
_MOST_FILE_NOTES = 10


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

    @property
    def grid_of_units(self) -> Grid:
        """The grid with a load wherever an hour has one."""
        buses = self.grid.buses
        demand = np.where(buses.demand_mw != 0, buses.demand_mw, abs(self.drawn_mw).max(axis=0))
        return replace(self.grid, buses=replace(buses, demand_mw=demand))


@dataclass(frozen=True, eq=False)
class _Hour:
    file: str
    numbers: Ints  # of its generators in service, in the study's grid
    figures: Floats  # (4, generators in service) output, Pmin, Pmax and cost
    demand_mw: Floats  # (N,) balanced
    held_mw: Floats  # (N,) beyond the grid's fixed load
    imbalance_mw: float
    load_factor: float


def read_snapshots(
    grid: Grid,
    options: GridOptions,
    pattern: str,
    hours: int | None = None,
    steered_psts: tuple[int, ...] = (),
    steered_links: bool = False,
) -> Snapshots:
    """Where a PST or a link is steered, the files may differ in its setting."""
    paths = dict(list(snapshot_paths(pattern).items())[:hours])
    require_memory(len(paths), 4 * grid.n_buses + 8 * len(grid.generators.number))
    network = CommonNetwork(grid, np.isin(grid.branches.number, steered_psts), steered_links)
    read, file_notes = [], dict.fromkeys(map(_kind_of, grid.notes), "")
    for label, path in paths.items():
        own = _one_hour(path, label, options)
        read.append(_added(network, matched(grid, own)))
        for note in own.notes:
            file_notes.setdefault(_kind_of(note), f"{own.name}: {note}")
    own_notes = list(filter(None, file_notes.values()))
    notes = [*_balance_notes(read), *network.notes(), *own_notes[:_MOST_FILE_NOTES]]
    if further := len(own_notes[_MOST_FILE_NOTES:]):
        notes.append(f"The snapshots have {further:,} more notes. To see a file's, check it as grid.file.")
    if grid.series is not None:
        notes.append(f"The time series in {grid.name} are not used.")
    return _stacked(replace(network.grid, series=None), read, tuple(paths), options.honour_pmin, notes)


def _kind_of(note: str) -> str:
    """Notes that differ only in their figures are given once."""
    return re.sub(r"[-\d.,]+", "", note)


def _one_hour(path: Path, label: str, options: GridOptions) -> Grid:
    name = label.removesuffix(path.suffix) + path.suffix
    try:
        grid = replace(read_grid(options.model_copy(update={"file": str(path)})), name=name)
    except InputError as error:
        # Each day's folder may have a file of this name.
        raise InputError(re.sub(f"^{re.escape(path.name)}", lambda _: name, str(error))) from None
    if grid.series is None:
        return grid
    if len(grid.series.time) > 1:
        raise InputError(
            f"{grid.name}: it holds {len(grid.series.time):,} hours, where a snapshot is one. "
            "Name it as grid.file, and remove scenarios.snapshots."
        )
    return replace(grid, generators=replace(grid.generators, max_mw=grid.series.available_mw[0]))


def _added(network: CommonNetwork, match: Match) -> _Hour:
    network.grid, numbers = with_generators_of(network.grid, match)
    hour, running = match.hour, match.hour.generators.in_service
    generators, fixed, demand = hour.generators, network.fixed_load(match), hour.buses.demand_mw[match.buses]
    fed = np.bincount(match.study_bus[generators.bus], generators.output_mw * running, hour.n_buses) - fixed
    imbalance = float(fed.sum() - demand.sum())
    factor = 1.0 if abs(imbalance) <= ROUND_OFF_MW else fed.sum() / demand.sum() if demand.sum() > 0 else 0.0
    if factor < _LEAST_LOAD_FACTOR:
        raise InputError(
            f"{hour.name}: its dispatch leaves {fed.sum():,.1f} MW for {demand.sum():,.1f} MW of load, "
            "which is too far apart for the loads to take up. Save the file with a solved dispatch."
        )
    network.add(match, fed - factor * demand)
    figures = np.stack([generators.output_mw, generators.min_mw, generators.max_mw, generators.cost])[:, running]
    held = fixed - network.grid.buses.fixed_load_mw
    return _Hour(hour.name, numbers[running], figures, factor * demand, held * (abs(held) > 1e-10), imbalance, factor)


def _balance_notes(hours: list[_Hour]) -> list[str]:
    worst = max(hours, key=lambda hour: abs(hour.imbalance_mw))
    if abs(worst.imbalance_mw) <= ROUND_OFF_MW:
        return []
    return [
        "Loads take up each snapshot's imbalance, such as its losses, in proportion: at most "
        f"{worst.imbalance_mw:+,.1f} MW ({100 * (worst.load_factor - 1):+.1f} %), in {worst.file}."
    ]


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
    drawn = np.array([hour.demand_mw + hour.held_mw for hour in hours])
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
    return Snapshots(replace(grid, generators=generators), time, output, available, drawn, held, tuple(notes))


def _generator_notes(generators: Generators, cases: dict[str, Bools | np.bool_]) -> list[str]:
    return [
        f"{text}: {listing(f'gen_{number}' for number in generators.number[found])}."
        for text, found in cases.items()
        if found.any()
    ]
