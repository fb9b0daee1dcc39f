"""Time limits."""

import math
import time

from pstray.errors import OutOfTime


class Deadline:
    """A moment, `seconds` from now, after which work stops with `OutOfTime`."""

    def __init__(self, seconds: float) -> None:
        self._end = time.monotonic() + seconds

    def remaining(self) -> float:
        """The seconds left. Raises `OutOfTime` where there are none."""
        seconds = self._end - time.monotonic()
        if seconds <= 0:
            raise OutOfTime
        return seconds

    def check(self) -> None:
        self.remaining()

    @property
    def passed(self) -> bool:
        return time.monotonic() >= self._end

    def expire(self) -> None:
        self._end = -math.inf


NEVER = Deadline(math.inf)
