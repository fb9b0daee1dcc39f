import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def real_data():
    folder = Path(os.environ.get("PSTRAY_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"no real data at {folder}: set PSTRAY_TEST_DATA")
    return folder.resolve()


@pytest.fixture(scope="session")
def danish_load(real_data):
    return real_data / "dk_load_2020-09-28_2021-09-27.csv"
