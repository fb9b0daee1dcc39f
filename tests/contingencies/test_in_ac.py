"""Every kind of contingency in AC, against PYPOWER on a case from which its elements are taken out."""

import numpy as np
import pytest

import pstray
from pstray.ac.dispatch import dispatch_of
from pstray.ac.flow import AcFlow
from pstray.ac.model import ac_model_of
from pstray.ac.remainder import Remainder
from pstray.problem.names import Wiring
from tests.ac.peers import ac_case, ac_study, pypower_flow
from tests.contingencies.explicit import Explicit
from tests.plain_cases import case_of, studied

KEYS = {"objective.cost": "mean", "solve.method": "fixed"}
EVERY_KIND = {"outages": "all", "double_circuits": True, "generator_trips": "all", "splitting": "drop"}


@pytest.mark.parametrize("seed", [1, 3])
def test_the_flow_in_what_is_left_is_pypowers(seed):
    source = ac_case(seed, buses=8, loops=3)
    source["gen"][4, 2] = 0  # it holds no voltage, so its Mvar would stay when it is lost
    study = ac_study(seed, hours=1, case=source)
    case, raw, state = study.inputs(KEYS | {"security": EVERY_KIND}).case, study.case, study.scenarios.set_points
    wiring, live = Wiring.of(case, [f"pst_{len(raw['branch'])}"]), raw["gen"][:, 7] > 0
    flow, angle = AcFlow(case.grid, ac_model_of(case.grid), wiring.psts.targets), np.array([[2.0]])
    start, others = (
        flow.solve(dispatch_of(wiring, angle, state)).start,
        [c for c in case.security.studied if not c.is_plain],
    )
    assert {(len(each.branches), bool(each.cut_off)) for each in others} >= {(0, False), (1, True), (2, False)}
    for contingency in others:
        remainder, rows = Remainder(flow, wiring, contingency), case.grid.branches.number[list(contingency.branches)]
        ours, (buses, lines) = remainder.solve(angle, state, start), Explicit(raw, [], None).remaining(rows)
        bus, gen, branch = raw["bus"].copy(), raw["gen"][live], raw["branch"].copy()
        loaded = bus[:, 2] != 0
        bus[loaded, 2:4] *= (state[0, 4:] / bus[loaded, 2])[:, None]
        runs = np.isin(gen[:, 0], bus[buses, 0]) & ~np.isin(np.arange(4), contingency.units)
        gen[:, 1], branch[-1, 9] = state[0, :4] * runs, branch[-1, 9] + 2
        gen[:, 1] += (bus[buses, 2:5:2].sum() - gen[:, 1].sum()) * gen[:, 8] * runs / (gen[:, 8] @ runs)
        gen[:, 1] += ours.losses_mw[0] * gen[:, 1].clip(0) / gen[:, 1].clip(0).sum()
        holds = np.isin(bus[:, 0], gen[runs, 0]) & (bus[:, 1] > 1)
        bus[:, 1] = 1 + holds + (holds & (np.cumsum(holds) == 1))
        theirs = pypower_flow(raw | {"bus": bus[buses], "gen": gen[runs], "branch": branch[lines]})
        assert ours.converged[0] and abs(theirs.beyond_dispatch_mw) < 0.01
        assert ours.power[:, 0] == pytest.approx(theirs.power, abs=0.01)


@pytest.mark.parametrize("most_run_in_full", [0, 200])
@pytest.mark.parametrize(
    ("lost", "far_mw"), [({"branches": [2, 3]}, 0), ({"generators": ["gen_3"]}, 0), ({"links": [1]}, 60)]
)
def test_orders_are_mended_for_a_contingency_that_only_ac_overloads(monkeypatch, most_run_in_full, lost, far_mw):
    monkeypatch.setattr("pstray.ac.outages.MOST_RUN_IN_FULL", most_run_in_full)
    # Whatever is lost, the three lines are left with 99 % of what they can carry, in MW.
    rating = 198 if "branches" in lost else 198 / 3
    case = case_of([0, 196], [(1, 500, 20), (2, 99, 50), (2, 60, 1)], [(1, 2, 0.05, rating)] * 3)
    case["bus"][0][1], case["bus"][1][3] = 3, 50
    case["dcline"] = [[1, 2, 1, far_mw, far_mw, 0, 0, 0, 0, 0, 100, 0, 0, 0, 0, 0, 0]] * bool(far_mw)
    near_mw = 60 * ("generators" in lost)
    keys = KEYS | {"security.contingencies.tower": lost, "ac": {}}
    units = {"units.gen_2.pickup": 0, "units.gen_3.fixed": True} if near_mw else {"units.gen_3.fixed": True}
    results = studied({k: v for k, v in case.items() if v != []}, [[196 - near_mw, 0, near_mw, 196]], keys, units=units)
    (hour,) = results.table("ac").to_pylist()
    assert (results.runs[0]["mean_cost"], hour["failure"]) == (0, None) and hour["cost"] > 30
    assert (hour["outage"], hour["contingency"], hour["contingencies_run"]) == (None, "tower", ["tower"])
    assert pstray.verify(results, ac=True, workers=1).ok
