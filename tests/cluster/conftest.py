import sys

import pytest

from tests.cluster.rig import SWEEP, new_rig, run_here

# The tests use POSIX sessions, signals and /proc.
collect_ignore_glob = [] if sys.platform == "linux" else ["test_*.py"]


@pytest.fixture
def rig():
    with new_rig() as rig:
        yield rig


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """The result folder of the sweep, run without Ray."""
    folder = tmp_path_factory.mktemp("undisturbed") / "out"
    run_here(SWEEP, folder).ends_with(0)
    return folder
