"""Lines, transformers, tie lines and boundary lines as branches, with the figures of pypowsybl's DC power flow."""

from dataclasses import dataclass, fields
from itertools import compress

import numpy as np

from pstray.arrays import Floats, Ints
from pstray.errors import listing
from pstray.grid.network import Branches
from pstray.grid.readers.assembly import COMMON_BASE_MVA, susceptance_of
from pstray.grid.readers.frames import Frame, flags, numbers, texts
from pstray.grid.readers.powsybl.limits import Limits
from pstray.grid.readers.powsybl.model import NO_BUS, Model, distinct_names, names_of


@dataclass(frozen=True, eq=False)
class _Rows:
    """Branches of one kind, in service or not."""

    name: list[str]
    key: list[str]
    from_bus: Ints
    to_bus: Ints
    reactance: Floats  # per unit
    rating_mw: Floats
    shift_deg: Floats
    pst_range_deg: Floats


def open_boundaries(model: Model) -> Frame:
    """The boundary lines whose other half is not in the file."""
    table = model.table("boundary_lines")
    return table[~flags(table, "paired", False)]


def added_bus_names(model: Model) -> tuple[str, ...]:
    """After the file's buses come the star points of three-winding transformers, then the open boundaries."""
    stars = (f"{name} star point" for name in names_of(model.table("3_windings_transformers")))
    return (*stars, *(f"{name} boundary" for name in names_of(open_boundaries(model))))


def powsybl_branches(model: Model) -> Branches:
    limits = Limits.of(model)
    kinds = [_lines(model, limits), _transformers(model, limits), *(_windings(model, limits, side) for side in "123")]
    kinds += [_tie_lines(model, limits), _boundary_lines(model, limits)]
    rows = _Rows(*(np.concatenate([getattr(kind, column.name) for kind in kinds]) for column in fields(_Rows)))  # type: ignore[arg-type]
    connected = (rows.from_bus != NO_BUS) & (rows.to_bus != NO_BUS)
    live = connected & (rows.rating_mw[:, 0] != 0)
    if without := listing(np.flatnonzero(connected & ~live) + 1):
        model.notes.append(f"Left out branch {without}: a permanent limit of zero allows no flow.")
    return Branches(
        number=np.flatnonzero(live) + 1,
        name=tuple(compress(distinct_names(map(str, rows.name), map(str, rows.key)), live)),
        from_bus=rows.from_bus[live],
        to_bus=rows.to_bus[live],
        susceptance=susceptance_of(COMMON_BASE_MVA, rows.reactance[live]),
        shift_deg=rows.shift_deg[live] + 0.0,
        rating_mw=rows.rating_mw[live],
        pst_range_deg=rows.pst_range_deg[live],
    )


def _per_unit(ohms: Floats, from_kv: Floats, to_kv: Floats) -> Floats:
    return np.asarray(ohms * COMMON_BASE_MVA / (from_kv * to_kv))


def _unshifted(table: Frame, from_bus: Ints, to_bus: Ints, reactance: Floats, rating_mw: Floats) -> _Rows:
    shift = np.zeros(len(table))
    names = texts(table, "name")
    return _Rows(names, list(table.index), from_bus, to_bus, reactance, rating_mw, shift, np.zeros((len(table), 2)))


def _both_ends(model: Model, limits: Limits, table: Frame) -> Floats:
    first, second = (limits.rating_mw(table, side, model.kilovolts(table, side)) for side in "12")
    return np.minimum(first, second)


def _lines(model: Model, limits: Limits) -> _Rows:
    table = model.table("lines")
    reactance = _per_unit(numbers(table, "x"), model.kilovolts(table, "1"), model.kilovolts(table, "2"))
    return _unshifted(table, model.bus(table, "1"), model.bus(table, "2"), reactance, _both_ends(model, limits, table))


def _transformers(model: Model, limits: Limits) -> _Rows:
    table = model.table("2_windings_transformers")
    ohms, shift = numbers(table, "x_at_current_tap") / numbers(table, "rho"), -numbers(table, "alpha")
    return _Rows(
        name=texts(table, "name"),
        key=list(table.index),
        from_bus=model.bus(table, "1"),
        to_bus=model.bus(table, "2"),
        reactance=_per_unit(ohms, model.kilovolts(table, "1"), model.kilovolts(table, "2")),
        rating_mw=_both_ends(model, limits, table),
        shift_deg=shift,
        pst_range_deg=limits.pst_range_deg(table, "", shift),
    )


def _windings(model: Model, limits: Limits, side: str) -> _Rows:
    table = model.table("3_windings_transformers")
    ohms = numbers(table, f"x{side}_at_current_tap") / numbers(table, f"rho{side}")
    kilovolts, shift = model.kilovolts(table, side), -numbers(table, f"alpha{side}")
    return _Rows(
        name=[f"{name} winding {side}" for name in names_of(table)],
        key=list(table.index),
        from_bus=model.bus(table, side),
        to_bus=model.n_buses + np.arange(len(table)),
        reactance=_per_unit(ohms, kilovolts, numbers(table, "rated_u0")),
        rating_mw=limits.rating_mw(table, side, kilovolts),
        shift_deg=shift,
        pst_range_deg=limits.pst_range_deg(table, side, shift),
    )


def _tie_lines(model: Model, limits: Limits) -> _Rows:
    table = model.table("tie_lines")
    first, second = (model.table("boundary_lines").reindex(table[f"boundary_line{side}_id"]) for side in "12")
    from_kv, to_kv = model.kilovolts(first), model.kilovolts(second)
    reactance = _per_unit(numbers(first, "x") + numbers(second, "x"), from_kv, to_kv)
    rating = np.minimum(limits.rating_mw(first, "", from_kv), limits.rating_mw(second, "", to_kv))
    return _unshifted(table, model.bus(first), model.bus(second), reactance, rating)


def _boundary_lines(model: Model, limits: Limits) -> _Rows:
    table = open_boundaries(model)
    kilovolts, ohms = model.kilovolts(table), numbers(table, "x")
    far_end = model.n_buses + len(model.table("3_windings_transformers")) + np.arange(len(table))
    # The flow to a dead end does not depend on the reactance, so a zero needs no choice from the user.
    reactance = _per_unit(np.where(ohms == 0, 1.0, ohms), kilovolts, kilovolts)
    return _unshifted(table, model.bus(table), far_end, reactance, limits.rating_mw(table, "", kilovolts))
