"""pypowsybl's tables in one form, as 1.17 describes the regulation of voltages otherwise than 1.16."""

from typing import Any

import numpy as np

from pstray.grid.readers.frames import Frame, flags, numbers, texts
from pstray.grid.readers.libraries import imported_in_lasting_thread

_EXTENSION_OF_1_16 = "voltageRegulation"
_PLACE = "name bus_id bus_breaker_bus_id voltage_level_id"
_TARGETS = "regulating regulation_mode regulation_value local_target_v local_target_q"
_SOURCE = f"{_PLACE} {_TARGETS} min_q max_q min_q_at_target_p max_q_at_target_p"
# They are asked for by name, as all columns would include deprecated ones.
_COLUMNS = {
    "generators": f"{_SOURCE} regulated_bus_id reactive_limits_kind energy_source target_p min_p max_p",
    "batteries": f"{_SOURCE} target_p",
    "vsc_converter_stations": f"{_SOURCE} regulated_bus_id loss_factor hvdc_line_id",
    "static_var_compensators": f"{_PLACE} {_TARGETS} regulated_bus_id b_min b_max",
    "shunt_compensators": f"{_PLACE} regulating g b",
    "ratio_tap_changers": "regulating",
    "tie_lines": "name boundary_line1_id boundary_line2_id",
}


def whole_table(network: Any, kind: str) -> Frame:
    """With the columns of 1.16, in either version."""
    get = getattr(network, f"get_{kind}")
    if (
        kind in _COLUMNS
        and _EXTENSION_OF_1_16 not in imported_in_lasting_thread("pypowsybl").network.get_extensions_names()
    ):
        table = get(attributes=_COLUMNS[kind].split())
        return _with_targets(table, kind) if "regulating" in table else table
    table = get(all_attributes=True)
    if kind == "batteries":
        return table.join(network.get_extensions(_EXTENSION_OF_1_16)[["voltage_regulator_on", "target_v"]])
    return table


def _with_targets(table: Frame, kind: str) -> Frame:
    """`regulation_value` is the target at a named terminal, where Mvar count as drawn."""
    regulating, value = flags(table, "regulating", False), numbers(table, "regulation_value")
    of_mvar = np.array(texts(table, "regulation_mode"), dtype=str) == "REACTIVE_POWER"
    local_kv, local_mvar = numbers(table, "local_target_v"), numbers(table, "local_target_q")
    # A plant's terminal may be that of a distant branch, so its own Mvar come first.
    keeps_own = ~np.isnan(local_mvar) & (kind in ("generators", "batteries"))
    at_terminal = regulating & of_mvar & ~np.isnan(value) & ~keeps_own
    return table.assign(
        voltage_regulator_on=regulating & ~of_mvar,
        voltage_regulation_on=regulating,
        target_v=np.where(of_mvar | np.isnan(value), local_kv, value),
        equivalent_local_target_v=local_kv,
        target_q=np.where(at_terminal, value if kind == "static_var_compensators" else -value, local_mvar),
    )
