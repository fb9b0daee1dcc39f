"""Notes are plain sentences on what was assumed. A warning is one that can change the answer, and is shown first."""

from collections.abc import Iterable

_WARNING = "Warning: "


def warning(note: str) -> str:
    """The mark is part of the text, so that it is stored and passed on wherever notes are."""
    return _WARNING + note.removeprefix(_WARNING)


def warnings_and_others(notes: Iterable[str]) -> tuple[list[str], list[str]]:
    """Each note once, in its order."""
    distinct = list(dict.fromkeys(notes))
    warnings = [note for note in distinct if note.startswith(_WARNING)]
    return warnings, [note for note in distinct if note not in warnings]
