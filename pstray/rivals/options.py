"""The section `[rivals]` of a study."""

from typing import Annotated, Literal, get_args

from pydantic import Field

from pstray.ceilings import MAX_FACTOR, MAX_REACTANCE_PERCENT, MAX_RIVAL_SIZES
from pstray.grid.options import BranchNumbers
from pstray.section import Section

Kind = Literal["open", "reactor", "uprate", "pst"]
KINDS: tuple[Kind, ...] = get_args(Kind)
_Percent = Annotated[float, Field(ge=1e-3, le=MAX_REACTANCE_PERCENT)]
_Angle = Annotated[float, Field(gt=0, le=180)]


class RivalsOptions(Section):
    kinds: list[Kind] = Field(default=list(KINDS), min_length=1)
    """What a PST is held against: openings, series reactors, upratings, and the point's own PSTs as real devices."""
    candidates: BranchNumbers | Literal["all"] = "all"
    """The branches that may be opened, get a reactor or be uprated, or "all"."""
    top: int = Field(default=3, ge=1, le=1000)
    """How many of each kind get a whole year."""
    reactance_percent: list[_Percent] = Field(default=[6, 12, 24], min_length=1, max_length=MAX_RIVAL_SIZES)
    """The sizes of a reactor, in per cent on its branch's rate A."""
    rating_factor: float = Field(default=1.5, gt=1, le=MAX_FACTOR)
    """An uprating multiplies all three ratings by this. Identical parallel circuits are uprated together."""
    pst_angles_deg: list[_Angle] = Field(default=[10, 20, 30], min_length=1, max_length=MAX_RIVAL_SIZES)
    """The ranges in which the point's own PSTs are costed, within the study's range."""
    pst_reactance_percent: float = Field(default=12, ge=0, le=MAX_REACTANCE_PERCENT)
    """A real PST's own reactance, in per cent on its branch's rate A."""
