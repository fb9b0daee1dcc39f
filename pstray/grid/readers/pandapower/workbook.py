"""Load a workbook from `pandapower.to_excel` as plain tables.

`from_excel` imports the modules that cells name. So pandapower gets the sheets without their serialised objects.
"""

import json
from ast import literal_eval
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from pstray.ceilings import MAX_GRID_FILE_BYTES
from pstray.errors import InputError
from pstray.grid.readers.pandapower.json_file import CONTROLLERS_NOTE, harmless, is_read

_OBJECT_COLUMNS = ["object", "recycle", "q_max_characteristic", "q_min_characteristic", "geo"]


def load_workbook(path: Path) -> tuple[Any, list[str]]:
    """The pandapowerNet, and notes on what was left out of it."""
    import pandapower
    import pandas
    from pandapower.io_utils import from_dict_of_dfs

    with ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_GRID_FILE_BYTES:
            raise InputError(
                f"{path.name}: it unpacks to over {MAX_GRID_FILE_BYTES // 2**20} MB. Write it with to_json."
            )
    with pandas.ExcelFile(path, engine="openpyxl") as book:
        if not {"bus", "parameters", "dtypes"} <= set(book.sheet_names):
            raise InputError(
                f"{path.name}: this workbook is no pandapower network. Write one with pandapower.to_excel."
            )
        controlled = "controller" in book.sheet_names and len(book.parse("controller", nrows=1))
        wanted = [name for name in book.sheet_names if is_read(name) and not name.endswith("_profiles")]
        # A name such as NA or 007 must stay as it is written.
        sheets = book.parse(wanted, index_col=0, keep_default_na=False, na_values=[""], dtype={"name": object})
    net = from_dict_of_dfs(
        {name: sheet.drop(columns=_OBJECT_COLUMNS, errors="ignore") for name, sheet in sheets.items()}
    )
    pandapower.convert_format(net)
    if "geo" in sheets["bus"]:
        net.bus["geo"] = sheets["bus"]["geo"].map(_from_json)
    net.pwl_cost["points"] = net.pwl_cost["points"].map(_points)
    return net, [CONTROLLERS_NOTE] if controlled else []


def _from_json(cell: Any) -> Any:
    try:
        return harmless(json.loads(cell))
    except (TypeError, ValueError):
        return None


def _points(cell: Any) -> Any:
    """A workbook holds a cost curve as Python prints it."""
    plain = str(cell).replace("np.float64(", "(").replace("np.int64(", "(")
    return literal_eval(plain)
