"""The sections `[grid]` and `[units.NAME]` of a study."""

from typing import Literal

from pydantic import Field

from pstray.section import Section


class GridOptions(Section):
    file: str = ""
    """The grid file or folder, or `pglib:NAME`."""
    costs: Literal["file", "inverse-capacity"] = "file"
    """The mean slope of each cost curve, or 1/Pmax."""
    honour_pmin: bool = False
    """Keep generators at or above Pmin, in merit order and in redispatch."""
    island: int | None = None
    """A bus of the island to study, where the grid has several."""
    min_reactance: float | None = Field(default=None, gt=0)
    """The reactance, per unit, that stands in for a reactance of zero."""


class RedispatchBound(Section):
    constant: float = 0.0
    """MW."""
    slope: float = 0.0
    """MW for each MW of the unit's set point."""


class UnitOptions(Section):
    cost: float | None = None
    """The cost of one more MW of generation, or of consumption."""
    renewable: bool | None = None
    """Wind or solar: it moves down only."""
    fixed: bool = False
    """It is never redispatched."""
    min_redispatch: RedispatchBound | None = None
    """The lower bound of (7): constant + slope · set point."""
    max_redispatch: RedispatchBound | None = None
    """The upper bound of (7): constant + slope · set point."""
