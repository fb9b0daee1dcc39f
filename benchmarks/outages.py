"""Every outage, with overloads at 1,000: by the worst hour beside an earlier release, and by the mean."""

import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import (
    CHECKOUT,
    EARLIER,
    GERMANY,
    MEAN,
    N_1,
    PANDAPOWER_PYTHON,
    command,
    duration,
    markdown,
    one_core,
    pglib,
    same,
)

_TOP_3 = N_1 | {"screen.top": 3}


def tables() -> Iterator[tuple[str, str]]:
    yield "outages-mean", _by_mean()
    if EARLIER:
        with tempfile.TemporaryDirectory() as folder, one_core():
            yield "outages-worst", _by_worst_hour(Path(folder))


def _by_mean() -> str:
    rows = []
    for name, keys, expected in (
        ("Germany", GERMANY, 260564.25),
        ("`case2869_pegase`", pglib("case2869_pegase"), None),
    ):
        done = command("screen", "screen-118", keys | MEAN | _TOP_3, "--workers", "2")
        best = done.output["screening"][0]
        same(best["mean_cost"], expected or best["mean_cost"], name)
        costs = f"{best['mean_cost_without']:,.0f} to {best['mean_cost']:,.0f} (branch {best['branch']})"
        rows.append([name, costs, *done.cells])
    return markdown(["Exact top 3, two cores", "Mean cost, best site", "Time", "Memory"], rows)


def _by_worst_hour(folder: Path) -> str:
    subprocess.run([PANDAPOWER_PYTHON, "-m", "benchmarks.plain_germany", folder], check=True, cwd=CHECKOUT)
    cases = ("case500_goc", "case588_sdet", "case793_goc", "case1354_pegase")
    studies = [
        *((f"`{case}`", "screen-118", pglib(case)) for case in cases),
        ("Germany", str(folder / "study.toml"), {}),
    ]
    rows = []
    for name, study, keys in studies:
        then, now = (command("screen", study, keys | _TOP_3, "--workers", "1", earlier=old) for old in (True, False))
        for theirs, ours in zip(then.output["screening"], now.output["screening"], strict=True):
            same(ours["worst_case_cost"], theirs["worst_case_cost"], name)
        best, times = now.output["screening"][0], [duration(done.seconds) for done in (then, now)]
        costs = f"{best['cost_without']:,.0f} to {best['worst_case_cost']:,.0f} (branch {best['branch']})"
        rows.append([name, costs, *times, f"{then.seconds / now.seconds:.1f}×"])
    return markdown(["Exact top 3, one core", "Worst cost, best site", "Release 0.1", "Now", "Faster by"], rows)
