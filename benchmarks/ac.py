"""Whole years mended in AC, and the time of one flow beside other engines'."""

import json
import subprocess
import sys
from collections.abc import Iterator

from benchmarks.measuring import (
    CHECKOUT,
    GERMANY,
    MEAN,
    PANDAPOWER_PYTHON,
    duration,
    markdown,
    on_one_and_two,
    one_core,
    pglib,
)


def tables() -> Iterator[tuple[str, str]]:
    header = ["ms for each flow", "pstray, 128 hours at once", "pstray, one", "lightsim2grid", "pandapower"]
    yield "ac-flow", _engines("flows", header)
    yield "ac-outages", _engines("outages", ["ms for each outage", "pstray", "lightsim2grid", "No solution"])
    yield "ac-screen", _screen()
    yield from _years()


def _years() -> Iterator[tuple[str, str]]:
    savings, times = [], []
    for name, keys, branch in (("`case1354_pegase`", pglib("case1354_pegase"), 299), ("Germany", GERMANY, 410)):
        keys = keys | MEAN | {"solve.method": "fixed", "solve.placement": [branch], "ac": {}}
        one, two = on_one_and_two("screen-118", keys, "ac_seconds")
        if one.output["benefits"] != two.output["benefits"]:
            sys.exit(f"{name}: the savings in AC depend on the workers.")
        (run,), (benefits,) = two.output["runs"], two.output["benefits"]
        millions = [f"{benefits[column] / 1e6:,.1f}" for column in ("saving", "ac_saving", "ac_saving_after_losses")]
        hours = f"{benefits['ac_hours_compared']:,} of {benefits['ac_hours']:,}"
        savings.append([f"{name}, branch {branch}", *millions, hours, "yes" if run["ac_verified"] else "no"])
        alone, together = (done.records[0]["ac_seconds"] for done in (one, two))
        times.append([name, duration(alone), duration(together), f"{alone / together:.2f}", *two.cells])
    yield (
        "ac-saving",
        markdown(["Million a year", "DC", "AC", "After losses", "Hours compared", "`ac_verified`"], savings),
    )
    yield (
        "ac-time",
        markdown(["Mending two years", "1 worker", "2 workers", "Speed-up", "Whole command", "Memory"], times),
    )


def _rows_of(module: str, *arguments: str) -> list[list[str]]:
    with one_core():
        command_line = [PANDAPOWER_PYTHON, "-m", f"benchmarks.{module}", *arguments]
        return json.loads(subprocess.run(command_line, cwd=CHECKOUT, check=True, stdout=subprocess.PIPE).stdout)


def _engines(what: str, header: list[str]) -> str:
    return markdown(header, _rows_of("ac_engines", what))


def _screen() -> str:
    header = ["Grid", "Hours", "Hold", "Outages", "Run", "Worst in an hour that holds", "Most understated"]
    return markdown([*header, "No solution: found", "CPU for each hour"], _rows_of("ac_screen"))
