"""Lines, transformers, tie lines and boundary lines as branches, with the figures of pypowsybl's DC power flow."""

from dataclasses import dataclass, fields, replace
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pstray.arrays import Complexes, Floats, Ints
from pstray.errors import listing
from pstray.grid.network import Branches, Taps
from pstray.grid.options import GridOptions
from pstray.grid.readers.assembly import COMMON_BASE_MVA, susceptance_of
from pstray.grid.readers.frames import Frame, flags, numbers, texts
from pstray.grid.readers.powsybl.circuits import (
    Circuits,
    boundary_circuits,
    line_circuits,
    tie_circuits,
    winding_circuits,
)
from pstray.grid.readers.powsybl.limits import EndRatings, Ratings
from pstray.grid.readers.powsybl.model import NO_BUS, Imported, distinct_names, names_of
from pstray.grid.readers.powsybl.supplement import AT_BOUNDARY, SHORT_PER_UNIT
from pstray.grid.readers.powsybl.taps import tap_tables
from pstray.notes import warning

_ROUND_OFF_PER_UNIT = 1e-12
_ROUND_OFF_DEG = 1e-9


@dataclass(frozen=True, eq=False)
class BranchRows:
    """Branches, in service or not. A branch's number is its row among all kinds, from 1."""

    name: list[str]
    key: list[str]
    side: list[str]  # of a three-winding transformer, or else empty
    from_bus: Ints
    to_bus: Ints
    reactance: Floats  # per unit, in DC
    shift_deg: Floats
    end_rating_mw: Floats  # (rows, 2, 3) rates A, B and C at either end
    end_quantity: NDArray[np.object_]  # (rows, 2) as in `EndRatings`
    impedance: Complexes  # this and the next two as in `Circuits`
    ratio: Floats
    end_shunts: Complexes

    @property
    def rating_mw(self) -> Floats:
        return np.asarray(self.end_rating_mw.min(axis=1))


def open_boundaries(model: Imported) -> Frame:
    """The boundary lines whose other half is not in the file."""
    table = model.table("boundary_lines")
    return table[~flags(table, "paired", False)]


def boundary_buses(model: Imported) -> Ints:
    """The far ends of the `open_boundaries`."""
    return model.n_buses + len(model.table("3_windings_transformers")) + np.arange(len(open_boundaries(model)))


def added_bus_names(model: Imported) -> tuple[str, ...]:
    """After the file's buses come the star points of three-winding transformers, then the open boundaries."""
    stars = (f"{name} star point" for name in names_of(model.table("3_windings_transformers")))
    return (*stars, *(f"{name} boundary" for name in names_of(open_boundaries(model))))


def bus_kilovolts(model: Imported) -> Floats:
    """Of the file's buses, and of those that are added."""
    stars = numbers(model.table("3_windings_transformers"), "rated_u0")
    return np.concatenate([numbers(model.bus_levels, "nominal_v"), stars, model.kilovolts(open_boundaries(model))])


def branch_rows(model: Imported, options: GridOptions, source: str) -> BranchRows:
    limits = Ratings.of(model, options.limit_set, source)
    windings = [_windings(model, limits, side, options.min_reactance) for side in "123"]
    kinds = [_lines(model, limits), _transformers(model, limits), *windings]
    kinds += [_tie_lines(model, limits), _boundary_lines(model, limits)]
    return _in_order(kinds, model.supplement.added_branches)


def powsybl_branches(model: Imported, rows: BranchRows) -> tuple[Branches, tuple[Taps, ...]]:
    names = distinct_names(map(str, rows.name), map(str, rows.key))
    connected = (rows.from_bus != NO_BUS) & (rows.to_bus != NO_BUS)
    live = connected & (rows.rating_mw[:, 0] != 0)
    if without := listing(np.flatnonzero(connected & ~live) + 1):
        model.supplement.notes.append(warning(f"Left out branch {without}: a permanent limit of zero allows no flow."))
    added = np.flatnonzero(live & np.isin(rows.key, model.supplement.added_branches))
    model.supplement.note(
        "Couplers, switching devices and series FACTS devices are numbered last",
        (f"{row + 1} ({names[row]})" for row in added),
    )
    pst_range, taps = _ranges_and_taps(model, rows)
    transformers = [key for count in "23" for key in model.table(f"{count}_windings_transformers").index]
    branches = Branches(
        number=np.flatnonzero(live) + 1,
        name=tuple(compress(names, live)),
        from_bus=rows.from_bus[live],
        to_bus=rows.to_bus[live],
        susceptance=susceptance_of(COMMON_BASE_MVA, rows.reactance[live]),
        shift_deg=rows.shift_deg[live] + 0.0,
        rating_mw=rows.rating_mw[live],
        pst_range_deg=pst_range[live],
        is_transformer=np.isin(rows.key, transformers)[live],
    )
    return branches, taps


def _in_order(kinds: list[BranchRows], last: list[str]) -> BranchRows:
    columns = {
        column.name: np.concatenate([getattr(kind, column.name) for kind in kinds]) for column in fields(BranchRows)
    }
    place = {key: at for at, key in enumerate(last)}
    order = np.argsort([place.get(key, -1) for key in columns["key"]], kind="stable")
    ordered: dict[str, Any] = {name: column[order] for name, column in columns.items()}
    return BranchRows(**ordered)


