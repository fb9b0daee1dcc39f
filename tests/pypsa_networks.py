"""Small PyPSA networks, and PyPSA kept offline. Importing this skips a test module where PyPSA is missing."""

import pickle
import socket
from functools import cache, wraps

import pytest

from tests.grid.readers.helpers import read

pypsa = pytest.importorskip("pypsa")
pd = pytest.importorskip("pandas")

QUIET = [
    pytest.mark.filterwarnings("ignore:pandas infers the `str` dtype:FutureWarning"),
    pytest.mark.filterwarnings("ignore:The 'future.infer_string' option is deprecated"),
    pytest.mark.filterwarnings("ignore:numpy.ndarray size changed:RuntimeWarning"),
]


@pytest.fixture(autouse=True)
def connections(monkeypatch):
    """Names that something tried to look up. No look-up leaves the process."""
    tried = []

    def refuse(host, *_, **__):
        tried.append(host)
        raise OSError("no network in tests")

    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    yield tried
    assert tried == []


def built_once(build):
    """Each call gets a copy of its own. PyPSA takes far longer to build a network, or to copy it, than to unpickle."""
    pickled = cache(lambda **options: pickle.dumps(build(**options)))
    return wraps(build)(lambda **options: pickle.loads(pickled(**options)))


@built_once
def triangle(town="C"):
    """Cheap coal at A, and dear gas and a town at C. Line AC takes two thirds of what goes from A to C."""
    net = pypsa.Network()
    net.set_snapshots(pd.date_range("2030-01-01", periods=3, freq="h"))
    net.add("Bus", list("ABC"), v_nom=380)
    net.add("Line", ["AB", "BC", "AC"], bus0=list("ABA"), bus1=list("BCC"), x=20, s_nom=[500, 500, 200])
    net.add("Generator", ["coal", "gas"], bus=["A", "C"], p_nom=800, marginal_cost=[20, 60], carrier=["coal", "gas"])
    net.add("Load", "town", bus=town, p_set=[300, 450, 390])
    return net


def saved(net, folder):
    net.export_to_netcdf(folder / "grid.nc")
    return folder / "grid.nc"


def through_netcdf(net, folder, **options):
    return read(saved(net, folder), **options)
