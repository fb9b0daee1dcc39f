"""The contingencies that a study names, by its lists, its rules and its file."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pstray.arrays import Ints
from pstray.errors import InputError, listing, one_line
from pstray.grid.choosing import chosen_branches
from pstray.grid.contingencies import Contingency, double_circuits, with_cut_off
from pstray.grid.network import Grid
from pstray.grid.options import SecurityOptions
from pstray.grid.roster import KINDS, Element, Kind
from pstray.grid.units import Units
from pstray.notes import warning


class Entry(NamedTuple):
    """A contingency as the user wrote it. What it loses need not be in service."""

    name: str
    place: str  # starts an error
    lost: list[Element]


def listed_contingencies(
    grid: Grid, units: Units, options: SecurityOptions, from_file: Sequence[Entry] = ()
) -> tuple[list[Contingency], list[str]]:
    """With notes. Of those that lose the same elements, the last one's name counts, so the user's own come last."""
    singles, transformers, notes = _outages(grid, units, options)
    doubles = double_circuits(grid, singles)
    by_rule = [*(Contingency.of_branches(grid, branch) for branch in singles.tolist()), *transformers]
    by_rule += doubles if options.double_circuits else []
    entries = [*_trips(grid, units, options), *_sections(grid, options), *from_file]
    own = _in_service(grid, units, entries, by_rule)
    lost_together = {pair.branches for pair in doubles} & {each.branches for each in (*by_rule, *own)}
    if doubles and not lost_together:
        pairs = listing((" and ".join(map(str, grid.branches.number[list(pair.branches)])) for pair in doubles), 3)
        notes.append(
            f"Parallel circuits are lost one at a time: branch {pairs}. If they share towers, set "
            "security.double_circuits = true."
        )
    kept = {each.elements: each.name for each in own}
    if same := listing(f"{each.name} as {kept[each.elements]}" for each in own if each.name != kept[each.elements]):
        notes.append(f"Contingencies that lose the same are studied once: {same}.")
    return [*by_rule, *own], [*notes, *_idle_notes(grid, units, entries, {each.name for each in own})]


def _outages(grid: Grid, units: Units, options: SecurityOptions) -> tuple[Ints, list[Contingency], list[str]]:
    """The branches that are lost alone, the three-winding transformers that are lost whole, and notes."""
    choice, key, in_file = options.outages, "security.outages", grid.before_openings()
    numbers, alone, excepted = set(chosen_branches(in_file, choice, key, whole=True)), [], []
    if isinstance(choice, list):
        each_named = (chosen_branches(in_file, [each], key, whole=True) for each in choice)
        alone = [named[0] for named in each_named if len(named) == 1]
    elif isinstance(choice, Mapping):
        excepted = chosen_branches(in_file, choice.get("except", []), key, whole=True)
    singles, transformers, split = np.isin(grid.branches.number, list(numbers)), [], []
    for windings in grid.windings.values():
        own = set(grid.branches.number[windings].tolist())
        if (own & numbers).difference(alone) and own.isdisjoint(excepted):
            transformers.append(whole := with_cut_off(grid, Contingency.of_branches(grid, *windings.tolist())))
            if options.splitting == "skip" and whole.splits(grid, units):
                split.append(whole.name)  # it will be skipped, which must not leave its windings unchecked
                continue
        singles[windings] = np.isin(grid.branches.number[windings], alone)
    notes = []
    if names := listing(each.name for each in transformers if each.name not in split):
        notes.append(f"Three-winding transformers are lost whole: {names}.")
    if split:
        notes.append(f"Three-winding transformers whose loss is skipped lose one winding at a time: {listing(split)}.")
    if opened := listing(sorted(numbers.intersection(grid.opened))):
        notes.append(f"The study opens branch {opened}, so it is no outage.")
    return np.flatnonzero(singles), transformers, notes


def _trips(grid: Grid, units: Units, options: SecurityOptions) -> Iterator[Entry]:
    choice, key = options.generator_trips, "security.generator_trips"
    if isinstance(choice, list):
        tripped = [grid.roster.find(name, key, ("generator",)) for name in choice]
    else:
        least_mw, numbers = 0.0 if choice == "all" else choice["min_mw"], units.generator_numbers
        tripped = [Element("generator", (n,)) for n in numbers[units.max_mw[: len(numbers)] >= least_mw].tolist()]
        if not tripped:
            raise InputError(f"{key}: no generator has a Pmax of {least_mw:g} MW or more. Lower min_mw.")
    return (Entry(str(each), key, [each]) for each in tripped)


def _sections(grid: Grid, options: SecurityOptions) -> Iterator[Entry]:
    for name, own in options.contingencies.items():
        key, branches = f"security.contingencies.{name}", own.branches
        if not isinstance(branches, list):
            branches = [*chosen_branches(grid, branches, f"{key}.branches")]
        lost = [_element(grid, "branch", each, f"{key}.branches") for each in branches]
        lost += [_element(grid, "generator", each, f"{key}.generators") for each in own.generators]
        yield Entry(name, key, lost + [_element(grid, "link", each, f"{key}.links") for each in own.links])


def _element(grid: Grid, kind: Kind, given: int | str, key: str) -> Element:
    if isinstance(given, str):
        return grid.roster.find(given, key, (kind,))
    if not grid.roster.called(str(element := Element(kind, (given,))), (kind,)):
        raise InputError(f"{key}: {grid.name} has no {kind} {given}. Give its row in the file, from 1, or its name.")
    return element


def _indices(grid: Grid, units: Units) -> dict[Kind, dict[int, int]]:
    """Of all that can be lost, by its number."""
    numbers = grid.branches.number, units.generator_numbers, grid.links.number
    return {kind: {n: at for at, n in enumerate(own.tolist())} for kind, own in zip(KINDS, numbers, strict=True)}


def _in_service(grid: Grid, units: Units, entries: list[Entry], by_rule: list[Contingency]) -> list[Contingency]:
    indices, by_name, found = _indices(grid, units), {each.name: each for each in by_rule}, []
    for name, place, elements in entries:
        if not name.strip() or not elements:
            raise InputError(f"{place}: a contingency needs a name, and something that it loses. Add it.")
        lost = (
            {index[n] for each in elements if each.kind == kind for n in each.numbers if n in index}
            for kind, index in indices.items()
        )
        contingency = Contingency(one_line(name), *(tuple(sorted(each)) for each in lost))
        if by_name.setdefault(contingency.name, contingency).elements != contingency.elements:
            raise InputError(f"{place}: '{name}' is the name of another contingency too. Rename one.")
        found += [contingency] if any(contingency.elements) else []
    return found


def _idle_notes(grid: Grid, units: Units, entries: list[Entry], studied: set[str]) -> Iterator[str]:
    indices = _indices(grid, units)
    idle = {
        f"{each} in {entry.name}": each.kind
        for entry in entries
        for each in entry.lost
        if not any(number in indices[each.kind] for number in each.numbers)
    }
    if branches := listing(text for text, kind in idle.items() if kind == "branch"):
        yield f"Not lost, being out of service, opened by the study or outside the studied network: {branches}."
    # What is held does feed in, so here the list is studied less strictly than it was meant.
    if others := listing(text for text, kind in idle.items() if kind != "branch"):
        yield warning(f"Not lost, being out of service, held as a fixed load or outside the studied network: {others}.")
    if empty := listing(entry.name for entry in entries if one_line(entry.name) not in studied):
        yield f"Contingencies that therefore lose nothing are left out: {empty}."
