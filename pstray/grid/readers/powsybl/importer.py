"""Call pypowsybl's import, and find the line that it fails on."""

import json
import re
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from xml.parsers import expat
from zipfile import ZipFile

from pstray.errors import InputError
from pstray.grid.readers.libraries import imported_in_lasting_thread
from pstray.grid.readers.text import decoded

_FORMATS = "It reads PSS/E 32 to 35, UCTE-DEF, XIIDM, and CGMES 2.4 and 3.0 with the boundary. Export it again."


class ImportFailed(Exception):
    """pypowsybl's own words. They seldom name a line."""


def archived(files: list[tuple[Path, bytes]]) -> bytes:
    """One flat archive, which is how pypowsybl reads several profiles."""
    with ZipFile(data := BytesIO(), "w") as archive:
        for index, (name, content) in enumerate(files):
            archive.writestr(f"{index}_{name.name}", content)
    return data.getvalue()


def imported(suffix: str, data: bytes) -> Any:
    """pypowsybl gets a copy in an empty folder, as it would also read files of a similar name, or at home."""
    pypowsybl = imported_in_lasting_thread("pypowsybl")
    with TemporaryDirectory(prefix="pstray-") as scratch:
        copy = Path(scratch) / f"grid{suffix}"
        copy.write_bytes(data)
        try:
            return pypowsybl.network.load(copy, {"iidm.import.cgmes.boundary-location": str(Path(scratch) / "none")})
        except pypowsybl.PyPowsyblError as error:
            cause = re.sub(r"^(?:[\w.]+Exception: )+", "", str(error)).replace(str(copy), "the file")
            # Of a RAW file it has a rewritten copy, whose lines are not the user's.
            cause = re.sub(r" that started in line \d+", "", cause)
            raise ImportFailed(cause.replace("\n", " ").strip()[:200]) from None


def refusal(source: str, failure: ImportFailed, data: bytes = b"") -> InputError:
    """With the line of `data` that holds what pypowsybl quotes, if it quotes something."""
    text = decoded(data)[0]
    for _, quoted in re.findall(r"""(['"])(.+?)\1""", str(failure)):
        for sought in (f'id="{quoted}"', f'"{quoted}"', quoted):
            if (at := text.find(sought)) >= 0:
                line = text.count("\n", 0, at) + 1
                return InputError(f"{source}, line {line}: pypowsybl cannot read it ({failure}). Correct it.")
    return InputError(f"{source}: pypowsybl cannot read it ({failure}). {_FORMATS}")


def broken_xml(source: str, line: int, code: int) -> InputError:
    return InputError(f"{source}, line {line}: the XML is broken ({expat.ErrorString(code)}). Export it again.")


def parsed_json(text: str, source: str) -> Any:
    try:
        return json.loads(text, strict=False)
    except json.JSONDecodeError as error:
        raise InputError(f"{source}, line {error.lineno}: the JSON is broken ({error.msg}). Export it again.") from None
