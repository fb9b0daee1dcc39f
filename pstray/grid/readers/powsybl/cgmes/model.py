"""Imports the profiles of a CGMES model, with a count of what pypowsybl has left out."""

from collections import Counter, defaultdict
from math import isnan
from pathlib import Path
from typing import Any

from pstray.grid.readers.powsybl.cgmes.limits import read_limits
from pstray.grid.readers.powsybl.cgmes.profiles import SET_POINTS, CimObject, Profiles
from pstray.grid.readers.powsybl.files import plain_xml
from pstray.grid.readers.powsybl.importer import ImportFailed, archived, imported, refusal
from pstray.grid.readers.powsybl.model import Imported
from pstray.grid.readers.powsybl.supplement import AT_BOUNDARY, SIDES, End, Supplement
from pstray.notes import warning

_BRANCHES = ("ACLineSegment", "SeriesCompensator", "EquivalentBranch", "PowerTransformer")
_SWITCHES = ("Switch", "Breaker", "Disconnector", "LoadBreakSwitch", "Jumper", "Fuse", "DisconnectingCircuitBreaker")
_CONVERTERS = ("VsConverter", "CsConverter")
_EQUIVALENTS = ("EquivalentInjection", "ExternalNetworkInjection")
_LOADS = ("EnergyConsumer", "ConformLoad", "NonConformLoad", "StationSupply", "EnergySource", "AsynchronousMachine")
_INJECTIONS = (*_LOADS, *_EQUIVALENTS, "SynchronousMachine", "PowerElectronicsConnection")
_SHUNTS = ("LinearShuntCompensator", "NonlinearShuntCompensator", "EquivalentShunt", "StaticVarCompensator")
_REACTIVE_SET_POINTS = tuple(name.replace(".p", ".q").replace(".activePower", ".reactivePower") for name in SET_POINTS)
_BY_VOLTAGE = [
    f"LoadResponseCharacteristic.{power}{part}"
    for power in "pq"
    for part in ("ConstantCurrent", "ConstantImpedance", "VoltageExponent")
]
_PSTS = tuple(f"PhaseTapChanger{kind}" for kind in ("Linear", "Symmetrical", "Asymmetrical", "Tabular"))
_Held = list[tuple[CimObject, str]]  # the devices that pypowsybl lacks, with their buses


def cgmes_model(files: list[tuple[Path, bytes]], source: str) -> Imported:
    files = [(name, plain_xml(data)) for name, data in files]
    profiles = Profiles(files, source)
    try:
        network = imported(".zip", archived(files))
    except ImportFailed as failure:
        raise refusal(source, failure) from None
    supplement = Supplement(positions=_positions(profiles), link_ratings_mw=_link_ratings(profiles, network))
    ends = _ends(network)
    read_limits(profiles, network, ends, supplement)
    _apply_set_points(profiles, network)
    _switch_off(profiles, network, supplement)
    held = _account_for_equipment(profiles, network, ends, supplement)
    with supplement.for_ac(source):
        _read_reactive_set_points(profiles, network, held, supplement)
        _note_for_ac(profiles, network, supplement)
    _note_shorted_branches(profiles, network, supplement)
    _note_psts(profiles, network, supplement)
    _note_generators(profiles, network, supplement)
    return Imported(network, supplement)


def _ends(network: Any) -> dict[str, End]:
    """By terminal, the element and the side."""
    aliases = network.get_aliases().itertuples()
    sides = {f"CGMES.Terminal{side}": side for side in SIDES.values()} | {"CGMES.Terminal_Boundary": AT_BOUNDARY}
    return {row.alias: (row.Index, sides[row.alias_type]) for row in aliases if row.alias_type in sides}


def _apply_set_points(profiles: Profiles, network: Any) -> None:
    """pypowsybl skips a set point unless every other attribute of the SSH profile comes with it."""
    for kind, column, sign in (("loads", "p0", 1), ("generators", "target_p", -1)):
        keys = getattr(network, f"get_{kind}")(attributes=[]).index
        given = {key: sign * drawn for key in keys if not isnan(drawn := profiles[key].number(*SET_POINTS))}
        if given:
            getattr(network, f"update_{kind}")(id=list(given), **{column: list(given.values())})


