"""The settings of one point of a study."""

from typing import Self

from pydantic import Field, model_validator

from pstray.ac.options import AcOptions
from pstray.errors import InputError
from pstray.grid.options import GridOptions, PstOptions, RedispatchOptions, SecurityOptions, UnitOptions
from pstray.notes import warning
from pstray.placement.options import ObjectiveOptions, ScreenOptions, SolveOptions
from pstray.rivals.options import RivalsOptions
from pstray.scenarios.options import ScenarioOptions
from pstray.section import Section
from pstray.study.settings.economics import EconomicsOptions
from pstray.uncertainty.options import PolicyOptions, UncertaintyOptions

INPUT_SECTIONS = ("grid", "units", "scenarios", "uncertainty", "redispatch", "pst", "security")
"""Points that agree in these are solved on the same problem."""
OPTIONAL_SECTIONS = ("economics", "rivals", "ac")


class Settings(Section):
    grid: GridOptions = Field(default_factory=GridOptions)
    units: dict[str, UnitOptions] = Field(default_factory=dict)
    scenarios: ScenarioOptions = Field(default_factory=ScenarioOptions)
    uncertainty: UncertaintyOptions = Field(default_factory=UncertaintyOptions)
    policy: PolicyOptions = Field(default_factory=PolicyOptions)
    redispatch: RedispatchOptions = Field(default_factory=RedispatchOptions)
    pst: PstOptions = Field(default_factory=PstOptions)
    security: SecurityOptions = Field(default_factory=SecurityOptions)
    objective: ObjectiveOptions = Field(default_factory=ObjectiveOptions)
    economics: EconomicsOptions | None = None
    rivals: RivalsOptions | None = None
    ac: AcOptions | None = None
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
        # A filter can be counted only once the grid is read.
        return self.within_max_count() if isinstance(self.solve.placement, list) else self

    def within_max_count(self) -> Self:
        most = self.pst.max_count
        if self.solve.method == "fixed" and most is not None and len(self.solve.placement) > most:
            raise InputError(f"solve.placement has more PSTs than pst.max_count = {most}. Change one of them.")
        return self

    def with_implied(self) -> Self:
        """With the keys that others settle. A study that names another value for one of those is refused."""
        settings = self
        if (
            settings.security.curative
            and settings.policy.kind == "affine"
            and "kind" in settings.policy.model_fields_set
        ):
            raise InputError(
                "[security.curative] needs the hourly policy: an affine one gives one order for all outages, and its "
                'guarantee does not cover moves after them. Remove policy.kind = "affine", as with --set policy.kind='
            )
        if cause := settings._cause_of_hourly_policy():
            settings = settings._implying("policy", "kind", "hourly", cause)
            settings = settings._implying("uncertainty", "set", "hull", cause)
            if settings.solve.method == "milp":
                raise InputError(f'solve.method = "milp" is for affine policies, not for {cause}. Use "exact".')
        if settings.economics is None:
            return settings
        if "mu" in settings.solve.model_fields_set:
            raise InputError("[economics] sets μ, and so does solve.mu. Remove one, as with --set solve.mu=")
        if not settings.redispatch.by_cost:
            raise InputError('[economics] needs savings in money, not redispatch.minimise = "volume". Remove one.')
        return settings.model_copy(update={"solve": settings.solve.model_copy(update={"mu": settings.economics.mu})})

    def _cause_of_hourly_policy(self) -> str | None:
        if self.objective.cost == "mean":
            return 'objective.cost = "mean"'
        if self.security.curative:
            return "[security.curative]"
        if self.ac:
            return "[ac]"
        return 'policy.kind = "hourly"' if self.policy.kind == "hourly" else None

    def _implying(self, section: str, key: str, value: str, cause: str) -> Self:
        options: Section = getattr(self, section)
        if key in options.model_fields_set and (named := getattr(options, key)) != value:
            raise InputError(
                f'{cause} needs {section}.{key} = "{value}", but the study says "{named}". '
                f"Remove that key, as with --set {section}.{key}="
            )
        return self.model_copy(update={section: options.model_copy(update={key: value})})

    def unused(self) -> list[str]:
        """A note for each key that is given but has no effect. It is no error, as a sweep may need it elsewhere."""
        notes = []
        if self.solve.placement and self.solve.method != "fixed":
            notes.append(f'solve.placement is for method = "fixed", so "{self.solve.method}" does not use it.')
        if self.uncertainty.file and self.uncertainty.set != "polytope":
            notes.append(f'uncertainty.file is for set = "polytope", so "{self.uncertainty.set}" does not use it.')
        if self.policy.kind == "hourly" and self.policy.features != "all":
            notes.append('policy.features is for kind = "affine", so the hourly policy does not use it.')
        if self.redispatch.surcharge and not self.redispatch.by_cost:
            notes.append('redispatch.surcharge is for minimise = "cost", so "volume" does not use it.')
        return [warning(note) for note in notes]
