"""What a file says and pypowsybl's tables do not. Each format's module fills it in, and the tables are read with it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TypeAlias

from pstray.arrays import Floats
from pstray.errors import InputError, listing
from pstray.grid.readers.libraries import reading_with
from pstray.notes import warning

End: TypeAlias = tuple[str, str]  # an element's identifier, and its side: "1", "2", "3", or "" where it has only one
SIDES = {"ONE": "1", "TWO": "2", "THREE": "3"}
AT_BOUNDARY = "boundary"  # the far side of a boundary line
PERMANENT = -1  # as the duration of a limit
# The reactance of what has none, yet is a branch for the sake of its rating. It is a millionth of a usual line's.
SHORT_PER_UNIT = 1e-7


@dataclass(frozen=True)
class LoadingLimit:
    limit_set: str
    quantity: str  # CURRENT, ACTIVE_POWER or APPARENT_POWER
    seconds: int
    value: float  # A, MW or MVA

    @property
    def is_current(self) -> bool:
        return self.quantity == "CURRENT"


@dataclass(frozen=True, eq=False)
class TapTable:
    first_tap: int | None  # None where the angle is continuous between the two shifts
    shift_deg: Floats  # (T,) the branch's whole shift at each tap


@dataclass(eq=False)
class Supplement:
    notes: list[str] = field(default_factory=list)
    code_page_guessed: bool = False
    positions: dict[str, tuple[float, float]] = field(default_factory=dict)  # x and y of substations
    switched_off: set[End] = field(default_factory=set)
    held_mw: list[tuple[str, float]] = field(default_factory=list)  # drawn at a bus of the bus view
    wind: set[str] = field(default_factory=set)  # generators

    # What is added to pypowsybl's own reading of the file is numbered last, so that it moves no other number.
    added_branches: list[str] = field(default_factory=list)
    unsplit_buses: list[str] | None = None  # where buses were split: the first part of each, as they were before

    limits: list[tuple[End, LoadingLimit]] = field(default_factory=list)  # besides pypowsybl's
    set_names: dict[str, str] = field(default_factory=dict)  # of the sets of limits, by identifier
    selected_sets: dict[End, set[str]] = field(default_factory=dict)
    ratings_mw: dict[End, tuple[float, float, float]] | None = None  # A, B and C, in place of all limits
    taps: dict[End, TapTable] | None = None  # in place of all of pypowsybl's

    link_draws_mw: dict[str, tuple[float, float]] = field(default_factory=dict)  # at sides 1 and 2
    link_ratings_mw: dict[str, float] | None = None  # where given, the range of a link that is not here is a guess

    # These bear on the AC model alone.
    ac_notes: list[str] = field(default_factory=list)
    ac_faults: list[str] = field(default_factory=list)  # each names the file and the fix
    held_mvar: list[tuple[str, float]] = field(default_factory=list)  # drawn at a bus of the bus view
    drawn_mvar: dict[str, float] = field(default_factory=dict)  # in place of pypowsybl's; by a shunt at 1 per unit
    voltage_ranges_pu: dict[str, tuple[float, float]] = field(default_factory=dict)  # by the file's own bus
    varying_psts: set[str] = field(default_factory=set)  # by the file, their taps change more than the angle
    rated_as_current: set[str] = field(default_factory=set)  # of the elements in `ratings_mw`

    def switch_off(self, element: str) -> None:
        self.switched_off |= {(element, side) for side in ("", *SIDES.values())}

    def note(self, text: str, records: Iterable[object]) -> None:
        """Only if there are such records."""
        if named := listing(records):
            self.notes.append(f"{text}: {named}.")

    def warn(self, text: str, records: Iterable[object]) -> None:
        if named := listing(records):
            self.notes.append(warning(f"{text}: {named}."))

    def note_ac(self, text: str, records: Iterable[object]) -> None:
        if named := listing(records):
            self.ac_notes.append(f"{text}: {named}.")

    @contextmanager
    def for_ac(self, source: str) -> Iterator[None]:
        """A fault in what is read here only matters once AC is used."""
        try:
            with reading_with("pypowsybl", source, "Export it again, with the data of an AC power flow."):
                yield
        except InputError as fault:
            self.ac_faults.append(str(fault))
