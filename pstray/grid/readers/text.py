"""The text of a grid file, in whichever encoding an editor saved it."""

import codecs

from pstray.grid.network import Grid


def decoded(data: bytes) -> tuple[str, bool]:
    """The text with plain line ends, and whether its code page is a guess, which can spoil names but no number."""
    text, guessed = _decoded(data)
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a"), guessed


def code_page_notes(grid: Grid, guessed: bool) -> list[str]:
    spoilt = guessed and not "".join((*grid.buses.name, *grid.branches.name, *grid.generators.name)).isascii()
    return ["The file is not UTF-8, so its names were read as Windows-1252."] if spoilt else []


def _decoded(data: bytes) -> tuple[str, bool]:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", errors="replace"), False
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace"), False
    if 0 in data[:2]:
        return data.decode("utf-16-le" if data[0] else "utf-16-be", errors="replace"), False
    try:
        return data.decode("utf-8-sig"), False
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace"), True
