"""The notes from reading the snapshots, as far as they add to those of the study's grid."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

from pstray.errors import listing
from pstray.grid.network import Grid
from pstray.notes import warning, warnings_and_others

_MOST_NOTES = 10


@dataclass(eq=False)
class FileNotes:
    """Notes that differ only in their figures are given once. A warning names every file that has it."""

    grid: Grid
    _first: dict[str, str] = field(default_factory=dict)  # by kind
    _warned: dict[str, list[tuple[str, str]]] = field(default_factory=lambda: defaultdict(list))  # file and text

    def add(self, hour: Grid) -> None:
        warnings, others = warnings_and_others(note for note in hour.notes if note not in self.grid.notes)
        for note in warnings:
            self._warned[_kind_of(note)].append((hour.name, note.removeprefix(warning(""))))
        for note in others:
            self._first.setdefault(_kind_of(note), f"{hour.name}: {note}")

    def notes(self) -> list[str]:
        notes = []
        for (file, text), *later in self._warned.values():
            likewise = f" Likewise in {listing(dict(later))}." if later else ""
            notes.append(warning(f"{file}: {text}{likewise}"))
        known = set(map(_kind_of, self.grid.notes))
        others = [note for kind, note in self._first.items() if kind not in known]
        notes += others[:_MOST_NOTES]
        if further := len(others[_MOST_NOTES:]):
            notes.append(f"The snapshots have {further:,} more notes. To see a file's, check it as grid.file.")
        return notes


def _kind_of(note: str) -> str:
    return re.sub(r"[-\d.,]+", "", note)
