"""powsybl's lists of contingencies, and those within a CRAC of OpenRAO."""

import json
from typing import Any

from pstray.errors import InputError
from pstray.grid.contingency_list import Entry
from pstray.grid.roster import KINDS, Element, Kind, Roster

_BRANCHES = "BRANCH LINE TIE_LINE DANGLING_LINE BOUNDARY_LINE TWO_WINDINGS_TRANSFORMER THREE_WINDINGS_TRANSFORMER"
_KINDS: dict[str, Kind] = {"GENERATOR": "generator", "HVDC_LINE": "link"}
_KINDS |= dict.fromkeys(_BRANCHES.split(), "branch")


def read_powsybl_json(text: str, source: str, roster: Roster) -> tuple[list[Entry], list[str]]:
    """With notes."""
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: this is not valid JSON: {error}. Export it again.") from None
    if (form := _part(content, "type", str, source)) not in ("default", "CRAC"):
        raise InputError(f"{source}: a list of type '{form[:40]}' is not understood. Export the type 'default'.")
    entries, notes = [], []
    for number, each in enumerate(_part(content, "contingencies", list, source), start=1):
        # JSON can spell half a character, which no table can store.
        name = _part(each, "id", str, f"{source}, contingency {number}").encode(errors="replace").decode()
        place = f"{source}, contingency {number} ({name[:80]})"
        parts = enumerate(_part(each, "networkElementsIds" if form == "CRAC" else "elements", list, place), start=1)
        entries.append(Entry(name, place, [_lost(part, f"{place}, element {at}", roster) for at, part in parts]))
        notes += [f"The extensions of contingency {name} are not used."] if each.get("extensions") else []
    if form == "CRAC":
        notes.append("Of the CRAC, only the contingencies are used, and not its thresholds or remedial actions.")
    return entries, notes


def _part(parent: Any, key: str, wanted: type, place: str) -> Any:
    if not isinstance(parent, dict) or not isinstance(parent.get(key), wanted):
        raise InputError(f"{place}: there is no {'list' if wanted is list else 'text'} '{key}'. Export it again.")
    return parent[key]


def _lost(part: Any, place: str, roster: Roster) -> Element:
    if isinstance(part, str):
        return roster.find(part, place, KINDS, ours_too=False)
    if (kind := _part(part, "type", str, place)) not in _KINDS:
        raise InputError(f"{place}: a {kind[:40]} cannot be lost. List the branches, generators or links instead.")
    found = roster.find(_part(part, "id", str, place), place, (_KINDS[kind],), ours_too=False)
    if part.get("voltageLevelId") and len(found.numbers) > 1:
        raise InputError(f"{place}: voltageLevelId is not understood here. Remove it, or name the winding in a table.")
    return found
