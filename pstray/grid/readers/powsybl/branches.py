"""Lines, transformers, tie lines and boundary lines as branches, with the figures of pypowsybl's DC power flow."""

from dataclasses import dataclass, fields
from itertools import compress
from typing import Any

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.errors import listing
from pstray.grid.network import Branches, Taps
from pstray.grid.options import GridOptions
from pstray.grid.readers.assembly import COMMON_BASE_MVA, susceptance_of
from pstray.grid.readers.frames import Frame, flags, numbers, texts
from pstray.grid.readers.powsybl.limits import Ratings
from pstray.grid.readers.powsybl.model import NO_BUS, Imported, distinct_names, names_of
from pstray.grid.readers.powsybl.supplement import AT_BOUNDARY, SHORT_PER_UNIT
from pstray.grid.readers.powsybl.taps import tap_tables
from pstray.notes import warning

_ROUND_OFF_PER_UNIT = 1e-12
_ROUND_OFF_DEG = 1e-9


@dataclass(frozen=True, eq=False)
class _Rows:
    """Branches of one kind, in service or not."""

    name: list[str]
    key: list[str]
    side: list[str]  # of a three-winding transformer, or else empty
    from_bus: Ints
    to_bus: Ints
    reactance: Floats  # per unit
    rating_mw: Floats
    shift_deg: Floats


def open_boundaries(model: Imported) -> Frame:
    """The boundary lines whose other half is not in the file."""
    table = model.table("boundary_lines")
    return table[~flags(table, "paired", False)]


def added_bus_names(model: Imported) -> tuple[str, ...]:
    """After the file's buses come the star points of three-winding transformers, then the open boundaries."""
    stars = (f"{name} star point" for name in names_of(model.table("3_windings_transformers")))
    return (*stars, *(f"{name} boundary" for name in names_of(open_boundaries(model))))


def powsybl_branches(model: Imported, options: GridOptions, source: str) -> tuple[Branches, tuple[Taps, ...]]:
    limits = Ratings.of(model, options.limit_set, source)
    windings = [_windings(model, limits, side, options.min_reactance) for side in "123"]
    kinds = [_lines(model, limits), _transformers(model, limits), *windings]
    kinds += [_tie_lines(model, limits), _boundary_lines(model, limits)]
    rows = _in_order(kinds, model.supplement.added_branches)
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
    taps = _taps(model, rows)
    pst_range = np.zeros((len(names), 2))
    for pst in taps:
        pst_range[pst.branch_number - 1] = pst.angle_deg.min(initial=0), pst.angle_deg.max(initial=0)
    branches = Branches(
        number=np.flatnonzero(live) + 1,
        name=tuple(compress(names, live)),
        from_bus=rows.from_bus[live],
        to_bus=rows.to_bus[live],
        susceptance=susceptance_of(COMMON_BASE_MVA, rows.reactance[live]),
        shift_deg=rows.shift_deg[live] + 0.0,
        rating_mw=rows.rating_mw[live],
        pst_range_deg=pst_range[live],
    )
    return branches, taps


def _in_order(kinds: list[_Rows], last: list[str]) -> _Rows:
    columns = {column.name: np.concatenate([getattr(kind, column.name) for kind in kinds]) for column in fields(_Rows)}
    place = {key: at for at, key in enumerate(last)}
    order = np.argsort([place.get(key, -1) for key in columns["key"]], kind="stable")
    ordered: dict[str, Any] = {name: column[order] for name, column in columns.items()}
    return _Rows(**ordered)


def _taps(model: Imported, rows: _Rows) -> tuple[Taps, ...]:
    tables, taps = tap_tables(model), []
    for row, end in enumerate(zip(rows.key, rows.side, strict=True)):
        if table := tables.get(end):
            angles = table.shift_deg - rows.shift_deg[row]
            taps.append(Taps(row + 1, table.first_tap, np.where(abs(angles) < _ROUND_OFF_DEG, 0.0, angles)))
    return tuple(taps)


def _per_unit(ohms: Floats, from_kv: Floats, to_kv: Floats) -> Floats:
    reactance = ohms * COMMON_BASE_MVA / (from_kv * to_kv)
    return np.where(abs(reactance) < _ROUND_OFF_PER_UNIT, 0.0, reactance)


