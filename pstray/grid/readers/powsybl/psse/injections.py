"""What feeds or draws in a PSS/E file, and is missing from pypowsybl's tables."""

from typing import Any

from pstray.grid.readers.powsybl.psse.records import Case, Record
from pstray.grid.readers.powsybl.supplement import Supplement
from pstray.notes import warning

_Draws = list[tuple[int, float]]  # bus numbers and MW
_WIND_MODES = (1, 2, 3)
_HOLDS_FLOW, _LAST_AS_BRANCH = 1, 3  # modes of a series FACTS device


def net_distributed_generation(case: Case, network: Any, supplement: Supplement) -> None:
    loads = [load for load in case.sections["load"] if load.whole("dgenm") == 1 and load.number("dgenp")]
    if loads:
        keys = [load.key for load in loads]
        gross = network.get_loads()["p0"][keys].to_numpy()
        network.update_loads(id=keys, p0=gross - [load.number("dgenp") for load in loads])
    running = (load for load in loads if load.whole("stat", 1) == 1)
    supplement.note("Distributed generation is taken off its load, and is not redispatched", running)


def mark_wind(case: Case, supplement: Supplement) -> None:
    machines = [machine for machine in case.sections["generator"] if machine.whole("wmod") in _WIND_MODES]
    supplement.wind = {machine.key for machine in machines}
    supplement.note("By their WMOD, these machines count as wind", machines)


def hold_devices(case: Case, network: Any, supplement: Supplement) -> None:
    """Each device that is in service is held at its set point, or else named as left out."""
    devices: dict[Record, _Draws | None] = {}
    for machine in case.sections["indmach"]:
        if machine.whole("stat", 1):
            devices[machine] = [(machine.whole("ibus"), machine.number("pset"))]
    for line in case.sections["ntermdc"]:
        if line.whole("mdc"):
            converters = [record for record in case.sections["ntermdcconv"] if record.name == line.name]
            devices[line] = _multi_terminal_draws(line, converters)
    for device in case.sections["facts"]:
        mode, flow = device.whole("mode", 1), device.number("pdes")
        if device.whole("jbus") and mode == _HOLDS_FLOW:
            devices[device] = [(device.whole("ibus"), flow), (device.whole("jbus"), -flow)]
        elif device.whole("jbus") and mode > _LAST_AS_BRANCH:
            devices[device] = None
    devices |= {device: None for device in case.sections["gne"] if device.whole("stat", 1)}
    if not devices:
        return
    # In a substation with nodes, a bus number does not say where a device is connected.
    bus_of = network.get_bus_breaker_view_buses()["bus_id"].to_dict()
    held = []
    for device, draws in devices.items():
        if draws is not None and all(bus_of.get(f"B{bus}") for bus, _ in draws):
            supplement.held_mw += [(bus_of[f"B{bus}"], power) for bus, power in draws]
            held.append(device)
    supplement.note("Held at the set point, without losses (induction machines, multi-terminal DC, FACTS)", held)
    supplement.note_ac(
        warning("These draw no Mvar and hold no voltage (induction machines, multi-terminal DC, FACTS)"), held
    )
    left_out = (f"{device.kind} {device}" for device in devices if device not in held)
    supplement.warn("Left out, with the power that they carry", left_out)


def _multi_terminal_draws(line: Record, converters: list[Record]) -> _Draws | None:
    """Of a single pole under power control. The converter that holds the voltage takes the balance."""
    holding = line.whole("vconv")
    others = [(record.whole("ib"), record.number("setvl")) for record in converters if record.whole("ib") != holding]
    if line.whole("mdc") != 1 or line.whole("vconvn") or len(others) != len(converters) - 1:
        return None
    return [*others, (holding, -sum(power for _, power in others))]
