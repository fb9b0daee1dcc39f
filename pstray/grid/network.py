"""The grid as data: one connected DC network. N buses, L branches, G generators."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from pstray.arrays import Bools, Floats, Ints
from pstray.errors import InputError, keep_on_one_line, listing, one_line
from pstray.grid.ac_model import AcModel
from pstray.grid.roster import Roster


@dataclass(frozen=True, eq=False)
class Buses:
    number: Ints  # (N,) as in the file
    name: tuple[str, ...]  # the user's own, or ""
    area: tuple[str, ...]
    demand_mw: Floats  # (N,) Pd
    fixed_load_mw: Floats  # (N,) Gs, and whatever is held at its set point
    coordinates: Floats | None = None  # (N, 2) x and y
    kv: Floats | None = None  # (N,) nominal; not positive where the file gives none
    is_star_point: Bools | None = None  # (N,) within a three-winding transformer

    def __post_init__(self) -> None:
        keep_on_one_line(self, "name", "area")


@dataclass(frozen=True, eq=False)
class Branches:
    """The branches in service. Flow = susceptance · (θfrom − θto − shift), with angles in radians."""

    number: Ints  # (L,) 1-based row in the file, ascending
    name: tuple[str, ...]  # the user's own, or ""
    from_bus: Ints  # (L,) index into the buses
    to_bus: Ints  # (L,)
    susceptance: Floats  # (L,) MW per radian: base / (x · tap)
    shift_deg: Floats  # (L,)
    rating_mw: Floats  # (L, 3) rates A, B and C; inf where there is no limit
    angle_limit_deg: Floats | None = None  # (L, 2) the least and the greatest θfrom − θto; ±inf where there is none
    pst_range_deg: Floats | None = None  # (L, 2) how far a PST that the file declares can move `shift_deg`; else 0
    is_transformer: Bools | None = None  # (L,) None where the file does not tell

    def __post_init__(self) -> None:
        keep_on_one_line(self, "name")


@dataclass(frozen=True, eq=False)
class Taps:
    """The T taps of a PST that the file declares, in the order of their numbers."""

    branch_number: int
    first_tap: int  # the file's number of the first; the others count up from it
    angle_deg: Floats  # (T,) what each adds to the branch's present `shift_deg`


@dataclass(frozen=True, eq=False)
class Generators:
    """Generators with Pmax > 0. Those out of service are kept, because a profile may switch them on."""

    number: Ints  # (G,) 1-based row in the file, ascending
    name: tuple[str, ...]  # the user's own, or ""
    bus: Ints  # (G,) index into the buses
    in_service: Bools  # (G,)
    output_mw: Floats  # (G,) the file's own dispatch
    min_mw: Floats  # (G,)
    max_mw: Floats  # (G,)
    cost: Floats  # (G,) per MWh; nan where the file gives none
    renewable: Bools  # (G,) wind or solar
    fuel: tuple[str, ...] | None = None  # as the file names it, or ""
    co2: Floats | None = None  # (G,) tonnes for each MWh; nan where the file gives none
    max_is_set_point: Bools | None = None  # (G,) the file has no Pmax, so a profile may raise it
    exports: Bools | None = None  # (G,) a neighbouring grid, whose negative Pmin holds in every study

    def __post_init__(self) -> None:
        keep_on_one_line(self, "name", "fuel")


def gathered(tables: tuple[Generators, ...], keep: Bools) -> Generators:
    """The kept rows of tables that have the same columns, in order of their numbers."""
    order = np.argsort(np.concatenate([table.number for table in tables]))
    rows = order[keep[order]]
    columns: dict[str, Any] = {}
    for column in fields(Generators):
        parts = [getattr(table, column.name) for table in tables]
        if isinstance(parts[0], tuple):
            cells = sum(parts, ())
            columns[column.name] = tuple(cells[row] for row in rows)
        elif parts[0] is not None:
            columns[column.name] = np.concatenate(parts)[rows]
    return Generators(**columns)


@dataclass(frozen=True, eq=False)
class Loads:
    """The file's own loads, where a format has them. Those in service are part of `Buses.demand_mw`."""

    name: tuple[str, ...]  # the user's own, or ""
    bus: Ints  # index into the buses
    in_service: Bools
    demand_mw: Floats

    def __post_init__(self) -> None:
        keep_on_one_line(self, "name")

    @staticmethod
    def none() -> "Loads":
        return Loads((), np.zeros(0, dtype=np.int64), np.zeros(0, dtype=bool), np.zeros(0))


