import logging

import numpy as np
import pytest

from pstray.hourly.policy import HourlyOptimum
from pstray.problem import outage_factors
from tests.oracle import Oracle
from tests.random_grids import example
from tests.tiers import quick


@pytest.mark.parametrize("seed", range(12))
def test_each_scenario_costs_what_a_plain_lp_says(monkeypatch, seed):
    # Odd seeds take the outage factors in blocks and most as small, as a large grid does.
    monkeypatch.setattr(outage_factors, "_BLOCK_ENTRIES", 20 if seed % 2 else 10**6)
    monkeypatch.setattr(outage_factors, "_LARGE_FACTOR", 0.4 if seed % 2 else 0.01)
    study, price = example(seed, buses=7, loops=3), [None, None, 90.0][seed % 3]
    keys = {"pst.max_angle_deg": 3.0, "security.outage_rating": "C", "security.overload_price": price}
    problem = study.inputs(keys | {"security.outages": "all" if seed < 6 else []}).problem
    numbers, placement = problem.grid.branches.number, (int(problem.sites.candidates[0]),)
    oracle = Oracle(study.case, 3.0, numbers[problem.security.outages], 7, price)
    expected = oracle.year([numbers[placement[0]]], problem.scenarios)
    assert HourlyOptimum(problem, placement).solve(problem.scenarios).cost == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_the_gradient_is_a_subgradient(seed):
    study = example(seed, units={"units.gen_1.renewable": True})
    problem = study.inputs({"security.overload_price": 200.0}).problem
    hourly, states = HourlyOptimum(problem, ()).lp, problem.scenarios
    costs = hourly.solve(states).cost
    for state in states[np.argsort(-costs)[:3]]:
        optimum = hourly.at(state)
        assert (costs >= optimum.cost + (states - state) @ hourly.gradient(optimum) - 1e-6).all()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", quick(1, [1, 4]))
def test_pypsa_with_an_optimised_phase_shift_agrees(seed):
    pypsa = pytest.importorskip("pypsa", minversion="1.3")
    pypsa.options.general.allow_network_requests = False
    logging.getLogger("pypsa").setLevel(logging.ERROR)
    problem = example(seed, buses=7, loops=3).inputs({"pst.max_angle_deg": 2.0}).problem
    grid, units, states = problem.grid, problem.units, problem.scenarios
    costs = {pst: HourlyOptimum(problem, (pst,)).solve(states).cost for pst in problem.sites.candidates.tolist()}
    pst = min(costs, key=lambda branch: costs[branch].mean())
    network = pypsa.Network(snapshots=range(len(states)))
    network.add("Bus", [str(bus) for bus in range(grid.n_buses)], v_nom=380.0)
    branches = grid.branches
    for line, (shift, rating) in enumerate(zip(branches.shift_deg, branches.rating_mw[:, 0], strict=True)):
        steered = {"phase_shift_min": shift - 2, "phase_shift_max": shift + 2} if line == pst else {}
        ends = {"bus0": str(branches.from_bus[line]), "bus1": str(branches.to_bus[line])}
        x = rating / branches.susceptance[line]
        network.add("Transformer", f"t{line}", x=x, s_nom=rating, phase_shift=shift, **ends, **steered)
    buses = network.buses.index.tolist()
    network.add("Load", [f"fixed{bus}" for bus in buses], bus=buses, p_set=grid.buses.fixed_load_mw)
    for unit, name in enumerate(units.name):
        if units.sign[unit] > 0:
            network.add(
                "Generator", name, bus=str(units.bus[unit]), p_nom=units.max_mw[unit], marginal_cost=units.cost[unit]
            )
        else:
            network.add("Load", name, bus=str(units.bus[unit]), p_set=states[:, unit])
    assert network.optimize(solver_name="highs", log_to_console=False, threads=1) == ("ok", "optimal")
    generating = units.sign > 0
    dispatch = network.generators_t.p[list(np.array(units.name)[generating])].to_numpy()
    assert (dispatch - states[:, generating]) @ units.cost[generating] == pytest.approx(costs[pst], abs=1e-3)
    assert costs[pst].mean() < HourlyOptimum(problem, ()).solve(states).cost.mean() - 1
