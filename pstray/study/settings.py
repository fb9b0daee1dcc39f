"""The settings of one point of a study."""

from typing import Self

from pydantic import Field, model_validator

from pstray.errors import InputError
from pstray.grid.options import GridOptions, PstOptions, SecurityOptions, UnitOptions
from pstray.placement.options import ScreenOptions, SolveOptions
from pstray.scenarios.options import ScenarioOptions
from pstray.section import Section
from pstray.uncertainty.options import PolicyOptions, UncertaintyOptions

INPUT_SECTIONS = ("grid", "units", "scenarios", "uncertainty", "pst", "security")
"""Points that agree in these are solved on the same problem."""


class Settings(Section):
    grid: GridOptions = Field(default_factory=GridOptions)
    units: dict[str, UnitOptions] = Field(default_factory=dict)
    scenarios: ScenarioOptions = Field(default_factory=ScenarioOptions)
    uncertainty: UncertaintyOptions = Field(default_factory=UncertaintyOptions)
    policy: PolicyOptions = Field(default_factory=PolicyOptions)
    pst: PstOptions = Field(default_factory=PstOptions)
    security: SecurityOptions = Field(default_factory=SecurityOptions)
    solve: SolveOptions = Field(default_factory=SolveOptions)
    screen: ScreenOptions = Field(default_factory=ScreenOptions)

    @model_validator(mode="after")
    def _refuse_contradictions(self) -> Self:
        if self.uncertainty.set == "polytope" and not self.uncertainty.file:
            raise InputError('uncertainty.set = "polytope" needs uncertainty.file, a table of Dx ≤ b.')
        if self.solve.method == "milp" and self.policy.features == "auto":
            raise InputError(
                'solve.method = "milp" needs one set of features. Set policy.features to a number or "all".'
            )
        most = self.pst.max_count
        if self.solve.method == "fixed" and most is not None and len(self.solve.placement) > most:
            raise InputError(f"solve.placement has more PSTs than pst.max_count = {most}. Change one of them.")
        return self

    def unused(self) -> list[str]:
        """A note for each key that is given but has no effect. It is no error, as a sweep may need it elsewhere."""
        notes = []
        if self.solve.placement and self.solve.method != "fixed":
            notes.append(f'solve.placement is for method = "fixed", so "{self.solve.method}" does not use it.')
        if self.uncertainty.file and self.uncertainty.set != "polytope":
            notes.append(f'uncertainty.file is for set = "polytope", so "{self.uncertainty.set}" does not use it.')
        return notes
