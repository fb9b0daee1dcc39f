"""What double circuits, trips and islands cost in time."""

from collections.abc import Iterator

from benchmarks.measuring import GERMANY, TOP_3_WITH_OUTAGES, command, markdown

_EVERY_KIND = {"security.double_circuits": True, "security.generator_trips": "all", "security.splitting": "drop"}


def tables() -> Iterator[tuple[str, str]]:
    yield "contingencies-time", _top_three()


def _top_three() -> str:
    rows = []
    for name, keys in (("Single branches", {}), ("With double circuits, trips and islands", _EVERY_KIND)):
        done = command("screen", "screen-118", GERMANY | TOP_3_WITH_OUTAGES | keys)
        best = done.output["screening"][0]
        rows.append([name, str(best["branch"]), f"{best['mean_cost']:,.0f}", *done.cells])
    return markdown(["Germany's top three", "Best site", "Its mean cost", "Whole command", "Memory"], rows)
