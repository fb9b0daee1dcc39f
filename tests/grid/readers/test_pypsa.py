import logging
import os
import shutil
import warnings

import numpy as np
import pytest

from pstray.errors import InputError
from pstray.grid.choosing import chosen_branches
from pstray.grid.readers import grid_files
from tests.grid.readers.helpers import assert_same_grid, dc_flows, noted, read
from tests.pypsa_networks import QUIET, built_once, connections, pd, pypsa, through_netcdf  # noqa: F401

pytestmark = QUIET


@built_once
def network():
    """Three hours on a meshed grid with one of everything. `Coal` is the slack."""
    net = pypsa.Network()
    net.set_snapshots(pd.date_range("2030-01-01", periods=3, freq="h"))
    net.add("Bus", list("ABCD"), v_nom=[380, 380, 380, 220], x=[1, 2, 3, 4], y=50, country=["DK", "DK", "DE", "DE"])
    net.add("Bus", "Tank", carrier="H2")
    net.add("Line", "AB", bus0="A", bus1="B", x=20, s_nom=200, s_max_pu=0.7)
    net.add("Line", "old", bus0="A", bus1="C", x=20, s_nom=200, active=False)
    net.add("Line", "BC", bus0="B", bus1="C", type="Al/St 240/40 4-bundle 380.0", length=90, num_parallel=2, s_nom=300)
    net.add("Transformer", "CD", bus0="C", bus1="D", x=0.1, s_nom=400, tap_ratio=1.05, phase_shift=4)
    net.add("Transformer", "AD", bus0="A", bus1="D", x=0.12, s_nom=300, tap_ratio=0.96, tap_side=1, phase_shift=-3)
    net.add("Generator", "Coal", bus="A", p_nom=500, p_min_pu=0.1, control="Slack", marginal_cost=30)
    net.add("Generator", "Pump", bus="B", p_nom=20, sign=-1, p_set=8)
    net.add("Generator", "Coast", bus="C", p_nom=100, carrier="onwind", p_max_pu=[0.2, 0.9, 0.5], p_set=[20, 90, 50])
    net.add("Generator", "Gas", bus="D", p_nom=100, p_set=0, marginal_cost=50, marginal_cost_quadratic=0.1)
    net.add("Load", "Town", bus="D", p_set=[150, 260, 200])
    net.add("Load", "Works", bus="D", p_set=30)
    net.add("Load", "Night", bus="C", p_set=[10, 0, 0])
    net.add("Load", "Closed", bus="C", p_set=70, active=False)
    net.add("StorageUnit", "Battery", bus="B", p_nom=30, p_set=[-20, 25, 0])
    net.add("Link", "Cable", bus0="A", bus1="C", p_nom=50, p_set=40, efficiency=0.95)
    net.add("Link", "Electrolysis", bus0="D", bus1="Tank", p_nom=50, p_set=12, efficiency=0.7)
    net.add("ShuntImpedance", "Leak", bus="C", g=1e-5)
    return net


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pypsa") / "grid"
    with warnings.catch_warnings(action="ignore", category=ResourceWarning):  # PyPSA leaves meta.json open
        network().export_to_csv_folder(folder)
    return folder


def assert_flows_equal(grid, net):
    theirs = np.hstack([net.lines_t.p0[net.lines.index], net.transformers_t.p0[net.transformers.index]])
    for hour, generation in enumerate(net.generators_t.p[list(grid.generators.name)].to_numpy()):
        ours = dc_flows(grid, generation, grid.series.demand_mw[hour])
        np.testing.assert_allclose(ours, theirs[hour, grid.branches.number - 1], atol=1e-6)


def test_flows_equal_lpfs_in_every_hour(exported):
    net = network()
    net.lpf()
    assert_flows_equal(read(exported), net)


