"""The sections of a study that describe the grid: `[grid]`, `[units.NAME]`, `[redispatch]`, `[pst]`, `[security]`."""

from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field
from typing_extensions import TypedDict

from pstray.ceilings import MAX_FACTOR, MAX_PRICE, MAX_REACTANCE_PERCENT
from pstray.section import Section

BranchFilter = TypedDict(
    "BranchFilter",
    {
        "min_kv": float,
        "kind": Literal["lines", "transformers"],
        "areas": list[int | str],
        "at_buses": list[int | str],
        "except": list[int | str],
    },
    total=False,
)
BranchChoice = list[int | str] | Annotated[BranchFilter, Field(min_length=1)]
# A choice that is read only after `numbered` has turned it into numbers.
if TYPE_CHECKING:
    BranchNumbers = list[int]
else:
    BranchNumbers = BranchChoice


class GeneratorFilter(TypedDict):
    min_mw: float


class LinkOptions(Section):
    min_mw: float | None = None
    """The least flow of this HVDC link, at its first bus, in place of the file's."""
    max_mw: float | None = None
    """Its greatest flow, in place of the file's."""


class BranchOptions(Section):
    open: bool = False
    """Take this branch out of service. An opening that splits the grid is refused."""
    rating_factor: float = Field(default=1.0, ge=1 / MAX_FACTOR, le=MAX_FACTOR)
    """A factor on all three of its ratings."""
    reactance_percent: float = Field(default=0.0, ge=0, le=MAX_REACTANCE_PERCENT)
    """A reactor in series, in per cent on the file's rate A: x = percent / rating, per unit on 100 MVA."""


class GridOptions(Section):
    file: str = ""
    """The grid file or folder, or `pglib:NAME`."""
    costs: Literal["file", "inverse-capacity"] = "file"
    """A generator's cost is the mean slope of its curve in the file, or 1/Pmax."""
    honour_pmin: bool = False
    """Keep generators at or above Pmin, in merit order and in redispatch."""
    island: int | None = None
    """A bus of the island to study, where the grid has several."""
    min_reactance: float | None = Field(default=None, gt=0)
    """The reactance, per unit, that stands in for a reactance of zero."""
    unit_table: str = ""
    """A table with a row for each unit: `name`, and any of `fuel`, `co2` and the keys of `[units.NAME]`."""
    honour_angle_limits: bool = False
    """The file's limits on the angle across a line tighten its rating. They do not bound a PST's angle."""
    limit_set: str = ""
    """The set of ratings that holds, where the file has several, such as "WINTER". Default: the tightest."""
    links: dict[str, LinkOptions] = Field(default_factory=dict)
    """Settings for single HVDC links, by link number."""
    branches: dict[str, BranchOptions] = Field(default_factory=dict)
    """Changes to single branches, by number or name."""

    def __hash__(self) -> int:
        # Grids are cached by their options, and a dictionary has no hash.
        return hash(self.model_dump_json())


class RedispatchBound(Section):
    constant: float = Field(default=0.0, ge=-1e12)
    """This bound on the unit's redispatch is constant + slope · set point, in MW."""
    slope: float = Field(default=0.0, ge=-MAX_FACTOR, le=MAX_FACTOR)
    """MW of redispatch for each MW of set point."""


class UnitOptions(Section):
    cost: float | None = Field(default=None, ge=-MAX_PRICE, le=MAX_PRICE)
    """The cost of one more MW of generation, or of consumption."""
    renewable: bool | None = None
    """Wind or solar, which rises only to an availability that is known. The grid file decides by default."""
    fixed: bool | None = None
    """It is never redispatched. By default it may be, unless the unit table says so."""
    min_redispatch: RedispatchBound | None = None
    """The least redispatch: constant + slope · set point."""
    max_redispatch: RedispatchBound | None = None
    """The greatest redispatch: constant + slope · set point."""
    surcharge_up: float | None = Field(default=None, ge=0, le=MAX_PRICE)
    """For each MW that it is raised, in place of `redispatch.surcharge`."""
    surcharge_down: float | None = Field(default=None, ge=0, le=MAX_PRICE)
    """For each MW that it is lowered, in place of `redispatch.surcharge`."""
    pickup: float | None = Field(default=None, ge=0)
    """Its weight in making up the power that a contingency loses. Default: Pmax, and 0 for wind and solar."""


