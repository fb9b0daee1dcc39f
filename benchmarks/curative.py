"""Curative moves: the reference values, and the time beside that of preventive orders."""

from collections.abc import Iterator

from benchmarks.measuring import GERMANY, MEAN, N_1, TOP_3_WITH_OUTAGES, command, markdown, pglib, same

_CURATIVE = {"security.curative": {}}
# Five of the German year's best sites.
_FIVE_PSTS = {"pst.existing": [9, 65, 102, 227, 410]}


def tables() -> Iterator[tuple[str, str]]:
    yield "curative-reference", _references()
    yield "curative-time", _times()


def _references() -> str:
    rows = []
    for psts, expected in (([54], (3060.672, 2819.235, 2866.315)), ([54, 155], (1045.751, 803.897, 840.970))):
        keys = N_1 | MEAN | _CURATIVE | {"solve.method": "fixed", "solve.placement": psts}
        output = command("run", "screen-118", keys | {"sweep.security.curative.max_move_deg": [0, 60, 5]}).output
        costs = [same(run["mean_cost"], cost, "118 buses") for run, cost in zip(output["runs"], expected, strict=True)]
        rows.append([f"`case118_ieee`, branch {' and '.join(map(str, psts))}", *(f"{cost:,.3f}" for cost in costs)])
    day, cells = GERMANY | N_1 | MEAN | {"scenarios.hours": 24, "screen.top": 1}, []
    for keys, cost in ((day, 550094.36), (day | _CURATIVE, 538766.66)):
        best = command("screen", "screen-118", keys).output["screening"][0]
        cells.append(f"{same(best['mean_cost'], cost, 'Germany'):,.2f} (branch {best['branch']})")
    return markdown(
        ["Mean cost", "Preventive", "Curative", "Moves of 5° at most"],
        [*rows, ["Germany, the first day's best site", *cells, ""]],
    )


def _times() -> str:
    rows = []
    for name, keys in (
        ("Germany", GERMANY | TOP_3_WITH_OUTAGES),
        ("`case2869_pegase`", pglib("case2869_pegase") | TOP_3_WITH_OUTAGES),
        ("Germany, five existing PSTs", GERMANY | TOP_3_WITH_OUTAGES | _FIVE_PSTS),
    ):
        preventive, curative = (
            command("screen", "screen-118", keys | more, "--workers", "2") for more in ({}, _CURATIVE)
        )
        best = curative.output["screening"][0]
        costs = f"{best['mean_cost_without']:,.2f} to {best['mean_cost']:,.2f} (branch {best['branch']})"
        rows.append([name, costs, *curative.cells, f"{curative.seconds / preventive.seconds:.2f}"])
    return markdown(["Exact top 3, curative", "Mean cost, best site", "Time", "Memory", "Times the preventive"], rows)
