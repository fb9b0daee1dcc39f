"""What becomes of each input attribute of PyPSA's components.

An attribute that is in neither table below is named in the notes wherever it leaves its default. So is any that a later
PyPSA adds. Numbered ports count as one: `bus` stands for `bus0`, `bus1` and so on.
"""

import re

import numpy as np

from pstray.arrays import Bools
from pstray.errors import listing
from pstray.grid.readers.frames import numbers, texts
from pstray.grid.readers.pypsa.tables import Component

_P_NOM = "p_nom p_nom_extendable p_nom_min p_nom_max p_nom_set"
_BRANCH = (
    "bus active type x num_parallel s_nom s_nom_extendable s_nom_min s_nom_max s_nom_set s_max_pu v_ang_min v_ang_max"
)
READ = {
    "buses": "v_nom x y carrier",
    "carriers": "co2_emissions",
    "generators": f"bus active carrier type control sign {_P_NOM} p_min_pu p_max_pu p_set efficiency "
    "marginal_cost marginal_cost_quadratic",
    "loads": "bus active sign p_set",
    "lines": f"{_BRANCH} length carrier",
    "transformers": f"{_BRANCH} r g b tap_ratio tap_side tap_position phase_shift phase_shift_min phase_shift_max",
    "links": f"bus active efficiency {_P_NOM} p_min_pu p_max_pu p_set marginal_cost",
    "processes": "bus active rate p_set",
    "storage_units": "bus active sign p_set",
    "stores": "bus active sign p_set",
    "shunt_impedances": "bus active sign g",
}
"""Modelled, or named by the code that reads them."""

WITHOUT_EFFECT = {
    "labels": "name type carrier unit location color nice_name weight length terrain_factor",
    "AC power flow and losses": "control q_set v_mag_pu_set v_mag_pu_min v_mag_pu_max r g b",
    "investment, which the note on extendable parts covers": "capital_cost overnight_cost discount_rate fom_cost "
    "p_nom_mod s_nom_mod e_nom_mod",
    "investment periods, which are refused": "build_year lifetime max_growth max_relative_growth",
}
"""These do not bear on the dispatch that `optimize` finds for given capacities."""


def note_unmodelled_attributes(buses: Component) -> None:
    for table in (buses.other(kind) for kind in READ if hasattr(buses.network, kind)):
        if not len(table.static):
            continue
        used = {name: _is_set(table, name) & table.active for name in unmodelled_attributes(table)}
        if names := [name for name, rows in used.items() if rows.any()]:
            table.note(np.any(list(used.values()), axis=0), f"Not modelled: {', '.join(names)}")
    if len(constraints := buses.network.global_constraints):
        buses.notes.append(f"Global constraints are not modelled: {listing(constraints.index)}.")


def unmodelled_attributes(table: Component) -> list[str]:
    known = " ".join([READ[table.kind], *WITHOUT_EFFECT.values()]).split()
    status = table.defaults["status"]
    return [name for name in status.index[status.str.startswith("Input")] if re.sub(r"\d+$", "", name) not in known]


def _is_set(table: Component, name: str) -> Bools:
    default = table.defaults.at[name, "default"]
    if isinstance(default, str):
        return np.array([text not in ("", default) for text in texts(table.static, name)])
    values = numbers(table.static, name)
    return np.asarray((~np.isnan(values) & (values != default)) | table.has_series(name) | table.has_curve(name))
