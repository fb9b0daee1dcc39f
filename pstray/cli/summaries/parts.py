"""The pieces that summaries are made of."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from pstray.cli.terminal import columns
from pstray.notes import warnings_and_others

MOST_ROWS = 24


def table(header: list[str], rows: Sequence[Sequence[str]], rest: str, most: int = MOST_ROWS) -> Iterator[str]:
    yield from columns(header, rows[:most])
    if len(rows) > most:
        yield f"  … and {len(rows) - most:,} more {rest}"


def filled_table(cells: Mapping[str, Sequence[str]], rest: str, most: int = MOST_ROWS) -> Iterator[str]:
    """From columns by their titles. Those with nothing to show are left out."""
    shown = {title: column for title, column in cells.items() if set(column) - {"", "–"}}
    return table(list(shown), list(zip(*shown.values(), strict=True)), rest, most)


def indented(*sentences: str | None) -> Iterator[str]:
    return (f"  {sentence}" for sentence in sentences if sentence)


def warnings(texts: Iterable[str]) -> list[str]:
    """The notes that can change the answer. They stand at the top."""
    return warnings_and_others(texts)[0]


def notes(texts: Iterable[str]) -> Iterator[str]:
    """All other notes."""
    if others := warnings_and_others(texts)[1]:
        yield from ("", "Notes:", *(f"  - {note}" for note in others))


def lower_titles(cells: Mapping[str, Sequence[str]]) -> dict[str, Sequence[str]]:
    return {title[0].lower() + title[1:]: column for title, column in cells.items()}


def yes(flag: bool | None) -> str:
    return "–" if flag is None else "yes" if flag else "no"
