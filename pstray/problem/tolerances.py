"""Every tolerance that decides what is claimed."""

TOLERANCE_MW = 0.01
"""Verification allows a limit to be broken by this much."""
TOLERANCE_DEG = 0.001
OVERLOAD_MW = 1e-4
"""Solvers ignore an overload below this."""
INFEASIBLE_MW = 1e-3
"""A total overload that cannot be brought below this makes a placement infeasible."""
DUST_MW = 1e-4
"""The cost of this much, at a study's cost scale, counts as zero."""
SMALLEST_GAP = 1e-6
"""No relative gap below this can be proved in floating point."""
