"""Every branch, generator and link that a grid file lists, in service or not, and what each may be called."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

from pstray.arrays import Ints
from pstray.errors import InputError, listing, one_line, suggestion

Kind = Literal["branch", "generator", "link"]
KINDS: tuple[Kind, ...] = ("branch", "generator", "link")
_PREFIXES = {"branch": "branch", "generator": "gen", "link": "dc"}


class Element(NamedTuple):
    kind: Kind
    numbers: tuple[int, ...]  # one, or those of a three-winding transformer's windings
    names: tuple[str, ...] = ()  # the file's own, and its identifiers
    buses: tuple[int, ...] = ()  # as the file numbers them, in the order of any windings
    circuit: str = ""  # PSS/E's identifier among those at the same buses

    def __str__(self) -> str:
        """Our own name."""
        return "_".join(map(str, (_PREFIXES[self.kind], *self.numbers)))


def listed(kind: Kind, names: Iterable[str], *buses: Ints) -> Iterator[Element]:
    """A whole table of the file, with the bus numbers at each end."""
    for number, (name, *ends) in enumerate(zip(names, *(end.tolist() for end in buses), strict=True), start=1):
        yield Element(kind, (number,), (name,), tuple(ends))


def folded(name: str) -> str:
    return " ".join(one_line(name).casefold().split())


@dataclass(frozen=True, eq=False)
class Roster:
    elements: tuple[Element, ...] = ()
    counts_circuits: bool = False  # the format has no circuit identifiers, so the order of the rows stands in

    def called(self, name: str, kinds: tuple[Kind, ...] = KINDS, *, ours_too: bool = True) -> list[Element]:
        """Our names go first, then the file's exact ones, and then those that differ in case or spacing."""
        ours, exact, alike = self._by_name
        tiers = ours.get(folded(name), []) * ours_too, exact.get(name, []), alike.get(folded(name), [])
        return next(filter(None, ([each for each in tier if each.kind in kinds] for tier in tiers)), [])

    def find(self, name: str, place: str, kinds: tuple[Kind, ...] = KINDS, *, ours_too: bool = True) -> Element:
        """`place` starts an error."""
        if found := self.called(name, kinds, ours_too=ours_too):
            return only(found, f"{place}: '{name[:80]}'")
        known = [own for each in self.elements if each.kind in kinds for own in each.names if own]
        other_way = f"Write as in {_PREFIXES[kinds[0]]}_1." if ours_too else "Check that the list is for this grid."
        fix = suggestion(name[:80], known) if known else f"Its file names none. {other_way}"
        raise InputError(f"{place}: the grid has no {' or '.join(kinds)} called '{name[:80]}'. {fix}")

    def at(self, kind: Kind, buses: tuple[int, ...]) -> list[Element]:
        """Those with just these buses, in any order. Each has its `circuit`."""
        return self._by_buses.get((kind, *sorted(buses)), [])

    @cached_property
    def _by_name(self) -> tuple[dict[str, list[Element]], ...]:
        ours, exact, alike = indexes = tuple(dict[str, list[Element]]() for _ in range(3))
        for each in self.elements:
            for index, names in ((ours, [str(each)]), (exact, each.names), (alike, map(folded, each.names))):
                for name in set(names) - {""}:
                    index.setdefault(name, []).append(each)
        return indexes

    @cached_property
    def _by_buses(self) -> dict[tuple[str | int, ...], list[Element]]:
        found: dict[tuple[str | int, ...], list[Element]] = {}
        for each in self.elements:
            same = found.setdefault((each.kind, *sorted(each.buses)), [])
            same.append(each._replace(circuit=str(len(same) + 1)) if self.counts_circuits else each)
        return found


def only(found: list[Element], subject: str) -> Element:
    if len(found) > 1:
        raise InputError(f"{subject} fits several: {listing(found)}. Name the one that you mean in that way.")
    return found[0]