class RedispatchOptions(Section):
    surcharge: float = Field(default=0.0, ge=0, le=MAX_PRICE)
    """A price for each MW that a unit moves, up or down, on top of its cost."""
    minimise: Literal["cost", "volume"] = "cost"
    """What redispatch keeps low: its cost, or the MW that it raises, which needs no costs."""
    hvdc: Literal["held", "steered"] = "held"
    """HVDC links keep their flow, or each is a free control `dc_<row>` within its range."""

    @property
    def by_cost(self) -> bool:
        return self.minimise == "cost"


class SiteOptions(Section):
    cost_factor: float = Field(default=1.0, ge=0)
    """A PST here costs this times μ."""
    max_angle_deg: float | None = Field(default=None, ge=0, le=180)
    """Its greatest angle, counted from the file's own shift, in place of `pst.max_angle_deg`."""
    min_angle_deg: float | None = Field(default=None, le=0, ge=-180)
    """Its least angle; minus the greatest by default."""
    tap_step_deg: float | None = Field(default=None, ge=0)
    """Its step, in place of `pst.tap_step_deg` or the file's taps. 0 makes the angle continuous."""


class PstOptions(Section):
    max_angle_deg: float | None = Field(default=None, gt=0, le=180)
    """A PST moves within plus and minus this angle. Default: 30, and for an existing PST the range in the file."""
    candidates: BranchNumbers | Literal["all"] = "all"
    """The branches that may get a PST, or "all"."""
    existing: BranchNumbers = Field(default_factory=list)
    """Branches that have a PST, which is steered at no cost, on the taps that the file gives it."""
    max_count: int | None = Field(default=None, ge=0)
    """The most new PSTs."""
    tap_step_deg: float | None = Field(default=None, gt=0)
    """Angles are rounded to multiples of this, and lines keep the margin that rounding needs."""
    sites: dict[str, SiteOptions] = Field(default_factory=dict)
    """Settings for single branches, by number or name."""


class CurativeOptions(Section):
    brief_rating: Annotated[float, Field(ge=1, le=MAX_FACTOR)] | Literal["B", "C"] = 1.2
    """What holds straight after an outage, until PSTs and links have moved: a factor on its rating, or "B" or "C"."""
    max_move_deg: float | None = Field(default=None, ge=0)
    """How far a PST can move in that time. Default: through its whole range."""


class ContingencyOptions(Section):
    branches: BranchChoice = Field(default_factory=list)
    """The branches that this contingency loses, all at once."""
    generators: list[str] = Field(default_factory=list)
    """The generators that it loses with them."""
    links: list[int | str] = Field(default_factory=list)
    """The HVDC links that it loses with them."""


class SecurityOptions(Section):
    outages: BranchChoice | Literal["all"] = Field(default_factory=list)
    """Branches, or "all". The grid must survive the loss of any one of them."""
    double_circuits: bool = False
    """Also the loss of each pair of those that joins the same two buses."""
    generator_trips: list[str] | GeneratorFilter | Literal["all"] = Field(default_factory=list)
    """The generators whose loss it must survive too: names, "all", or { min_mw = 500 } by Pmax."""
    contingencies: dict[str, ContingencyOptions] = Field(default_factory=dict)
    """Further contingencies, by their names."""
    contingency_file: str = ""
    """A list of further ones: a table of `name` and `element`, PSS/E's `.con`, or powsybl's JSON."""
    splitting: Literal["skip", "drop"] = "skip"
    """A contingency that splits the grid is skipped. Or the part that it cuts off is lost, and the rest must hold."""
    monitored: BranchChoice | Literal["all"] = "all"
    """The branches whose ratings must hold, and on which new PSTs may stand."""
    outage_rating: Literal["A", "B", "C"] = "A"
    """The rating that holds after an outage."""
    margin: float = Field(default=0.0, ge=0, lt=1)
    """The share of each rating that is kept free, against hours outside the set."""
    overload_price: float | None = Field(default=None, gt=0, le=MAX_PRICE)
    """Allow overloads, at this cost for each MW and hour."""
    curative: CurativeOptions | None = None
    """PSTs and steered links may move after each outage."""
