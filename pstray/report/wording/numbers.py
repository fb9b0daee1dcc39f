"""Numbers as people read them."""

import math
from typing import TypeGuard


def is_finite(value: float | None) -> TypeGuard[float]:
    return value is not None and math.isfinite(value)


def figure(value: float | None) -> str:
    """Four significant digits, or whole numbers with separators from 1,000 up."""
    if value is None:
        return "–"
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    return f"{value:,.0f}" if abs(value) >= 999.95 else f"{value + 0.0:.4g}"


def large(value: float | None) -> str:
    """As `figure`, with millions and billions in words."""
    for size, word in ((1e9, "billion"), (1e6, "million")):
        if is_finite(value) and abs(value) >= 0.99995 * size:
            return f"{figure(max(abs(value) / size, 1.0) * math.copysign(1, value))} {word}"
    return figure(value)


def percent(share: float | None) -> str:
    if share is None:
        return "–"
    if abs(share) >= 0.001:
        return f"{100 * share:.1f} %"
    return f"{100 * share:.2g} %" if abs(share) > 1e-6 else "0 %"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def period(years: float) -> str:
    months = round(12 * years, 9)
    if months < 1:
        return "under a month"
    return counted(round(months), "month") if months < 23.5 else f"{years:,.1f} years"
