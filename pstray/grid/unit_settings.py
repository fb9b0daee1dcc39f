"""What a study says about single units, from its unit table and from `[units.NAME]`."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from pstray.errors import InputError
from pstray.grid.options import RedispatchBound, UnitOptions


@dataclass(frozen=True)
class UnitSettings:
    """None where nothing is said. The keys are those of `UnitOptions`, and two that only the table has."""

    cost: float | None = None
    renewable: bool | None = None
    fixed: bool | None = None
    min_redispatch: RedispatchBound | None = None
    max_redispatch: RedispatchBound | None = None
    surcharge_up: float | None = None
    surcharge_down: float | None = None
    pickup: float | None = None
    fuel: str | None = None
    co2: float | None = None

    @classmethod
    def of(cls, options: UnitOptions) -> "UnitSettings":
        return cls(**{key: getattr(options, key) for key in options.model_fields_set})

    def given(self) -> dict[str, Any]:
        return {key.name: value for key in fields(self) if (value := getattr(self, key.name)) is not None}

    def over(self, other: "UnitSettings") -> "UnitSettings":
        """These settings, and the other's where these say nothing."""
        return replace(other, **self.given())


def merged(unit: str, by_place: Mapping[str, UnitSettings]) -> UnitSettings:
    """One unit's settings from several places of equal rank, which must not contradict each other."""
    first: dict[str, tuple[str, Any]] = {}
    for place, settings in by_place.items():
        for key, value in settings.given().items():
            earlier, kept = first.setdefault(key, (place, value))
            if kept != value:
                raise InputError(f"{earlier} and {place} are both {unit}, and differ in {key}. Keep one.")
    return UnitSettings(**{key: value for key, (_, value) in first.items()})
