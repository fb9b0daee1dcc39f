import numpy as np
import pytest

from tests.ac.own_hour import own_flow
from tests.grid.readers.helpers import read
from tests.pypsa_networks import QUIET, connections, pypsa, through_netcdf, triangle  # noqa: F401

pytestmark = QUIET


def network():
    """A meshed grid with one of everything. The slack is at A, which is bus 1."""
    net = pypsa.Network()
    net.add("Bus", list("ABCDE"), v_nom=[380, 380, 380, 220, 110], v_mag_pu_set=[1.02, 1.01, 1, 1, 1], v_mag_pu_max=1.1)
    net.add("Line", ["AB", "old"], bus0="A", bus1="B", x=20, r=2, b=3e-4, g=1e-6, s_nom=200, active=[True, False])
    net.add("Line", "BC", bus0="B", bus1="C", type="Al/St 240/40 4-bundle 380.0", length=90, num_parallel=2, s_nom=300)
    common = {"bus1": "D", "x": 0.1, "r": 0.004, "g": 0.002, "b": -0.02, "s_nom": 400, "phase_shift": [4, -3]}
    taps = {"tap_ratio": [1.05, 0.96], "tap_side": [0, 1], "model": ["pi", "t"]}
    net.add("Transformer", ["CD", "AD"], bus0=["C", "A"], **common, **taps)
    net.add("Transformer", "DE", bus0="D", bus1="E", type="100 MVA 220/110 kV", tap_position=2)
    controls = {"control": ["Slack", "PV", "PQ"], "p_set": [0, 60, 40], "q_set": [0, 9, 12]}
    net.add("Generator", ["Coal", "Gas", "Wind"], bus=list("ABC"), p_nom=500, **controls)
    net.add("Load", ["Town", "Works", "Coil"], bus=list("DEC"), p_set=[150, 40, 0], q_set=[40, 10, 15])
    net.add("StorageUnit", "Battery", bus="D", p_nom=30, p_set=-20, q_set=6)
    net.add("Link", "Cable", bus0="A", bus1="C", p_nom=50, p_set=40, efficiency=0.95)
    net.add("ShuntImpedance", "Bank", bus="C", g=1e-5, b=2e-4)
    return net


@pytest.fixture
def grid_of(tmp_path, monkeypatch):
    """Reads a network without its netCDF, which takes most of the time."""

    def grid_of(net):
        monkeypatch.setattr(pypsa, "Network", lambda: net)
        monkeypatch.setattr("pstray.grid.readers.pypsa.network._load", lambda network, path: [])
        (tmp_path / "grid.nc").write_text("unread")
        return read(tmp_path / "grid.nc")

    return grid_of


def differences(net, grid, flows):
    """The largest, from the results in `net`: MVA at an end, in ratings; voltage in per unit; losses in MW."""
    results = (net.lines_t, net.transformers_t)
    power = [np.concatenate([(kind[f"p{end}"] + 1j * kind[f"q{end}"]).iloc[0] for kind in results]) for end in "01"]
    names = [name for kind in results for name in kind["p0"].columns]
    theirs = np.array(power)[:, [names.index(name) for name in grid.branches.name]]
    return {
        "power": (abs(flows.power[:, 0] - theirs) / grid.branches.rating_mw[:, 0]).max(),
        "voltage": abs(flows.magnitude[0] - net.buses_t.v_mag_pu.iloc[0][list(grid.buses.name)].to_numpy()).max(),
        "losses": abs(flows.power.real.sum() - theirs.real.sum()),
    }


def noted(grid, text):
    return any(text in note for note in grid.ac.notes)


def test_one_of_everything_flows_as_in_pf_with_a_pst_turned(tmp_path):
    net = network()
    grid = through_netcdf(net, tmp_path)
    assert grid.ac.notes == ()
    np.testing.assert_allclose(grid.ac.buses.shunt.real, [0, 0, 1e-5 * 380**2, 0, 0])
    np.testing.assert_equal(grid.ac.buses.voltage_range_pu[0], [np.nan, 1.1])
    net.transformers.loc["AD", "phase_shift"] += 8
    net.pf(x_tol=1e-8)
    found = differences(net, grid, own_flow(grid, 1, angles={5: 8.0}, reactive_limits=True))
    assert found.pop("losses") < 1e-4
    assert max(found.values()) < 1e-6


def test_plants_hold_their_voltage_where_the_file_says_nothing(grid_of):
    net = triangle()
    net.add("Generator", "shed", bus="B", p_nom=1e4, carrier="load")
    grid = grid_of(net)
    np.testing.assert_equal(grid.ac.buses.held_pu, [1, np.nan, 1])
    assert noted(grid, "Warning: No generator has control = 'PV' or a q_set")
    assert noted(grid, "loads draw no Mvar")
    assert not any("q_set" in note for note in grid.notes)


def test_hourly_mvar_are_a_share_of_the_demand_or_constant(grid_of):
    net = triangle()
    net.loads_t.q_set["town"] = 0.2 * net.loads_t.p_set["town"]
    net.generators_t.q_set["gas"] = [1.0, 2.0, 6.0]
    net.add("Bus", "homes", carrier="low voltage")
    net.add("Link", "feeder", bus0="A", bus1="homes", p_nom=100)
    net.add("Load", ["works", "homes"], bus=["B", "homes"], p_set=20, q_set=5)
    net.add("StorageUnit", "battery", bus="B", p_nom=30, p_set=[-20, 25, 0])
    net.add("ShuntImpedance", "leak", bus="B", g=1e-5)
    grid = grid_of(net)
    buses = grid.ac.buses
    np.testing.assert_allclose(buses.mvar_per_mw, [0, 0, 0.2])
    np.testing.assert_allclose(buses.fixed_mvar, [0, 5, -3])
    np.testing.assert_equal(buses.held_pu, [1, np.nan, np.nan])
    assert not buses.shunt.any()
    for text in ("the first generator holds", "its mean is used (generators): gas", "g draws the same MW"):
        assert noted(grid, text)
    assert not noted(grid, "missed by")


def a_gap(net):
    net.loads_t.q_set["town"] = [1.0, np.nan, 2.0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (a_gap, "q_set has a gap or is infinite for loads town. Fill it."),
        (lambda net: net.lines.update({"r": {"BC": np.inf}}), "r, g or b is missing or infinite for BC. Give"),
    ],
)
def test_a_lack_in_ac_data_leaves_the_dc_grid(grid_of, change, message):
    net = triangle()
    change(net)
    grid = grid_of(net)
    assert grid.ac is None
    assert grid.lacks_for_ac.startswith("grid.nc: ")
    assert message in grid.lacks_for_ac
    assert grid.n_branches == 3
