"""What PyPSA's optimiser honours is modelled or named, in the forms that PyPSA-Eur writes too."""

import re

import numpy as np
import pytest

from pstray.errors import InputError
from pstray.grid.readers.pypsa.attributes import READ, WITHOUT_EFFECT, note_unmodelled_attributes
from pstray.grid.readers.pypsa.tables import Component
from tests.grid.readers.helpers import noted
from tests.pypsa_networks import QUIET, connections, pypsa, through_netcdf, triangle  # noqa: F401

pytestmark = QUIET


def test_branches_without_capacity_are_left_out_and_the_rest_have_their_angles(tmp_path):
    net = triangle()
    ends, typed = {"bus0": "A", "bus1": "C"}, {"type": "Al/St 240/40 4-bundle 380.0", "length": 50}
    net.add("Line", "planned", **ends, **typed, num_parallel=0)
    net.add("Line", ["empty", "barred"], **ends, x=9, s_nom=[0, np.inf], s_max_pu=[1, 0])
    net.add("Line", "ordered", **ends, x=9, num_parallel=0, s_nom_extendable=True, s_nom_min=70, v_ang_min=-5)
    net.add("Transformer", "spare", **ends, x=0.1)
    shifts = {"phase_shift": [4, 0], "phase_shift_min": [-10, 2], "phase_shift_max": [20, 8]}
    net.add("Transformer", ["PST", "offset"], **ends, x=0.1, s_nom=100, v_ang_max=[25, np.inf], **shifts)
    net.lines.loc["AB", ["v_ang_min", "v_ang_max"]] = -3, 12
    net.transformers_t["phase_shift_opt"]["PST"] = [4.0, 9.0, 4.0]
    grid = through_netcdf(net, tmp_path)
    assert noted(grid, "phase_shift_opt, are not used (transformers): PST.")
    assert noted(grid, "Warning: Left out, having no capacity (lines): empty, barred.")
    branches = grid.branches
    assert branches.name == ("AB", "BC", "AC", "ordered", "PST", "offset")
    assert (branches.number.tolist(), branches.rating_mw[3, 0]) == ([1, 2, 3, 7, 9, 10], 70)
    assert branches.angle_limit_deg[[0, 3, 4]].tolist() == [[-12, 12], [-np.inf, np.inf], [-25, 25]]
    assert branches.shift_deg[-2:].tolist() == [4, 2]
    assert branches.pst_range_deg[-3:].tolist() == [[0, 0], [-14, 16], [0, 6]]
    for text in ("num_parallel is 0 (lines): planned", "capacity (lines): empty, barred", "(transformers): spare"):
        assert noted(grid, text), text
    assert noted(grid, "v_ang_min is ignored (lines): AB, ordered")
    assert (grid.series.weights, np.isnan(grid.generators.co2).all()) == (None, True)


def test_fuels_emissions_set_points_infinite_sizes_and_weights(tmp_path):
    net = triangle()
    net.add("Carrier", ["coal", "gas"], co2_emissions=[0.34, 0.2])
    net.generators["efficiency"] = [0.4, 0.5]
    net.add("Generator", "C load", bus="C", p_nom=np.inf, marginal_cost=1e5, carrier="load")
    net.add("Generator", "river", bus="B", p_nom=40, p_max_pu=[1, 0.5, 0], carrier="ror", p_set=[np.nan, 9, np.nan])
    net.add("Generator", "coast", bus="B", p_nom=40, carrier="offwind-dc")
    net.add("Generator", "must run", bus="B", p_nom=90, p_set=50)
    net.snapshot_weightings["objective"] = [3, 0.5, 20]
    net.snapshot_weightings["generators"] = 7.0
    grid = through_netcdf(net, tmp_path)
    generators = grid.generators
    assert generators.fuel == ("coal", "gas", "load", "ror", "offwind-dc")
    np.testing.assert_allclose(generators.co2, [0.85, 0.4, np.nan, np.nan, 0])
    assert generators.renewable.tolist() == [False, False, False, False, True]
    assert grid.series.available_mw[:, 2:4].tolist() == [[900, 40], [900, 20], [900, 0]]
    assert (grid.buses.fixed_load_mw.tolist(), grid.series.weights.tolist()) == ([0, -50, 0], [3, 0.5, 20])
    assert noted(grid, "plain efficiency (generators): C load, river")
    for text in ("900 MW (generators): C load", "redispatched (generators): must run", "only (generators): river"):
        assert noted(grid, text), text


