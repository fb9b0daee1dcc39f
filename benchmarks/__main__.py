import re
import sys
from importlib import import_module
from pathlib import Path

from benchmarks.measuring import DANISH_LOAD

PARTS = ("year", "outages", "speed", "parallel", "large_grids")
PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"


def main(parts: list[str]) -> None:
    if unknown := [part for part in parts if part not in PARTS]:
        sys.exit(f"There is no part '{unknown[0]}'. Choose from: {', '.join(PARTS)}.")
    if not DANISH_LOAD.is_file():
        sys.exit(f"{DANISH_LOAD}: no such file. Set PSTRAY_TEST_DATA to the folder that holds it.")
    for part in parts or PARTS:
        for name, table in import_module(f"benchmarks.{part}").tables():
            print(table, end="\n\n", flush=True)
            before, _, after = re.split(rf"(<!-- {name} -->.*?<!-- end -->)", PAGE.read_text("utf-8"), flags=re.S)
            PAGE.write_text(f"{before}<!-- {name} -->\n{table}\n<!-- end -->{after}", "utf-8")


main(sys.argv[1:])