def _unshifted(table: Frame, from_bus: Ints, to_bus: Ints, reactance: Floats, rating_mw: Floats) -> _Rows:
    names, sides = texts(table, "name"), [""] * len(table)
    return _Rows(names, list(table.index), sides, from_bus, to_bus, reactance, rating_mw, np.zeros(len(table)))


def _both_ends(model: Imported, limits: Ratings, table: Frame) -> Floats:
    first, second = (limits.rating_mw(table, side, model.kilovolts(table, side)) for side in "12")
    return np.minimum(first, second)


def _half_rating(limits: Ratings, table: Frame, kilovolts: Floats) -> Floats:
    """Of boundary lines."""
    return np.minimum(limits.rating_mw(table, "", kilovolts), limits.rating_mw(table, AT_BOUNDARY, kilovolts))


def _lines(model: Imported, limits: Ratings) -> _Rows:
    table = model.table("lines")
    reactance = _per_unit(numbers(table, "x"), model.kilovolts(table, "1"), model.kilovolts(table, "2"))
    return _unshifted(table, model.bus(table, "1"), model.bus(table, "2"), reactance, _both_ends(model, limits, table))


def _transformers(model: Imported, limits: Ratings) -> _Rows:
    table = model.table("2_windings_transformers")
    ohms, shift = numbers(table, "x_at_current_tap") / numbers(table, "rho"), -numbers(table, "alpha")
    return _Rows(
        name=texts(table, "name"),
        key=list(table.index),
        side=[""] * len(table),
        from_bus=model.bus(table, "1"),
        to_bus=model.bus(table, "2"),
        reactance=_per_unit(ohms, model.kilovolts(table, "1"), model.kilovolts(table, "2")),
        rating_mw=_both_ends(model, limits, table),
        shift_deg=shift,
    )


def _windings(model: Imported, limits: Ratings, side: str, stand_in: float | None) -> _Rows:
    table = model.table("3_windings_transformers")
    ohms = numbers(table, f"x{side}_at_current_tap") / numbers(table, f"rho{side}")
    kilovolts, shift = model.kilovolts(table, side), -numbers(table, f"alpha{side}")
    reactance = _per_unit(ohms, kilovolts, numbers(table, "rated_u0"))
    if stand_in is None:
        # One leg of the star is zero wherever two of the measured reactances add up to the third. That is no fault.
        first, second = (numbers(table, f"x{other}") for other in "123" if other != side)
        reactance[(reactance == 0) & (first != 0) & (second != 0)] = SHORT_PER_UNIT
    return _Rows(
        name=[f"{name} winding {side}" for name in names_of(table)],
        key=list(table.index),
        side=[side] * len(table),
        from_bus=model.bus(table, side),
        to_bus=model.n_buses + np.arange(len(table)),
        reactance=reactance,
        rating_mw=limits.rating_mw(table, side, kilovolts),
        shift_deg=shift,
    )


def _tie_lines(model: Imported, limits: Ratings) -> _Rows:
    table = model.table("tie_lines")
    first, second = (model.table("boundary_lines").reindex(table[f"boundary_line{side}_id"]) for side in "12")
    from_kv, to_kv = model.kilovolts(first), model.kilovolts(second)
    reactance = _per_unit(numbers(first, "x") + numbers(second, "x"), from_kv, to_kv)
    rating = np.minimum(_half_rating(limits, first, from_kv), _half_rating(limits, second, to_kv))
    return _unshifted(table, model.bus(first), model.bus(second), reactance, rating)


def _boundary_lines(model: Imported, limits: Ratings) -> _Rows:
    table = open_boundaries(model)
    kilovolts, ohms = model.kilovolts(table), numbers(table, "x")
    far_end = model.n_buses + len(model.table("3_windings_transformers")) + np.arange(len(table))
    # The flow to a dead end does not depend on the reactance, so a zero needs no choice from the user.
    reactance = _per_unit(np.where(ohms == 0, 1.0, ohms), kilovolts, kilovolts)
    return _unshifted(table, model.bus(table), far_end, reactance, _half_rating(limits, table, kilovolts))