def sector_coupled():
    net = triangle(town="C low voltage")
    net.add("Bus", ["C low voltage", "EU gas", "air", "C heat"], carrier=["low voltage", "gas", "co2", "heat"])
    ends = {"bus0": ["C", "C low voltage"], "bus1": ["C low voltage", "C"]}
    net.add("Link", ["distribution", "distribution-reversed"], **ends, efficiency=0.96, p_nom_extendable=True)
    net.add("Link", "heat pump", bus0="C low voltage", bus1="C heat", efficiency=3, p_nom_extendable=True)
    net.add("Link", "boiler", bus0="EU gas", bus1="C heat", p_nom_extendable=True)
    net.add("Load", "heating", bus="C heat", p_set=5000)
    net.add("Generator", "roofs", bus="C low voltage", p_nom=48, p_max_pu=[0, 1, 0.5], carrier="solar rooftop")
    net.add("Generator", "shedding", bus="C low voltage", p_nom=np.inf, marginal_cost=1e5, carrier="load")
    net.add("Generator", "EU gas", bus="EU gas", p_nom_extendable=True, marginal_cost=24, carrier="gas")
    plant = {"efficiency": 0.4, "efficiency2": 0.2, "marginal_cost": 2, "p_max_pu": [1, 0.5, 1]}
    net.add("Link", "B OCGT", bus0="EU gas", bus1="B", bus2="air", p_nom=250, **plant)
    return net


def test_load_and_plants_behind_links_count_in_the_grid(tmp_path):
    grid = through_netcdf(sector_coupled(), tmp_path)
    generators = grid.generators
    np.testing.assert_allclose(grid.series.demand_mw, [[0, 0, 312.5], [0, 0, 468.75], [0, 0, 406.25]])
    assert (generators.name, generators.number.tolist()) == (("coal", "gas", "roofs", "B OCGT"), [1, 2, 3, 6])
    assert (generators.bus.tolist(), generators.fuel[-1]) == ([0, 2, 2, 1], "gas")
    np.testing.assert_allclose(grid.series.available_mw[:, 2:], [[0, 100], [50, 50], [25, 100]])
    np.testing.assert_allclose([generators.cost[-1], generators.co2[-1]], [65, 0.5])
    assert noted(grid, "other carriers draw nothing from the grid (buses): C heat")


def test_a_solved_feeder_is_held_and_its_load_is_not_lost(tmp_path):
    net = sector_coupled()
    net.links_t["p0"] = net.loads_t.p_set[["town"]].set_axis(["distribution"], axis=1) + 7
    grid = through_netcdf(net, tmp_path)
    assert (grid.series.demand_mw[:, 2].tolist(), grid.generators.name) == ([307, 457, 397], ("coal", "gas"))


@pytest.mark.parametrize("island", [None, 1])
def test_a_network_that_loses_most_of_its_load_is_refused(tmp_path, island):
    net = triangle(town="far")
    net.add("Bus", "far")
    net.add("Load", "village", bus="B", p_set=10)
    net.add("Link", ["west", "east"], bus0=["A", "C"], bus1="far", p_nom=300)
    with pytest.raises(InputError, match=r"most of the load .* 380 MW, against 10 MW in it, at bus far"):
        through_netcdf(net, tmp_path, island=island)


def test_a_network_that_loses_most_of_its_generation_is_refused(tmp_path):
    net = triangle()
    net.add("Bus", "hub")
    net.add("Generator", "sea", bus="hub", p_nom=2000, p_max_pu=[1, 0.5, 0], carrier="offwind")
    net.add("Link", "export", bus0="hub", bus1="A", p_nom=1900)
    with pytest.raises(InputError, match=r"most of the generating capacity .* 2,000 MW, against 1,600 MW"):
        through_netcdf(net, tmp_path)


COMMITMENT = """committable start_up_cost shut_down_cost stand_by_cost min_up_time min_down_time up_time_before
    down_time_before ramp_limit_up ramp_limit_down ramp_limit_start_up ramp_limit_shut_down p_init maintainable
    maintenance_duration maintenance_pu maintenance_events"""
