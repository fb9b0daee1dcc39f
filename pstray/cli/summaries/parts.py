"""The pieces that summaries are made of."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from pstray.cli.terminal import columns

MOST_ROWS = 24


def table(header: list[str], rows: Sequence[Sequence[str]], rest: str, most: int = MOST_ROWS) -> Iterator[str]:
    yield from columns(header, rows[:most])
    if len(rows) > most:
        yield f"  … and {len(rows) - most:,} more {rest}"


def filled_table(cells: Mapping[str, Sequence[str]], rest: str) -> Iterator[str]:
    """From columns by their titles. Those with nothing to show are left out."""
    shown = {title: column for title, column in cells.items() if set(column) - {"", "–"}}
    return table(list(shown), list(zip(*shown.values(), strict=True)), rest)


def indented(*sentences: str | None) -> Iterator[str]:
    return (f"  {sentence}" for sentence in sentences if sentence)


def notes(texts: Iterable[str]) -> Iterator[str]:
    distinct = list(dict.fromkeys(texts))
    if distinct:
        yield from ("", "Notes:", *(f"  - {note}" for note in distinct))


def yes(flag: bool | None) -> str:
    return "–" if flag is None else "yes" if flag else "no"
