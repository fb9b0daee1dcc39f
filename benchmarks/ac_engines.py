"""Times three AC flows on the same hours of pandapower's nets. It needs pandapower's environment, and prints JSON."""

import json
import logging
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandapower
import pandapower.networks
from lightsim2grid.network import init_from_pandapower
from threadpoolctl import threadpool_limits

import pstray
from benchmarks.measuring import same, timed
from pstray.ac.dispatch import Dispatch
from pstray.ac.flow import AcFlow
from pstray.ac.model import ac_model_of
from pstray.arrays import Floats

_HOURS, _HOURS_ONE_BY_ONE = 128, 16


def _pstray(net: Any, factors: Floats) -> tuple[float, float, float]:
    """Seconds for each flow, together and one by one; and the lowest voltage of the last hour."""
    with tempfile.TemporaryDirectory() as folder:
        pandapower.to_json(net, str(path := Path(folder) / "net.json"))
        grid = pstray.load_grid(path)
    generators, demand = grid.generators, grid.buses.demand_mw * factors[:, grid.buses.number]
    fed = np.bincount(generators.bus, generators.output_mw * generators.in_service, grid.n_buses) - demand
    slack = np.tile(1.0 * (grid.buses.number == net.ext_grid.bus.iloc[0]), (_HOURS, 1))
    fed -= slack * (fed.sum(axis=1, keepdims=True) - grid.buses.fixed_load_mw.sum())
    flow = AcFlow(grid, ac_model_of(grid), np.zeros(0, dtype=np.int64))
    dispatch = Dispatch(fed, demand, slack, np.zeros((_HOURS, 0)))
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


def _seconds(name: str, net: Any) -> list[float]:
    factors = np.random.default_rng(0).uniform(0.9, 1.1, (_HOURS, net.bus.index.max() + 1))
    *ours, lowest = _pstray(net, factors)
    theirs = [engine(net, factors) for engine in (_lightsim2grid, _pandapower)]
    for _, voltage in theirs:
        same(voltage, lowest, f"{name}: the lowest voltage", 1e-4)
    return [*ours, *(seconds for seconds, _ in theirs)]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    threadpool_limits(1)
    nets = {
        "`case1354pegase`": pandapower.networks.case1354pegase(),
        "`case2869pegase`": pandapower.networks.case2869pegase(),
    }
    print(json.dumps({name: _seconds(name, net) for name, net in nets.items()}))
