"""PSS/E's `.con` files, also as PowerWorld writes them."""

import re
from collections.abc import Iterator

from pstray.errors import InputError, listing
from pstray.grid.contingency_list import Entry
from pstray.grid.roster import Element, Kind, Roster, folded, only

# A slash or a star-slash at the start of a word begins a comment.
_WORD = re.compile(r"""'[^']*'|"[^"]*"|/.*|[^\s,]+""")
_TEXT = r"""('[^']*'|"[^"]*"|\S+)"""
_NUMBER = r"(\d{1,9})"
_FURTHER_BUSES = rf"TO (?:BUS )?{_NUMBER}(?: TO (?:BUS )?{_NUMBER})?(?: (?:CKT|CIRCUIT|CIRCUT) {_TEXT})?"
_BRANCH = rf"(?:OPEN|TRIP|DISCONNECT) (BRANCH FROM|LINE FROM|THREEWINDING AT) (?:BUS )?{_NUMBER} {_FURTHER_BUSES}"
_MACHINE = rf"(?:REMOVE|TRIP) (?:MACHINE|UNIT) {_TEXT} FROM (?:BUS )?{_NUMBER}"
_LINK = rf"BLOCK (?:TWOTERMDC|VSCDC) {_TEXT}"


def read_con(text: str, source: str, roster: Roster) -> tuple[list[Entry], list[str]]:
    """With notes."""
    entries: list[Entry] = []
    within = False
    for place, statement in _statements(text, source):
        first, _, rest = statement.partition(" ")
        if statement.upper() == "END":
            within = False
        elif first.upper() == "CONTINGENCY":
            if within:
                break
            entries.append(Entry(_unquoted(rest), place, []))
            within = True
        elif within:
            entries[-1].lost.append(_lost(statement, place, roster))
        elif statement.upper() != "BUSNUMBERS":
            raise InputError(
                f"{place}: '{statement[:80]}' is not understood. Write each contingency between CONTINGENCY and END."
            )
    if within:
        raise InputError(f"{entries[-1].place}: this contingency has no END. Add one.")
    lost = (each for entry in entries for each in entry.lost if roster.counts_circuits)
    if counted := listing(dict.fromkeys(str(each) for each in lost if len(roster.at(each.kind, each.buses)) > 1)):
        return entries, [f"The grid has no circuit or machine identifiers, so they count its rows in order: {counted}."]
    return entries, []


def _statements(text: str, source: str) -> Iterator[tuple[str, str]]:
    for number, line in enumerate(text.split("\n"), start=1):
        words = [word for word in _WORD.findall(line) if not word.startswith("/")]
        if words and words[0].upper() != "COM":
            yield f"{source}, line {number}", " ".join(words)


def _unquoted(word: str) -> str:
    return word.strip("'\"").strip()


def _lost(statement: str, place: str, roster: Roster) -> Element:
    if match := re.fullmatch(_BRANCH, statement, re.IGNORECASE):
        form, *numbers, circuit = match.groups()
        buses = tuple(int(number) for number in numbers if number)
        found = _at(roster, "branch", buses, circuit or "1", place)
        if form.upper() == "THREEWINDING AT" and len(buses) == 3:
            return Element("branch", (found.numbers[found.buses.index(buses[0])],))
        return found
    if match := re.fullmatch(_MACHINE, statement, re.IGNORECASE):
        return _at(roster, "generator", (int(match[2]),), match[1], place)
    if match := re.fullmatch(_LINK, statement, re.IGNORECASE):
        return roster.find(_unquoted(match[1]), place, ("link",))
    raise InputError(
        f"{place}: '{statement[:80]}' is not understood. Write as in OPEN BRANCH FROM BUS 1 TO BUS 2 CKT 1, "
        "REMOVE MACHINE 1 FROM BUS 3, or BLOCK TWOTERMDC 'NAME'."
    )


def _at(roster: Roster, kind: Kind, buses: tuple[int, ...], circuit: str, place: str) -> Element:
    there, subject = roster.at(kind, buses), f"{kind} '{_unquoted(circuit)}' at bus {listing(buses)}"
    if found := [each for each in there if folded(each.circuit) == folded(_unquoted(circuit))]:
        return only(found, f"{place}: {subject}")
    fix = f"Choose from: {listing(each.circuit for each in there)}." if there else "Check the bus numbers."
    raise InputError(f"{place}: the grid has no {subject}. {fix}")
