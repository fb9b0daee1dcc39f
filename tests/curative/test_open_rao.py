"""OpenRAO picks preventive and curative taps too."""

import io
import json
from dataclasses import replace

import numpy as np
import pytest

import pstray

PST, LINE, LOST = "BBE2AA1  BBE3AA1  1", "BBE1AA1  BBE2AA1  1", "FFR2AA1  DDE3AA1  1"
INSTANTS = ("preventive", "outage", "curative")


def _flow(network, branch, tap, *, lost):
    """MW either way, by pypowsybl's DC flow."""
    from pypowsybl import loadflow

    network.update_phase_tap_changers(id=PST, tap=tap)
    network.update_lines(id=LOST, connected1=not lost, connected2=not lost)
    loadflow.run_dc(network)
    return abs(network.get_branches().p1[branch])


def _as_file(content):
    return io.BytesIO(json.dumps(content).encode())


def _crac(limits):
    crac = {"type": "CRAC", "version": "2.4", "id": "twelve nodes", "name": "twelve nodes"}
    crac["instants"] = [{"id": instant, "kind": instant.upper()} for instant in INSTANTS]
    crac |= {"networkElementsNamePerId": {}, "contingencies": [{"id": "loss", "networkElementsIds": [LOST]}]}
    crac["flowCnecs"] = [
        {"id": instant, "networkElementId": branch, "instant": instant, "optimized": True, "monitored": False}
        | ({} if instant == "preventive" else {"contingencyId": "loss"})
        | {"nominalV": [400.0], "thresholds": [{"unit": "megawatt", "min": -mw, "max": mw, "side": 1}]}
        for branch, instant, mw in limits
    ]
    rules = [{"instant": instant, "usageMethod": "available"} for instant in ("preventive", "curative")]
    ranges = [{"min": -16, "max": 16, "rangeType": "absolute"}]
    crac["pstRangeActions"] = [{"id": "pst", "networkElementId": PST, "onInstantUsageRules": rules, "ranges": ranges}]
    return _as_file(crac)


def _taps_of_open_rao(network, limits):
    from pypowsybl import rao

    in_dc = {"version": "1.1", "load-flow-parameters": {"version": "1.9", "dc": True}}
    search = {"load-flow-and-sensitivity-computation": {"sensitivity-parameters": in_dc}}
    settings = rao.Parameters().to_json() | {"extensions": {"open-rao-search-tree-parameters": search}}
    settings["objective-function"] = {"type": "MAX_MIN_MARGIN", "enforce-curative-security": True}
    parameters = rao.Parameters.from_buffer_source(_as_file(settings))
    result = rao.create_rao().run(rao.Crac.from_buffer_source(network, _crac(limits)), network, parameters)
    taps = result.get_pst_range_action_results()
    return dict(zip(taps.optimized_instant, taps.optimized_tap, strict=True))


def test_open_rao_picks_the_same_taps(real_data):
    """The PST relieves itself after the outage, but loads a line before it. The ratings leave one tap for each."""
    networks = pytest.importorskip("pypowsybl.network")
    file = real_data / "operator-formats" / "TestCase12Nodes_2_PSTS.uct"
    peer, grid = networks.load(file), pstray.load_grid(file)

    def rating(branch, tap, *, lost):
        """Three quarters of the way to the next tap that loads the branch more."""
        flows = [_flow(peer, branch, each, lost=lost) for each in (tap, tap - 1, min(tap + 1, 16))]
        return flows[0] + 0.75 * (max(flows) - flows[0])

    intact, brief, lasting = rating(LINE, 6, lost=False), rating(PST, 6, lost=True), rating(PST, 16, lost=True)
    limits = [(LINE, "preventive", intact), (PST, "outage", brief), (PST, "curative", lasting)]
    theirs = _taps_of_open_rao(networks.load(file), limits)

    pst, line, lost = map(grid.branches.name.index, (PST, LINE, LOST))
    ratings = np.full((grid.n_branches, 3), 1e5)
    ratings[line, 0], ratings[pst, 1:] = intact, (lasting, brief)
    grid = replace(grid, branches=replace(grid.branches, rating_mw=ratings))
    keys = {"pst.existing": [pst + 1], "pst.max_count": 0, "redispatch.minimise": "volume"}
    keys |= {"security.outages": [lost + 1], "security.outage_rating": "B", "security.curative.brief_rating": "C"}
    state = np.append(grid.generators.output_mw, grid.buses.demand_mw)[None]
    scenarios = pstray.make_scenarios(grid, set_points=state, overrides={"redispatch.minimise": "volume"})
    results = pstray.solve(grid=grid, scenarios=scenarios, overrides=keys, workers=1)
    orders = pstray.apply(results, state)
    ours = {"preventive": orders.table[f"tap_{pst + 1}"][0].as_py(), "curative": orders.curative["tap"][0].as_py()}
    assert ours == theirs == {"preventive": 6, "curative": 16}
    assert results.runs[0]["verified"] and results.runs[0]["mean_cost"] == 0
    assert results.table("benefits")["curative_saving"][0].as_py() > 0