@dataclass(frozen=True, eq=False)
class Links:
    """K HVDC links in service, with both ends in the grid. Their held flows are part of `Buses.fixed_load_mw`."""

    number: Ints  # (K,) 1-based row in the file, ascending
    name: tuple[str, ...]  # the user's own, or ""
    from_bus: Ints  # (K,) index into the buses
    to_bus: Ints  # (K,)
    flow_mw: Floats  # (K,) drawn at `from_bus` while the link is held
    min_mw: Floats  # (K,) the finite range of that flow
    max_mw: Floats  # (K,)
    efficiency: Floats  # (K,) what `to_bus` gains for each further MW drawn

    def __post_init__(self) -> None:
        keep_on_one_line(self, "name")

    @staticmethod
    def none() -> "Links":
        whole, real = np.zeros(0, dtype=np.int64), np.zeros(0)
        return Links(whole, (), whole, whole, real, real, real, real)


@dataclass(frozen=True, eq=False)
class GridSeries:
    """Time series that came with the grid file. S hours."""

    time: tuple[str, ...]
    demand_mw: Floats  # (S, N) zero wherever `Buses.demand_mw` is
    available_mw: Floats  # (S, G) the most that each generator can give
    weights: Floats | None = None  # (S,) how many hours each stands for, where the file says
    link_demand_mw: Floats | None = None  # (S, K, 2) the part of `demand_mw` that each link draws at either end


@dataclass(frozen=True, eq=False)
class Grid:
    """A connected DC network. `notes` name whatever the reader dropped, held or assumed."""

    name: str
    base_mva: float
    buses: Buses
    branches: Branches
    generators: Generators
    notes: tuple[str, ...] = ()
    series: GridSeries | None = None
    links: Links = field(default_factory=Links.none)
    loads: Loads = field(default_factory=Loads.none)
    held_generators: Generators | None = None  # part of `Buses.fixed_load_mw`, unless a profile wakes them
    taps: tuple[Taps, ...] = ()  # of the branches whose PST has taps in the file
    ac: AcModel | None = None
    lacks_for_ac: str = ""  # where there is no AC model: what the file lacks, and the fix
    roster: Roster = field(default_factory=Roster)
    unopened: Branches | None = None  # where the study opens branches: all of them, as they were

    def __post_init__(self) -> None:
        keep_on_one_line(self, "notes")
        object.__setattr__(self, "name", one_line(self.name))

    @property
    def n_buses(self) -> int:
        return len(self.buses.number)

    @property
    def n_branches(self) -> int:
        return len(self.branches.number)

    @cached_property
    def _branch_index(self) -> dict[int, int]:
        return {int(number): index for index, number in enumerate(self.branches.number)}

    def has_branch(self, number: int) -> bool:
        return number in self._branch_index

    def before_openings(self) -> "Grid":
        return self if self.unopened is None else replace(self, branches=self.unopened, unopened=None)

    @property
    def opened(self) -> list[int]:
        """The numbers of the branches that the study opens."""
        return [int(number) for number in np.setdiff1d(self.before_openings().branches.number, self.branches.number)]

    @cached_property
    def windings(self) -> dict[int, Ints]:
        """The branches of each three-winding transformer, by its star point."""
        stars = [] if self.buses.is_star_point is None else np.flatnonzero(self.buses.is_star_point).tolist()
        return {at: np.flatnonzero((self.branches.from_bus == at) | (self.branches.to_bus == at)) for at in stars}

    def branch_indices(self, numbers: list[int] | tuple[int, ...], key: str = "branches") -> Ints:
        """Where the numbered branches stand in the arrays. `key` names the numbers' source in an error."""
        unknown = [number for number in numbers if number not in self._branch_index]
        if unknown:
            raise InputError(
                f"{key}: {self.name} has no branch {listing(unknown)} in service. "
                "Use 1-based rows of the file's branch table."
            )
        return np.array([self._branch_index[number] for number in numbers], dtype=np.int64)

    def unit_of_load(self, load: int, place: str) -> str:
        """The name of the unit that consists of this one of the file's loads. `place` starts an error."""
        loads = self.loads
        unit = f"load_{self.buses.number[loads.bus[load]]}"
        if (np.flatnonzero((loads.bus == loads.bus[load]) & loads.in_service) != load).any():
            raise InputError(f"{place}: '{loads.name[load]}' shares its bus with other loads. Name them all as {unit}.")
        return unit

    def branch_label(self, index: int) -> str:
        """`from-to`, and the user's own name where there is one."""
        ends = (self.branches.from_bus[index], self.branches.to_bus[index])
        label = "-".join(str(self.buses.number[bus]) for bus in ends)
        own = self.branches.name[index] or " - ".join(filter(None, (self.buses.name[bus] for bus in ends)))
        return f"{label} ({own})" if own else label
