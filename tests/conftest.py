import gc
import os
from pathlib import Path

import pytest


def pytest_configure():
    # As in the command line: the libraries make many lasting objects, and each full collection visits them all.
    gc.set_threshold(50_000)


def pytest_collection_modifyitems(items):
    """Real years take longest. They go first, so that no worker is left alone with one at the end."""
    items.sort(key=lambda item: "real_data" not in item.fixturenames)


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def without_waiting_for_the_disk():
    """Only a power cut would show the difference. The processes that tests start still wait."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", lambda descriptor: None)
        yield


@pytest.fixture(scope="session")
def real_data():
    folder = Path(os.environ.get("PSTRAY_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"no real data at {folder}: set PSTRAY_TEST_DATA")
    return folder.resolve()


@pytest.fixture(scope="session")
def danish_load(real_data):
    return real_data / "dk_load_2020-09-28_2021-09-27.csv"