def _read_reactive_set_points(profiles: Profiles, network: Any, held: _Held, supplement: Supplement) -> None:
    """pypowsybl skips these as it does the active ones."""
    for key in (*network.get_loads(attributes=[]).index, *network.get_generators(attributes=[]).index):
        if not isnan(drawn := profiles[key].number(*_REACTIVE_SET_POINTS)):
            supplement.drawn_mvar[key] = drawn
    supplement.held_mvar = [(bus, found.number(*_REACTIVE_SET_POINTS)) for found, bus in held]
    for key, regulating in network.get_static_var_compensators(attributes=["regulating"])["regulating"].items():
        if not regulating and not isnan(drawn := profiles[key].number("StaticVarCompensator.q")):
            supplement.drawn_mvar[key] = drawn


def _note_for_ac(profiles: Profiles, network: Any, supplement: Supplement) -> None:
    taps, sections = (
        network.get_ratio_tap_changers(attributes=["tap"]),
        network.get_shunt_compensators(attributes=["section_count"]),
    )
    read, given = set(taps["tap"].items()) | set(sections["section_count"].items()), []
    for changer in profiles.of_kind("RatioTapChanger"):
        end = profiles.linked(changer, "RatioTapChanger.TransformerEnd")
        given.append((profiles.linked(end, "PowerTransformerEnd.PowerTransformer"), changer.number("TapChanger.step")))
    given += [(shunt, shunt.number("ShuntCompensator.sections")) for shunt in profiles.of_kind(*_SHUNTS)]
    known = {key for key, _ in read}
    missed = (
        found for found, step in given if found.key in known and not isnan(step) and (found.key, step) not in read
    )
    supplement.note_ac(warning("The step is not the SSH profile's, which is incomplete or no whole step"), missed)
    unset = (
        found
        for found in filter(_in_service, profiles.of_kind("CsConverter"))
        if not abs(found.number("ACDCConverter.q")) > 0
    )
    supplement.note_ac(warning("The Mvar are a guess, as the SSH profile gives none"), unset)
    responses = ((load, profiles.linked(load, "EnergyConsumer.LoadResponse")) for load in profiles.of_kind(*_LOADS))
    varying = (load for load, own in responses if any(abs(own.number(name)) > 0 for name in _BY_VOLTAGE))
    supplement.note_ac("Loads that follow the voltage draw their set points at any", varying)


def _in_service(found: CimObject) -> bool:
    return found.get("Equipment.inService") != "false"


def _switch_off(profiles: Profiles, network: Any, supplement: Supplement) -> None:
    """CGMES 3 can take equipment out of service while its terminals stay connected."""
    for found in profiles.of_kind(*_BRANCHES, *_SWITCHES, *_CONVERTERS, *_INJECTIONS, *_SHUNTS):
        if not _in_service(found):
            supplement.switch_off(found.key)
    if switches := [key for key in network.get_switches().index if not _in_service(profiles[key])]:
        network.update_switches(id=switches, open=[True] * len(switches))


def _account_for_equipment(profiles: Profiles, network: Any, ends: dict[str, End], supplement: Supplement) -> _Held:
    """What is in service and not in the network is held, if it feeds or draws at a known bus, or else named."""
    read = set(network.get_identifiables().index) | set(network.get_aliases()["alias"])
    read |= set(network.get_boundary_lines(all_attributes=True).get("CGMES.EquivalentInjection", ()))
    terminals = defaultdict(list)
    for terminal in profiles.of_kind("Terminal"):
        terminals[terminal.get("Terminal.ConductingEquipment")].append(terminal)

    def live(*kinds: str) -> list[CimObject]:
        equipment = filter(_in_service, profiles.of_kind(*kinds))
        return [found for found in equipment if all(map(_is_connected, terminals[found.key]))]

    switches = [
        found for found in live(*_SWITCHES) if not _is_open(found) and len(set(map(_node, terminals[found.key]))) > 1
    ]
    left_out = [found for found in (*live(*_BRANCHES, *_CONVERTERS, *_SHUNTS), *switches) if found.key not in read]
    bus_of_node = _buses_of_nodes(profiles, network, ends)
    held, unset = [], []
    for found in live(*_INJECTIONS):
        drawn = found.number(*SET_POINTS)
        bus = next((bus_of_node.get(_node(terminal)) for terminal in terminals[found.key]), None)
        if found.key in read:
            if isnan(drawn):
                unset.append(found)
        elif bus and not isnan(drawn):
            supplement.held_mw.append((bus, drawn))
            held.append((found, bus))
        # At a boundary point, the two sides' equivalents stand for each other.
        elif found.kind != "EquivalentInjection":
            left_out.append(found)
    supplement.note("Held at the set point, as pypowsybl does not read them", (found for found, _ in held))
    supplement.warn("No SSH profile gives the set point of", unset)
    supplement.warn("Left out by pypowsybl, with the power that they carry", left_out)
    return held