def _ranges_and_taps(model: Imported, rows: BranchRows) -> tuple[Floats, tuple[Taps, ...]]:
    tables, ranges, taps = tap_tables(model), np.zeros((len(rows.key), 2)), []
    for row, end in enumerate(zip(rows.key, rows.side, strict=True)):
        if table := tables.get(end):
            angles = table.shift_deg - rows.shift_deg[row]
            angles[abs(angles) < _ROUND_OFF_DEG] = 0.0
            ranges[row] = angles.min(initial=0), angles.max(initial=0)
            if table.first_tap is not None:
                taps.append(Taps(row + 1, table.first_tap, angles))
    return ranges, tuple(taps)


def _per_unit(ohms: Floats, from_kv: Floats, to_kv: Floats) -> Floats:
    reactance = ohms * COMMON_BASE_MVA / (from_kv * to_kv)
    return np.where(abs(reactance) < _ROUND_OFF_PER_UNIT, 0.0, reactance)


def _at_both_ends(model: Imported, limits: Ratings, table: Frame) -> tuple[Floats, list[EndRatings]]:
    """The nominal voltages (rows, 2), and the ratings."""
    kilovolts = [model.kilovolts(table, side) for side in "12"]
    return np.column_stack(kilovolts), [limits.at_end(table, *end) for end in zip("12", kilovolts, strict=True)]


def _rows_of(
    table: Frame, buses: tuple[Ints, Ints], reactance: Floats, ratings: list[EndRatings], circuits: Circuits
) -> BranchRows:
    """Named as in the table, and with no shift."""
    return BranchRows(
        name=texts(table, "name"),
        key=list(table.index),
        side=[""] * len(table),
        from_bus=buses[0],
        to_bus=buses[1],
        reactance=reactance,
        shift_deg=np.zeros(len(table)),
        end_rating_mw=np.stack([end.mw for end in ratings], axis=1),
        end_quantity=np.stack([end.quantity for end in ratings], axis=1),
        **circuits._asdict(),
    )


def _lines(model: Imported, limits: Ratings) -> BranchRows:
    table = model.table("lines")
    kilovolts, ratings = _at_both_ends(model, limits, table)
    reactance = _per_unit(numbers(table, "x"), *kilovolts.T)
    buses = model.bus(table, "1"), model.bus(table, "2")
    return _rows_of(table, buses, reactance, ratings, line_circuits(table, kilovolts))


def _transformers(model: Imported, limits: Ratings) -> BranchRows:
    table = model.table("2_windings_transformers")
    kilovolts, ratings = _at_both_ends(model, limits, table)
    reactance = _per_unit(numbers(table, "x_at_current_tap") / numbers(table, "rho"), *kilovolts.T)
    buses = model.bus(table, "1"), model.bus(table, "2")
    rows = _rows_of(table, buses, reactance, ratings, winding_circuits(table, "", kilovolts))
    return replace(rows, shift_deg=-numbers(table, "alpha"))


def _windings(model: Imported, limits: Ratings, side: str, stand_in: float | None) -> BranchRows:
    table = model.table("3_windings_transformers")
    ohms = numbers(table, f"x{side}_at_current_tap") / numbers(table, f"rho{side}")
    kilovolts = np.column_stack([model.kilovolts(table, side), numbers(table, "rated_u0")])
    reactance = _per_unit(ohms, *kilovolts.T)
    if stand_in is None:
        # One leg of the star is zero wherever two of the measured reactances add up to the third. That is no fault.
        first, second = (numbers(table, f"x{other}") for other in "123" if other != side)
        reactance[(reactance == 0) & (first != 0) & (second != 0)] = SHORT_PER_UNIT
    buses = model.bus(table, side), model.n_buses + np.arange(len(table))
    ratings = [limits.at_end(table, side, kilovolts[:, 0]), EndRatings.none(len(table))]
    return replace(
        _rows_of(table, buses, reactance, ratings, winding_circuits(table, side, kilovolts)),
        name=[f"{name} winding {side}" for name in names_of(table)],
        side=[side] * len(table),
        shift_deg=-numbers(table, f"alpha{side}"),
    )


def _half_ratings(model: Imported, limits: Ratings, table: Frame) -> list[EndRatings]:
    """Of boundary lines: at the bus, and at the boundary."""
    return [limits.at_end(table, side, model.kilovolts(table)) for side in ("", AT_BOUNDARY)]


def _tie_lines(model: Imported, limits: Ratings) -> BranchRows:
    table = model.table("tie_lines")
    first, second = (model.table("boundary_lines").reindex(table[f"boundary_line{side}_id"]) for side in "12")
    kilovolts = np.column_stack([model.kilovolts(first), model.kilovolts(second)])
    reactance = _per_unit(numbers(first, "x") + numbers(second, "x"), *kilovolts.T)
    ratings = [EndRatings.tightened(*_half_ratings(model, limits, half)) for half in (first, second)]
    buses = model.bus(first), model.bus(second)
    return _rows_of(table, buses, reactance, ratings, tie_circuits(first, second, kilovolts))


def _boundary_lines(model: Imported, limits: Ratings) -> BranchRows:
    table = open_boundaries(model)
    kilovolts, ohms = model.kilovolts(table), numbers(table, "x")
    # The flow to a dead end does not depend on the reactance, so a zero needs no choice from the user.
    reactance = _per_unit(np.where(ohms == 0, 1.0, ohms), kilovolts, kilovolts)
    buses = model.bus(table), boundary_buses(model)
    return _rows_of(table, buses, reactance, _half_ratings(model, limits, table), boundary_circuits(table, kilovolts))
