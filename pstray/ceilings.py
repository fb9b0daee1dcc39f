"""The largest inputs that pstray accepts. Each lies well above real use, so that a slip is refused quickly."""

from pathlib import Path

from pstray.errors import InputError

MAX_GRID_FILE_BYTES = 500 * 2**20
MAX_TABLE_FILE_BYTES = 4 * 2**30
MAX_STUDY_FILE_BYTES = 10 * 2**20
MAX_CONTINGENCY_FILE_BYTES = 100 * 2**20
MAX_BUSES = 100_000
MAX_SCENARIOS = 1_000_000
MAX_SWEEP_POINTS = 100_000
MAX_RIVAL_SIZES = 100
MAX_PRICE = 1e15
MAX_FACTOR = 1e6
MAX_REACTANCE_PERCENT = 1e5
# Of any number in a study. Tables store whole numbers in 64 bits, and products of the others must not overflow.
MAX_WHOLE_NUMBER = 2**63 - 1
MIN_MAGNITUDE, MAX_MAGNITUDE = 1e-30, 1e30


def require_file(path: Path, max_bytes: int) -> None:
    """Refuse a path that is no file, or a file above `max_bytes`."""
    if not path.is_file():
        raise InputError(f"{path}: {'is not a file' if path.exists() else 'no such file'}. Check the path.")
    size = path.stat().st_size
    if size > max_bytes:
        raise InputError(
            f"{path}: {size / 2**20:,.0f} MB is above the limit of {max_bytes // 2**20:,} MB. Cut it down."
        )
