"""What double circuits, trips and islands cost in time, and what rivals add with every outage."""

from collections.abc import Iterator

from benchmarks.measuring import GERMANY, MEAN, N_1, TOP_3_WITH_OUTAGES, command, duration, markdown, pglib

_EVERY_KIND = {"security.double_circuits": True, "security.generator_trips": "all", "security.splitting": "drop"}


def tables() -> Iterator[tuple[str, str]]:
    yield "contingencies-time", _top_three()
    yield "rivals-with-outages", _rivals()


def _top_three() -> str:
    rows = []
    for name, keys in (("Single branches", {}), ("With double circuits, trips and islands", _EVERY_KIND)):
        done = command("screen", "screen-118", GERMANY | TOP_3_WITH_OUTAGES | keys)
        best = done.output["screening"][0]
        rows.append([name, str(best["branch"]), f"{best['mean_cost']:,.0f}", *done.cells])
    return markdown(["Germany's top three", "Best site", "Its mean cost", "Whole command", "Memory"], rows)


def _rivals() -> str:
    one_pst = {"solve.method": "fixed", "solve.placement": [3385], "solve.mu": 10, "rivals": {}}
    done = command("run", "screen-118", pglib("case2869_pegase") | N_1 | MEAN | one_pst)
    row = ["`case2869_pegase`, branch 3385", duration(done.records[0]["rival_seconds"]), *done.cells]
    return markdown(["Every outage", "`[rivals]` adds", "Whole command", "Memory"], [row])
