"""Load a pandapower JSON file as plain tables.

pandapower's loader imports the modules that a file names, even with its checks on. So it is handed a copy in which
nothing but tables and plain values is left.
"""

import json
from pathlib import Path
from typing import Any

from pstray.errors import InputError

_TABLE_KEYS = ("orient", "dtype")
# Tables of objects, and results. A power flow reads none of them.
_LEFT_OUT = ("controller", "characteristic", "output_writer", "protection", "group", "res_", "_")
CONTROLLERS_NOTE = "Controllers are not run: taps and set points stay as the tables give them."


def is_read(table: str) -> bool:
    """Of the results, only the buses' voltages are of use."""
    return table == "res_bus" or not table.startswith(_LEFT_OUT)


def load_net(path: Path) -> tuple[Any, list[str]]:
    """The pandapowerNet, and notes on what was left out of it."""
    import pandapower

    entries = _entries(path)
    kept = {key: harmless(value) for key, value in entries.items() if is_read(key)}
    lost = [key for key, value in kept.items() if value is None and entries[key] is not None]
    # An empty network takes half a second to make.
    if lost and (broken := sorted(set(lost).intersection(pandapower.create_empty_network()))):
        raise InputError(f"{path.name}: '{broken[0]}' is no plain table or value. Write the file with to_json.")
    plain = {key: value for key, value in kept.items() if value is not None}
    text = json.dumps({"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": plain})
    controllers = entries.get("controller")
    controlled = _is_table(controllers) and _rows(controllers).get("data")
    notes = [CONTROLLERS_NOTE] if controlled else []
    return pandapower.from_json_string(text, convert=True), notes


def _entries(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
        if isinstance(content, dict) and content.get("_class") == "pandapowerNet":
            content = content.get("_object")
        content = json.loads(content) if isinstance(content, str) else content
    except ValueError as error:
        raise InputError(f"{path.name}: this is not valid JSON ({error}). Write it again with to_json.") from None
    if not isinstance(content, dict) or not _is_table(content.get("bus")) or "version" not in content:
        raise InputError(f"{path.name}: this JSON is no pandapower network. Write one with pandapower.to_json.")
    return content


def _is_table(value: Any) -> bool:
    return isinstance(value, dict) and value.get("_class") == "DataFrame"


def _rows(table: Any) -> Any:
    return json.loads(table["_object"])


def harmless(value: Any) -> Any:
    """`value` with each serialised object replaced: a table by its plain cells, a number by itself, others by None."""
    if isinstance(value, list):
        return [harmless(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "_module" not in value:
        return {key: harmless(item) for key, item in value.items()}
    if _is_table(value):
        settings = {key: harmless(value[key]) for key in _TABLE_KEYS if key in value}
        cells = json.dumps(harmless(_rows(value)))
        return {"_module": "pandas.core.frame", "_class": "DataFrame", "_object": cells, **settings}
    content = value.get("_object")
    if value["_module"] == "numpy" and str(value.get("_class")).startswith(("float", "int", "uint")):
        return float(str(content))
    return harmless(content) if value["_module"] in ("numpy", "builtins") and isinstance(content, list) else None