SIZE = "p_nom p_nom_extendable p_nom_min p_nom_max p_nom_set p_min_pu p_max_pu"
STORAGE = "marginal_cost marginal_cost_quadratic marginal_cost_storage standing_loss"
NAMED = {
    "generators": f"{COMMITMENT} e_sum_min e_sum_max",
    "links": f"{COMMITMENT} marginal_cost_quadratic delay cyclic_delay",
    "processes": f"{COMMITMENT} {SIZE} marginal_cost marginal_cost_quadratic delay0 delay1 cyclic_delay0 cyclic_delay1",
    "storage_units": f"""{SIZE} {STORAGE} p_dispatch_set p_store_set spill_cost state_of_charge_initial max_hours inflow
        state_of_charge_initial_per_period state_of_charge_set cyclic_state_of_charge cyclic_state_of_charge_per_period
        efficiency_store efficiency_dispatch""",
    "stores": f"""{STORAGE} e_nom e_nom_extendable e_nom_min e_nom_max e_nom_set e_min_pu e_max_pu e_initial e_set
        e_initial_per_period e_cyclic e_cyclic_per_period""",
}


def test_every_attribute_of_the_installed_pypsa_is_read_named_or_without_effect():
    net, notes = pypsa.Network(), []
    inputs = {
        kind: component.defaults[component.defaults["status"].str.startswith("Input")]
        for kind, component in net.components.items()
    }
    assert inputs.keys() - READ.keys() == {
        *("line_types", "transformer_types", "global_constraints", "shapes", "sub_networks")
    }
    idle = set(" ".join(WITHOUT_EFFECT.values()).split())
    assert idle <= {name for table in inputs.values() for name in table.index}
    for kind, read in READ.items():
        named = NAMED.get(kind, "").split()
        rest = {re.sub(r"(?<=bus|ate)\d$", "", name) for name in inputs[kind].index.difference(named)}
        assert set(read.split()) <= rest <= {*read.split(), *idle}, kind
        if named:
            defaults = inputs[kind]["default"]
            changed = {name: not defaults[name] if isinstance(defaults[name], bool) else 7 for name in named}
            net.add(net.components[kind].name, "plain")
            net.add(net.components[kind].name, "changed", **changed)
    net.add("GlobalConstraint", "CO2Limit")
    note_unmodelled_attributes(Component(net, "buses", "grid", notes))
    found = [re.fullmatch(r"Not modelled: (.*) \((\w+)\): changed\.", note) for note in notes[:-1]]
    assert {match[2]: set(match[1].split(", ")) for match in found} == {
        kind: set(names.split()) for kind, names in NAMED.items()
    }
    assert "CO2Limit" in notes[-1]


def test_an_unsolved_network_with_extendable_plants_is_told_to_be_solved(tmp_path):
    net = triangle()
    net.generators["p_nom_extendable"] = [False, True]
    assert noted(through_netcdf(net, tmp_path), "Warning: The network is unsolved, so what is extendable has only its")
    net.generators["p_nom"] = [400.0, 0.0]
    with pytest.raises(InputError, match=r"\(generators gas\).* 400.0 MW for 450.0 MW .* Solve it first"):
        through_netcdf(net, tmp_path)
    net.lines["s_nom"], net.lines["s_nom_extendable"] = 0.0, True
    with pytest.raises(InputError, match=r"s_nom is 0 .* lines AB, BC, AC\)\. Solve it first"):
        through_netcdf(net, tmp_path)
    net.generators["p_nom_opt"], net.lines["s_nom_opt"] = [400.0, 50.0], 300.0
    assert not noted(through_netcdf(net, tmp_path), "Warning")


def test_power_that_is_cut_off_is_a_warning_unless_a_link_brings_it(tmp_path):
    net = triangle()
    net.add("Bus", ["island", "hub"])
    net.add("Load", "village", bus="island", p_set=[10, 20, 30])
    net.add("Generator", "sea", bus="hub", p_nom=70)
    net.add("Link", "export", bus0="hub", bus1="A", p_nom=70, p_set=50)
    (note,) = (note for note in through_netcdf(net, tmp_path).notes if note.startswith("Warning"))
    assert note.startswith("Warning: 20.0 MW of mean load and 0.0 MW of generating capacity are left out")
    assert note.endswith("(buses): island.")


def test_flexible_demand_that_is_held_is_a_warning(tmp_path):
    net = triangle()
    net.add("Generator", "smelter", bus="B", p_nom=50, p_min_pu=-1, p_max_pu=0)
    net.add("Generator", "heater", bus="B", p_nom=50, sign=-1, p_set=20)
    net.add("Generator", "planned", bus="B", p_nom=0)
    grid = through_netcdf(net, tmp_path)
    assert "Warning: Left out, having no positive capacity and no set point (generators): smelter." in grid.notes
    assert "Warning: Held at the set point, having no positive capacity (generators): heater." in grid.notes
    assert "Left out, having no positive capacity and no set point (generators): planned." in grid.notes
