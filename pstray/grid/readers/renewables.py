"""Recognise wind and solar by a fuel, a type or a carrier."""

import re

# WT, WS, W1 to W4, PV, WND and SUN are the codes of MATPOWER's gentype and of the US EIA. WP is pandapower's.
_CODES = frozenset({"wt", "ws", "w1", "w2", "w3", "w4", "wp", "wpp", "wtg", "wnd", "pv", "rtpv", "sun"})
_WORDS = re.compile(r"\b(on|off|onshore|offshore)?wind(farm|park|power|turbine)?\b|solar|photovolta")


def is_wind_or_solar(kind: str) -> bool:
    words = re.findall(r"[a-z]+\d?", kind.lower())
    return not _CODES.isdisjoint(words) or _WORDS.search(re.sub(r"[^a-z]", " ", kind.lower())) is not None