def _is_connected(terminal: CimObject) -> bool:
    return terminal.get("ACDCTerminal.connected") != "false"


def _is_open(switch: CimObject) -> bool:
    return (switch.get("Switch.open") or switch.get("Switch.normalOpen")) == "true"


def _node(terminal: CimObject) -> str:
    return terminal.get("Terminal.TopologicalNode") or terminal.get("Terminal.ConnectivityNode")


def _buses_of_nodes(profiles: Profiles, network: Any, ends: dict[str, End]) -> dict[str, str]:
    """For the nodes at which pypowsybl has connected something."""
    connected = (row for row in network.get_terminals().itertuples() if row.bus_id)
    buses = {(row.Index, SIDES.get(row.element_side, "1")): row.bus_id for row in connected}
    return {_node(profiles[key]): buses[end] for key, end in ends.items() if end in buses}


def _note_shorted_branches(profiles: Profiles, network: Any, supplement: Supplement) -> None:
    switches = (profiles[key] for key in sorted(network.get_switches().index))
    shorted = (found for found in switches if found.kind in _BRANCHES and abs(found.number(f"{found.kind}.x")) > 0)
    supplement.warn("Read as a closed switch, without its reactance", shorted)


def _note_psts(profiles: Profiles, network: Any, supplement: Supplement) -> None:
    steps = defaultdict(list)  # in the SSH profile, by transformer
    for changer in profiles.of_kind(*_PSTS):
        end = profiles.linked(changer, "PhaseTapChanger.TransformerEnd")
        steps[end.get("PowerTransformerEnd.PowerTransformer")].append(changer.number("TapChanger.step"))
    in_file = {key: len(own) for key, own in steps.items()}
    changers = network.get_phase_tap_changers().sort_index()
    read = Counter(changers.index)
    supplement.warn(
        "The tap is not that of an SSH profile, whose entry is missing, incomplete or out of range",
        (f"{profiles[row.Index]} (tap {row.tap})" for row in changers.itertuples() if row.tap not in steps[row.Index]),
    )
    supplement.warn(
        "pypowsybl drops the phase shift and the taps of a transformer at the boundary",
        (profiles[key] for key in in_file if not read[key]),
    )
    supplement.note(
        "Only one of the phase tap changers can move",
        (profiles[key] for key in in_file if 0 < read[key] < in_file[key]),
    )


def _note_generators(profiles: Profiles, network: Any, supplement: Supplement) -> None:
    generators = [profiles[key] for key in sorted(network.get_generators(attributes=[]).index)]
    equivalents = (found for found in generators if found.kind in _EQUIVALENTS)
    supplement.note("These stand for other grids, but are redispatched as generators", equivalents)
    units = Counter(found.get("RotatingMachine.GeneratingUnit") for found in generators)
    shared = (profiles[key] for key, machines in units.items() if key and machines > 1)
    supplement.warn("Each of the machines has the limits of the whole unit", shared)


def _link_ratings(profiles: Profiles, network: Any) -> dict[str, float]:
    """Only CGMES 3 can rate a converter."""
    ratings = {}
    for link in network.get_hvdc_lines().itertuples():
        converters = profiles[link.converter_station1_id], profiles[link.converter_station2_id]
        if given := [rating for found in converters if (rating := found.number("ACDCConverter.maxP")) > 0]:
            ratings[link.Index] = min(given)
    return ratings


def _positions(profiles: Profiles) -> dict[str, tuple[float, float]]:
    """pypowsybl 1.16 can read these too, but that sets every load of a CGMES 3 model to zero."""
    positions = {}
    for point in profiles.of_kind("PositionPoint"):
        owner = profiles.linked(point, "PositionPoint.Location").get("Location.PowerSystemResources")
        positions[owner] = point.number("PositionPoint.xPosition"), point.number("PositionPoint.yPosition")
    return positions
