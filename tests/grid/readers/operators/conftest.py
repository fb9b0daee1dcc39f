import pytest

from tests.grid.readers.helpers import read


@pytest.fixture
def read_text(tmp_path):
    """Reads a text as the file of the given name."""
    pytest.importorskip("pypowsybl")

    def reading(name, text, **options):
        (tmp_path / name).write_text(text)
        return read(tmp_path / name, **options)

    return reading
