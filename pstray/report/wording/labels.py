"""What branches, units and settings are called."""

import json
import re
from collections.abc import Iterable, Mapping
from string import ascii_uppercase
from typing import Any

from pstray.errors import listing
from pstray.grid.contingencies import Contingency
from pstray.grid.network import Grid
from pstray.problem.case import Case
from pstray.problem.names import Wiring

Row = Mapping[str, Any]
Labels = Mapping[int, str]
"""Branches' labels, by their numbers."""


def branch_labels(grid: Grid, numbers: Iterable[int]) -> Labels:
    listed = list(numbers)
    return dict(zip(listed, map(grid.branch_label, grid.branch_indices(listed).tolist()), strict=True))


def pst_labels(row: Row) -> Labels:
    return dict(zip(row["psts"], row["pst_labels"], strict=True))


def site_label(row: Row) -> Labels:
    """Of a ranked site."""
    return {row["branch"]: row["label"]}


def in_prose(labels: Labels, most: int = 8) -> str:
    """The number joins the user's own name in its brackets, where there is one."""
    return listing((_with_its_number(number, label) for number, label in labels.items()), most)


def _with_its_number(number: int, label: str) -> str:
    if _says_its_number(number, label):
        return label
    return f"{label[:-1]}, branch {number})" if label.endswith(")") else f"{label} (branch {number})"


def _says_its_number(number: int, label: str) -> bool:
    """As in "3-7 (EHV Line 410)". Another number in the name would leave it open which one is meant."""
    return re.findall(r"\d+", label.partition(" ")[2]) == [str(number)]


def in_table(labels: Labels) -> str:
    cells = (label if _says_its_number(number, label) else f"{label} [{number}]" for number, label in labels.items())
    return ", ".join(cells) or "none"


def short(name: str, most: int = 30) -> str:
    """A user's name as a label: on one line, with nothing that XML forbids."""
    text = "".join(sign if sign.isprintable() else " " for sign in name)
    return text if len(text) <= most else text[: most - 1] + "…"


def branch_cell(grid: Grid, index: int, most: int = 200) -> str:
    """As `in_table`, with the label cut to `most` letters."""
    return in_table({int(grid.branches.number[index]): short(grid.branch_label(index), most)})


def contingency_label(case: Case, outage: int) -> str:
    """The user's own name, or else what it loses."""
    contingency, grid = case.security.contingency(outage), case.grid
    if contingency.branches and contingency.name == Contingency.of_branches(grid, *contingency.branches).name:
        return " with ".join(branch_cell(grid, branch) for branch in contingency.branches)
    own = case.units.label[contingency.units[0]] if contingency.name in case.units.name and contingency.units else ""
    return f"{contingency.name} ({own})" if own else contingency.name


def letter(place: int) -> str:
    """What a point's PST is called in figures."""
    return ascii_uppercase[place % 26] + (str(place // 26 + 1) if place >= 26 else "")


def state_labels(case: Case) -> list[str]:
    """For each coordinate of a state, our name and the user's."""
    units = case.units
    own = [*Wiring.of(case, units.name).labels.values(), *(units.label[unit] for unit in units.limited)]
    return [f"{name} ({label})" if label else name for name, label in zip(units.state_names, own, strict=True)]


def value_text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e6 <= abs(value) < 1e15 else f"{value:g}"
    return value if isinstance(value, str) else json.dumps(value)


def settings_text(run: Row, keys: Iterable[str]) -> str:
    return ", ".join(f"{key} = {value_text(run[key])}" for key in keys)


def method_name(run: Row) -> str:
    """Only the greedy searches for an affine policy have an ε."""
    with_epsilon = "greedy" in run["method"] and run["policy_kind"] == "affine"
    return f"{run['method']} (ε = {run['epsilon']:g})" if with_epsilon else str(run["method"])
