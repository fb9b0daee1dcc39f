"""Read the fields of a MATPOWER .m file without running it."""

import re
from pathlib import Path
from typing import Any

from pstray.errors import InputError

_FIELD = re.compile(r"mpc\.(\w+)\s*=\s*(\[[^\]]*\]|\{[^}]*\}|[^;\n]*);?")


def read_m_case(path: Path) -> dict[str, Any]:
    text = re.sub(r"%.*|^function.*", "", path.read_text(encoding="utf-8", errors="replace"), flags=re.M)
    if rest := _FIELD.sub("", text).strip():
        raise InputError(f"{path.name}: cannot apply '{rest[:40]}'. Save the case with savecase.")
    return {name: _value(value) for name, value in _FIELD.findall(text)}


def _value(text: str) -> object:
    rows = [row for row in re.split(r"[;\n]", text.strip("[]{}")) if row.strip()]
    if "'" in text:
        return [re.findall(r"'([^']*)'", row) for row in rows] if text[0] == "{" else text.strip("'")
    return [[float(word) for word in row.split()] for row in rows]