def test_both_formats_give_numbers_names_limits_costs_and_series(exported, tmp_path):
    grid = through_netcdf(network(), tmp_path)
    assert_same_grid(grid, read(exported))
    assert (grid.buses.number.tolist(), grid.buses.name) == ([1, 2, 3, 4], tuple("ABCD"))
    assert (grid.buses.area[2], grid.buses.coordinates[2].tolist()) == ("DE", [3, 50])
    assert (grid.branches.number.tolist(), grid.branches.name) == ([1, 3, 4, 5], ("AB", "BC", "CD", "AD"))
    assert grid.branches.rating_mw[:, 0].tolist() == [140, 300, 400, 300]
    assert (grid.generators.number.tolist(), grid.generators.cost.tolist()) == ([1, 3, 4], [30, 0, 60])
    assert (grid.generators.min_mw.tolist(), grid.generators.renewable.tolist()) == ([50, 0, 0], [False, True, False])
    assert grid.series.time[1] == "2030-01-01 01:00:00"
    assert grid.series.available_mw.tolist() == [[500, 20, 100], [500, 90, 100], [500, 50, 100]]
    assert grid.buses.demand_mw[3] == 290
    assert (grid.loads.name, grid.loads.bus.tolist()) == (("Town", "Works", "Night", "Closed"), [3, 3, 2, 2])
    assert (grid.loads.demand_mw.tolist(), grid.loads.in_service.tolist()) == ([260, 30, 0, 0], [True] * 3 + [False])
    np.testing.assert_array_equal(grid.buses.demand_mw != 0, grid.series.demand_mw.any(axis=0))
    for name in ("Pump", "Battery", "Cable", "Electrolysis", "Leak", "Dropped bus 5"):
        assert noted(grid, name), name


def test_a_solved_network_is_taken_at_its_results(tmp_path):
    net = network()
    net.lpf()
    net.links["p_set"] = np.nan
    net.storage_units_t["p_set"] = net.storage_units_t.p_set.iloc[:, :0]
    net.generators.loc["Gas", ["p_nom_extendable", "p_nom_opt"]] = True, 250
    grid = through_netcdf(net, tmp_path)
    assert_flows_equal(grid, net)
    assert grid.generators.max_mw[-1] == 250
    assert noted(grid, "Held at the stored dispatch (links): Electrolysis")


@pytest.mark.skipif(not hasattr(pypsa.Network, "processes"), reason="needs a PyPSA with processes")
def test_processes_links_with_three_ports_and_generators_in_kilowatts(tmp_path):
    net = network()
    net.add("Process", "Mill", bus0="B", bus1="C", rate0=-1.2, rate1=0.8, p_set=[1, 2, 3])
    net.add("Link", "CHP", bus0="A", bus1="Tank", bus2="B", efficiency=0.3, efficiency2=0.4, p_set=5)
    net.add("Generator", "Shedding", bus="D", p_nom=1e6, sign=1e-3, marginal_cost=3)
    grid = through_netcdf(net, tmp_path)
    net.lpf()
    assert_flows_equal(grid, net)
    assert (grid.generators.max_mw[-1], grid.generators.cost[-1]) == (1000, 3000)


def test_one_snapshot_numbered_buses_and_no_costs(tmp_path):
    (tmp_path / "buses.csv").write_text("\ufeffname,v_nom\n20,380\n3,380\n", encoding="utf-8")
    (tmp_path / "lines.csv").write_text("name,bus0,bus1,x,s_nom\nL,20,3,10,inf\n")
    (tmp_path / "generators.csv").write_text("name,bus,p_nom,p_max_pu\nG,20,80,0.5\n")
    (tmp_path / "carriers.csv").write_text("name,co2_emissions\n,0\ngas,0.2\n")
    (tmp_path / "notes.txt").touch()
    grid = read(tmp_path)
    assert (grid.buses.number.tolist(), grid.generators.max_mw.tolist(), grid.series) == ([20, 3], [40], None)
    assert np.isnan(grid.generators.cost).all()
    assert np.isinf(grid.branches.rating_mw).all()
    assert [path.stem for path in grid_files(str(tmp_path))] == ["buses", "carriers", "generators", "lines"]
    (tmp_path / "carriers.csv").write_text("Fuels,2030\nname,co2_emissions\ngas,0.2\n")
    with pytest.raises(InputError, match="line 2: the header is not in the first line"):
        read(tmp_path)


