"""From the numbers, names and filters with which a study chooses branches, to their numbers.

Branches that the study opens can be chosen too, so that a choice means the same with any opening.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Literal, TypeVar

import numpy as np

from pstray.arrays import Bools, Floats
from pstray.errors import InputError, listing, suggestion
from pstray.grid.network import Grid
from pstray.grid.options import BranchFilter
from pstray.grid.roster import folded
from pstray.section import Section

Choice = Sequence[int | str] | BranchFilter | Literal["all"]
Options = TypeVar("Options", bound=Section)


def chosen_branches(grid: Grid, choice: Choice, key: str, *, whole: bool = False) -> list[int]:
    """`key` starts an error. With `whole`, a three-winding transformer's name stands for all its windings."""
    grid = grid.before_openings()
    if choice == "all":
        return [int(number) for number in grid.branches.number]
    if isinstance(choice, Mapping):
        if not (matching := _matches(grid, choice, key)).any():
            raise InputError(f"{key}: no branch of {grid.name} in service matches the filter. Widen it.")
        return [int(number) for number in grid.branches.number[matching]]
    return [number for each in choice for number in _numbers(grid, each, key, whole)]


def by_number(grid: Grid, sections: Mapping[str, Options], key: str) -> dict[int, Options]:
    """Sections such as `[pst.sites.NAME]`. A branch has several names, so it may have several sections."""
    found: dict[int, Options] = {}
    for name, section in sections.items():
        is_number = name.isdecimal() and len(name) < 20
        (number,) = chosen_branches(grid, [int(name) if is_number else name], f"{key}.{name}")
        earlier, given = found.get(number, section), section.model_dump(exclude_unset=True)
        stated = earlier.model_dump(exclude_unset=True)
        if differing := listing(own for own, value in given.items() if stated.get(own, value) != value):
            raise InputError(f"{key}: {listing(sections)} name one branch twice, and differ in {differing}. Keep one.")
        found[number] = earlier.model_copy(update=given)
    return found


def _numbers(grid: Grid, given: int | str, key: str, whole: bool) -> list[int]:
    if isinstance(given, int):
        grid.branch_indices([given], key)
        return [given]
    numbers = grid.roster.find(given, key, ("branch",)).numbers
    if len(numbers) > 1 and not whole:
        raise InputError(f"{key}: '{given}' fits several: the windings {listing(numbers)}. Give the number of one.")
    if not (in_service := [number for number in numbers if grid.has_branch(number)]):
        raise InputError(f"{key}: '{given}' is out of service, or outside the studied network. Leave it out.")
    return in_service


def _matches(grid: Grid, wanted: BranchFilter, key: str) -> Bools:
    branches = grid.branches
    ends = np.stack([branches.from_bus, branches.to_bus])
    excepted = chosen_branches(grid, wanted.get("except", []), f"{key}.except", whole=True)
    holds = ~np.isin(branches.number, excepted)
    if "kind" in wanted:
        if branches.is_transformer is None:
            raise InputError(f"{key}.kind: {grid.name} does not tell lines from transformers. Choose by other keys.")
        holds &= branches.is_transformer == (wanted["kind"] == "transformers")
    if "areas" in wanted:
        areas = [_area(grid, area, f"{key}.areas") for area in wanted["areas"]]
        holds &= np.isin(grid.buses.area, areas)[ends].any(axis=0)
    if "at_buses" in wanted:
        holds &= np.isin(ends, [_bus(grid, bus, f"{key}.at_buses") for bus in wanted["at_buses"]]).any(axis=0)
    if "min_kv" in wanted:
        kv = _voltages(grid)
        if unknown := listing(grid.buses.number[np.intersect1d(ends[:, holds], np.flatnonzero(~(kv > 0)))]):
            raise InputError(f"{key}.min_kv: {grid.name} gives no kV for bus {unknown}. Choose by other keys.")
        holds &= kv[ends].min(axis=0) >= wanted["min_kv"]
    return holds


def _voltages(grid: Grid) -> Floats:
    """(N,) kV. A star point has the second highest of its terminals, as the low side of two windings would."""
    # Files in per unit write 1 throughout.
    if grid.buses.kv is None or (grid.buses.kv == 1).all():
        return np.zeros(grid.n_buses)
    kv, branches = grid.buses.kv.copy(), grid.branches
    for star, windings in grid.windings.items():
        terminals = branches.from_bus[windings] + branches.to_bus[windings] - star
        kv[star] = np.sort(kv[terminals])[-2:][0]
    return kv


def _area(grid: Grid, given: int | str, key: str) -> str:
    """pypowsybl puts an A before the number of a PSS/E area."""
    areas = sorted(set(grid.buses.area) - {""})
    found = _called(areas, str(given)) or _called(areas, f"A{given}" if isinstance(given, int) else given)
    if len(found) != 1:
        fix = suggestion(str(given), areas) if areas else "It has no areas. Choose by other keys."
        raise InputError(f"{key}: {grid.name} has no single area '{given}'. {fix}")
    return areas[found[0]]


def _bus(grid: Grid, given: int | str, key: str) -> int:
    buses = grid.buses
    found = _called(buses.name, given) if isinstance(given, str) else np.flatnonzero(buses.number == given).tolist()
    if len(found) > 1:
        raise InputError(f"{key}: '{given}' fits several: bus {listing(buses.number[found])}. Give their numbers.")
    if not found:
        named = isinstance(given, str) and any(buses.name)
        fix = suggestion(str(given), filter(None, buses.name)) if named else "Give the number of a bus in service."
        raise InputError(f"{key}: {grid.name} has no bus {given!r}. {fix}")
    return found[0]


def _called(names: Collection[str], name: str) -> list[int]:
    exact, wanted = [at for at, own in enumerate(names) if own and own == name], folded(name)
    return exact or [at for at, own in enumerate(names) if own and folded(own) == wanted]
