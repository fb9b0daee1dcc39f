"""Times AC flows and outages beside other engines. It needs pandapower's environment, and prints JSON."""

import json
import logging
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandapower
import pandapower.networks
from lightsim2grid.contingencyAnalysis import ContingencyAnalysisCPP
from lightsim2grid.network import init_from_pandapower
from threadpoolctl import threadpool_limits

import pstray
from benchmarks.measuring import same, timed
from pstray.ac.dispatch import Dispatch
from pstray.ac.flow import AcFlow
from pstray.ac.model import ac_model_of
from pstray.arrays import Floats
from pstray.grid.series_classes import BRIDGE, series_classes

_HOURS, _HOURS_ONE_BY_ONE = 128, 16


def _flow_and_dispatch(net: Any, factors: Floats) -> tuple[AcFlow, Dispatch]:
    with tempfile.TemporaryDirectory() as folder:
        pandapower.to_json(net, str(path := Path(folder) / "net.json"))
        grid = pstray.load_grid(path)
    generators, demand = grid.generators, grid.buses.demand_mw * factors[:, grid.buses.number]
    fed = np.bincount(generators.bus, generators.output_mw * generators.in_service, grid.n_buses) - demand
    slack = np.tile(1.0 * (grid.buses.number == net.ext_grid.bus.iloc[0]), (len(factors), 1))
    fed -= slack * (fed.sum(axis=1, keepdims=True) - grid.buses.fixed_load_mw.sum())
    flow = AcFlow(grid, ac_model_of(grid), np.zeros(0, dtype=np.int64))
    return flow, Dispatch(fed, demand, slack, np.zeros((len(factors), 0)))


def _pstray(net: Any, factors: Floats) -> tuple[float, float, float]:
    """Seconds for each flow, together and one by one; and the lowest voltage of the last hour."""
    flow, dispatch = _flow_and_dispatch(net, factors)
    flows, together = timed(lambda: flow.solve(dispatch), 3)
    _, alone = timed(lambda: [flow.solve(dispatch.part(np.array([hour]))) for hour in range(_HOURS_ONE_BY_ONE)])
    return together / _HOURS, alone / _HOURS_ONE_BY_ONE, flows.magnitude[-1].min()


def _lightsim2grid(net: Any, factors: Floats) -> tuple[float, float]:
    """Each hour starts from the voltages of the last."""
    model, every = init_from_pandapower(net), np.ones(len(net.load), dtype=bool)
    active, reactive = (np.float32(net.load[name].to_numpy() * factors[:, net.load.bus]) for name in ("p_mw", "q_mvar"))

    def hours() -> Any:
        voltages = model.dc_pf(np.ones(len(net.bus), dtype=complex), 1, 1e-6)
        for mw, mvar in zip(active, reactive, strict=True):
            model.update_loads_p(every, mw)
            model.update_loads_q(every, mvar)
            voltages = model.ac_pf(voltages, 20, 1e-4)
        return voltages

    voltages, seconds = timed(hours, 3)
    return seconds / _HOURS, np.abs(voltages).min()


def _pandapower(net: Any, factors: Floats) -> tuple[float, float]:
    pandapower.runpp(net, lightsim2grid=False)

    def hours() -> None:
        for by_bus in factors[-_HOURS_ONE_BY_ONE:]:
            net.load["scaling"] = by_bus[net.load.bus]
            pandapower.runpp(net, init="results", tolerance_mva=1e-4, lightsim2grid=False)

    return timed(hours)[1] / _HOURS_ONE_BY_ONE, net.res_bus.vm_pu.min()


def _flows(name: str, net: Any) -> list[str]:
    factors = np.random.default_rng(0).uniform(0.9, 1.1, (_HOURS, net.bus.index.max() + 1))
    *ours, lowest = _pstray(net, factors)
    theirs = [engine(net, factors) for engine in (_lightsim2grid, _pandapower)]
    for _, voltage in theirs:
        same(voltage, lowest, f"{name}: the lowest voltage", 1e-4)
    return [f"{1000 * seconds:.3g}" for seconds in (*ours, *(seconds for seconds, _ in theirs))]


def _outages(name: str, net: Any) -> list[str]:
    """The net's own hour, without each branch on a loop in turn. Both must fail on the same ones."""
    flow, dispatch = _flow_and_dispatch(net, np.ones((1, net.bus.index.max() + 1)))
    outages, start = np.flatnonzero(series_classes(flow.grid).label != BRIDGE), flow.solve(dispatch).start

    def ours() -> Floats:
        near, lowest = flow.linearised(dispatch, start), []
        for lost in np.array_split(outages, len(outages) // 32):
            found = flow.solve(dispatch.part(0 * lost), start.part(0 * lost), lost, near)
            lowest.append(np.where(found.converged, found.magnitude.min(axis=1), 0))
        return np.concatenate(lowest)

    model = init_from_pandapower(net)
    solved = model.ac_pf(model.dc_pf(np.ones(len(net.bus), dtype=complex), 1, 1e-6), 20, 1e-4)

    def theirs() -> Floats:
        analysis = ContingencyAnalysisCPP(model)
        analysis.add_multiple_n1((flow.grid.branches.number[outages] - 1).tolist())
        analysis.compute(solved, 25, 1e-3)
        analysis.compute_flows()
        return np.abs(analysis.get_voltages()).min(axis=1)

    (own, own_seconds), (other, other_seconds) = timed(ours, 3), timed(theirs, 3)
    if np.abs(own - other).max() > 1e-3:
        sys.exit(
            f"{name}: the engines differ without branch {flow.grid.branches.number[outages[abs(own - other) > 1e-3]]}."
        )
    times = [f"{1000 * seconds / len(outages):.2g}" for seconds in (own_seconds, other_seconds)]
    return [*times, f"{np.count_nonzero(own == 0)} of {len(outages):,}, in both"]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    threadpool_limits(1)
    nets = {
        "`case1354pegase`": pandapower.networks.case1354pegase(),
        "`case2869pegase`": pandapower.networks.case2869pegase(),
    }
    cells = {"flows": _flows, "outages": _outages}[sys.argv[1]]
    print(json.dumps([[name, *cells(name, net)] for name, net in nets.items()]))
