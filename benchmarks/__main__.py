import re
import sys
from importlib import import_module
from pathlib import Path

from benchmarks.measuring import require_data

PARTS = ("year", "contingencies", "rivals", "curative", "ac", "speed", "parallel", "large_grids")
PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"


def main(parts: list[str]) -> None:
    if unknown := [part for part in parts if part not in PARTS]:
        sys.exit(f"There is no part '{unknown[0]}'. Choose from: {', '.join(PARTS)}.")
    require_data()
    for part in parts or PARTS:
        for name, table in import_module(f"benchmarks.{part}").tables():
            print(table, end="\n\n", flush=True)
            before, _, after = re.split(rf"(<!-- {name} -->.*?<!-- end -->)", PAGE.read_text("utf-8"), flags=re.S)
            PAGE.write_text(f"{before}<!-- {name} -->\n{table}\n<!-- end -->{after}", "utf-8")


main(sys.argv[1:])