def test_reading_makes_no_request_and_leaves_logging_alone(exported, monkeypatch):
    allowed = []
    original = pypsa.Network.import_from_csv_folder

    def watched(*arguments, **keywords):
        allowed.append(pypsa.get_option("general.allow_network_requests"))
        return original(*arguments, **keywords)

    monkeypatch.setattr(pypsa.Network, "import_from_csv_folder", watched)
    monkeypatch.setattr(logging.root, "handlers", [])
    read(exported)
    assert (allowed, logging.root.handlers) == ([False], [])


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("lines.csv", ",", ";", "not parted by commas"),
        ("lines.csv", "s_nom", "S_nom ", "Write it as 's_nom'"),
        ("lines.csv", "False", "no", "line 3: active is 'no'"),
        ("lines.csv", "False", "", "line 3: active is ''"),
        ("lines.csv", "0.7", "N/A", "s_max_pu is 'N/A'"),
        ("lines.csv", "AB,A,B", "AB,A,Z", "AB .* no such bus"),
        ("lines.csv", "old,", "AB,", "'AB' appears twice"),
        ("links.csv", "Cable,A,", "Cable,,", "bus0 is empty for links Cable"),
        ("snapshots.csv", "snapshot", "Snapshot", "Write it as 'snapshot'"),
        ("snapshots.csv", "objective", "Objective", "Write it as 'objective'"),
        ("snapshots.csv", "01:00:00,1", "01:00:00,", "line 3: objective is ''"),
        ("snapshots.csv", "01:00:00,1", "01:00:00,-1", "weighting is -1 at snapshot 2030-01-01 01:00"),
        ("loads-p_set.csv", "260.0", "#DIV/0!", "line 3: Town is '#DIV/0!'"),
        ("loads-p_set.csv", "Town", "Twon", "unknown column Twon"),
        ("loads-p_set.csv", "260.0", "", "no number for Town at 2030-01-01 01:00"),
        ("loads-p_set.csv", "\n0,", "\n2,", "line 2: '2' is not the snapshot"),
    ],
)
def test_edits_that_pypsa_would_misread(exported, tmp_path, file, old, new, message):
    path = shutil.copytree(exported, tmp_path / "grid") / file
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        read(path.parent)


def test_what_is_not_modelled_is_refused(tmp_path):
    net = network()
    net.add("Transformer", "PST", bus0="A", bus1="B", x=0.1, s_nom=100)
    net.transformers_t["phase_shift"] = pd.DataFrame({"PST": [0.0, 1.0, 2.0]}, index=net.snapshots)
    with pytest.raises(InputError, match="phase_shift varies in time for transformers PST"):
        through_netcdf(net, tmp_path)
    net.set_investment_periods([2030, 2040])
    with pytest.raises(InputError, match="investment periods"):
        through_netcdf(net, tmp_path)


class Marker:
    """Unpickling this makes a folder."""

    def __init__(self, path):
        self.path = str(path)

    def __reduce__(self):
        return os.mkdir, (self.path,)


def test_hdf5_gives_the_same_grid_and_no_pickle_runs(exported, tmp_path):
    tables = pytest.importorskip("tables")
    path, marker = tmp_path / "grid.h5", tmp_path / "unpickled"
    with warnings.catch_warnings(action="ignore"):
        network().export_to_hdf5(path)
    with tables.open_file(path, "r+") as file:
        file.root.meta.values.append(Marker(marker))
        file.root.snapshots._v_attrs.freq = pd.offsets.Hour()
    before = path.read_bytes()
    assert_same_grid(read(path), read(exported))
    assert path.read_bytes() == before
    for node in ("/", "/buses", "/loads_t/p_set/table"):
        path.write_bytes(before)
        with tables.open_file(path, "r+") as file:
            file.set_node_attr(node, "remark", Marker(marker))
        with pytest.raises(InputError, match=r"pickled Python object .*mkdir.*export_to_netcdf"):
            read(path)
    path.write_bytes(before)
    with warnings.catch_warnings(action="ignore"):
        pd.DataFrame({"name": [Marker(marker)]}).to_hdf(path, key="stores")
    with pytest.raises(InputError, match="pickled Python object"):
        read(path)
    assert not marker.exists()


def test_a_damaged_netcdf_file(tmp_path):
    (tmp_path / "grid.nc").write_text("no netCDF")
    with pytest.raises(InputError, match=r"grid\.nc: PyPSA cannot read it"):
        read(tmp_path / "grid.nc")


def test_filters_know_voltages_and_kinds(tmp_path):
    network = pypsa.Network()
    network.add("Bus", ["a", "b", "c"], v_nom=[380, 380, 220])
    network.add("Line", "high", bus0="a", bus1="b", x=10, s_nom=100)
    network.add("Transformer", "down", bus0="b", bus1="c", x=0.1, s_nom=100)
    network.add("Generator", "plant", bus="a", p_nom=100)
    network.add("Load", "town", bus="c", p_set=50)
    network.export_to_netcdf(tmp_path / "grid.nc")
    grid, choices = read(tmp_path / "grid.nc"), ({"min_kv": 380}, {"kind": "transformers"}, ["down"])
    assert [chosen_branches(grid, choice, "key") for choice in choices] == [[1], [2], [2]]
