"""The sections `[scenarios]` and `[scenarios.format]` of a study."""

import io
from pathlib import Path
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator, model_validator

from pstray.ceilings import MAX_SCENARIOS
from pstray.errors import InputError
from pstray.grid.readers import grid_files
from pstray.scenarios.snapshots.files import snapshot_paths
from pstray.section import Section

SYNTHETIC = "synthetic"


class TableOptions(Section):
    """How to read the study's tables. Each key settles something that a file can leave ambiguous."""

    encoding: str = ""
    """The encoding of text files, such as "cp1252". Default: detected."""
    delimiter: str = Field(default="", max_length=1)
    """The character between columns. Default: detected."""
    decimal: Literal["auto", ".", ","] = "auto"
    """The decimal mark. The other mark then separates thousands."""
    sheet: str = ""
    """The sheet of a workbook that has several."""
    header_row: int | None = Field(default=None, ge=1)
    """The row with the column names, counted from 1. Default: detected."""
    time_columns: list[str] | None = None
    """The columns that give the time. Default: detected. With [], rows are taken as they stand."""
    date_order: Literal["auto", "dmy", "mdy"] = "auto"
    """Whether 01/02/2024 is 1 February ("dmy") or 2 January ("mdy")."""
    time_zone: str = ""
    """The zone of times that name none, such as "Europe/Copenhagen"."""
    gaps: Literal["refuse", "interpolate", "drop"] = "refuse"
    """What to do with empty cells and missing hours."""
    where: dict[str, str | int | Annotated[list[str | int], Field(min_length=1)]] = Field(default_factory=dict)
    """Keep only the rows with these values, such as { PriceArea = "DK2" } or { PriceArea = ["DK1", "DK2"] }."""
    sum_over: str = ""
    """Add up the rows of each hour that differ in this column, such as "PriceArea"."""
    ignore_columns: list[str] = Field(default_factory=list)
    """Columns to leave out."""

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str) -> str:
        try:
            io.TextIOWrapper(io.BytesIO(), encoding=name or "utf-8")
        except (LookupError, ValueError):
            raise InputError(f'\'{name}\' is not a text encoding. Use a name such as "cp1252" or "utf-16".') from None
        return name

    @field_validator("delimiter")
    @classmethod
    def _usable_delimiter(cls, sign: str) -> str:
        if sign.isalnum() or sign in ('"', "\n", "\r", "\0"):
            raise InputError(f'{sign!r} cannot part columns. Use a sign such as ";".')
        return sign

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            return ZoneInfo(name).key if name else name
        except (KeyError, ValueError, OSError):
            raise InputError(
                f'\'{name}\' is not a time zone. Use a name such as "Europe/Copenhagen" or "UTC".'
            ) from None


class ScenarioOptions(Section):
    file: str = ""
    """A table of set points in MW, with a column for each unit."""
    load_profile: str = ""
    """A table with a curve that all loads follow, or "synthetic" for a model of the Danish year."""
    column: str = ""
    """The load curve's column, where its table has several with numbers."""
    area_profiles: list[str] = Field(default_factory=list)
    """Tables of demand in MW, with a column for each area. It is spread over the area's loads in proportion to Pd."""
    unit_profiles: list[str] = Field(default_factory=list)
    """Tables in MW, with a column for some units: what a generator can give, or what a load draws."""
    snapshots: str = ""
    """Grid files of one topology, such as "days/*.uct". Each is a scenario with its own dispatch."""
    other_topology: Literal["refuse", "reference"] = "refuse"
    """For a snapshot whose network differs. With "reference" it gives its dispatch, and `grid.file` the network."""
    weights: str = ""
    """The column that says how many hours each row stands for. PyPSA's series bring their own."""
    grid_series: bool = False
    """Use the series in the grid file. This is the default where no other source is named."""
    hours: int | None = Field(default=None, ge=1, le=MAX_SCENARIOS)
    """Use only the first so many rows, in order of time."""
    sample: int | None = Field(default=None, ge=1, le=MAX_SCENARIOS)
    """Use so many scenarios, spread over all rows, or over the first `hours`. Each stands for those around it."""
    noise: float = Field(default=0.0, ge=0, le=1)
    """Each load varies independently by up to this share of its demand in the grid file."""
    seed: int = Field(default=0, ge=0)
    """The seed of the noise."""
    tolerance_mw: float = Field(default=0.01, ge=0)
    """The largest imbalance, or excess over a unit's limit, that is put down to rounding and removed."""
    format: TableOptions = Field(default_factory=TableOptions)
    """How to read the tables."""

    @model_validator(mode="after")
    def _refuse_conflicting_sources(self) -> Self:
        sources = ("file", "snapshots", "grid_series", "load_profile", "area_profiles", "unit_profiles")
        named = [key for key in sources if getattr(self, key)]
        if len(named) > 1 and named not in (["load_profile", "unit_profiles"], ["area_profiles", "unit_profiles"]):
            raise InputError(f"scenarios.{named[0]} and scenarios.{named[1]} both set the loads. Remove one.")
        if self.snapshots and (self.noise or self.weights):
            raise InputError(
                f"scenarios.{'noise' if self.noise else 'weights'} does not apply to snapshots. Remove it."
            )
        if self.file and self.noise:
            raise InputError("scenarios.noise applies to profiles, not to the set points in scenarios.file. Remove it.")
        return self

    def files(self) -> list[Path]:
        """Every file that the scenarios are read from."""
        if self.snapshots:
            return [file for path in snapshot_paths(self.snapshots).values() for file in grid_files(str(path))]
        curve = "" if self.load_profile == SYNTHETIC else self.load_profile
        return [Path(name) for name in (self.file, curve, *self.area_profiles, *self.unit_profiles) if name]
