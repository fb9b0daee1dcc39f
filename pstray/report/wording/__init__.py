"""Results in a planner's words. The terminal and the report share these sentences."""

from pstray.report.wording.points import ENDINGS

__all__ = ["ENDINGS"]
