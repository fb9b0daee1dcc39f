"""A closed-form model of a year of Danish load, for studies without data of their own.

The harmonics are a least-squares fit to the hourly load of DK1 and DK2 from Monday 28 September 2020.
Source of that series: Energinet (www.energidataservice.dk), CC BY 4.0.
"""

from datetime import date, timedelta

import numpy as np

from pstray.arrays import Floats

NOTE = "The load curve is synthetic: a model of the Danish year 2020-21, fitted to data from Energinet (CC BY 4.0)."
HOURS_IN_YEAR = 8760

# MW: the mean, then the cosine and the sine of each harmonic.
_WORKING_DAY = (4275, -715, -394, -60, -308, 30, 84)
_WEEKEND_DAY = (3764, -361, -455, -19, -191, -38, 108)
_WINTER_DAY = (0, 50, -130, 5, -48, -48, 48)
_YEAR = (0, -206, 481, -18, -62)
_MIDWINTER_HOUR = 112 * 24

# A smooth fit misses the extremes, and the peak scales every hour's loads. Two spells restore the real range.
_SPELLS = ((115 * 24 + 12, 48, 0.19), (293 * 24, 120, -0.065))  # centre and width in hours, relative change


def synthetic_load(hours: int = HOURS_IN_YEAR) -> Floats:
    """The load in MW for (hours,) hours from Monday 28 September, 00:00."""
    hour = np.arange(hours, dtype=np.float64)
    weekend = hour // 24 % 7 >= 5
    day = np.where(weekend, _harmonics(_WEEKEND_DAY, hour / 24), _harmonics(_WORKING_DAY, hour / 24))
    winter = np.cos(2 * np.pi * (hour - _MIDWINTER_HOUR) / HOURS_IN_YEAR)
    load: Floats = day + winter * _harmonics(_WINTER_DAY, hour / 24) + _harmonics(_YEAR, hour / HOURS_IN_YEAR)
    for centre, width, change in _SPELLS:
        load *= 1 + change * np.exp(-(((hour % HOURS_IN_YEAR - centre) / width) ** 2))
    return load


def date_of(hour: int) -> str:
    """The date on which an hour of the curve falls."""
    return (date(2020, 9, 28) + timedelta(days=hour // 24)).isoformat()


def _harmonics(coefficients: tuple[int, ...], turns: Floats) -> Floats:
    total = np.full(len(turns), float(coefficients[0]))
    for order, (cosine, sine) in enumerate(zip(coefficients[1::2], coefficients[2::2], strict=True), start=1):
        total += cosine * np.cos(2 * np.pi * order * turns) + sine * np.sin(2 * np.pi * order * turns)
    return total
