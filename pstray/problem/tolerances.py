"""The tolerances that decide what is claimed, or that solvers share. One that only tunes a solver stands there."""

# What verification allows.
TOLERANCE_MW = 0.01
"""A rating, a unit's bound or the balance may be broken by this much."""
TOLERANCE_DEG = 0.001
"""An angle may leave its range by this much."""
TOLERANCE_OF_COST = 1e-5
"""A cost may exceed the claimed one by this share, plus `TOLERANCE_MW` at the study's cost scale."""
MEMBERSHIP_MW = 1e-3
"""A state this near to the set counts as inside."""
SAME_ORDERS = 1e-5
"""Orders that differ by no more than this, in MW or degrees, are the same."""

# What solvers allow. It is far less, so that their answers pass verification.
OVERLOAD_MW = 1e-4
"""An overload below this is ignored."""
ROW_TOLERANCE = 2 * OVERLOAD_MW
"""The most, in MW or degrees, by which a solver's answer may break a constraint anywhere in the set."""
INFEASIBLE_MW = 1e-3
"""A total overload that cannot be brought below this makes a placement infeasible."""

# What counts as proved.
SMALLEST_GAP = 1e-6
"""No relative gap below this can be proved in floating point."""
EXACT_GAP = 1e-5
"""A screened site's cost is exact if its lower bound lies within this relative gap."""

# What counts as zero.
DUST_MW = 1e-4
"""The cost of this much, at a study's cost scale."""
AT_REST_MW = 1e-6
"""A unit that moves less than this has not moved."""
NO_EFFECT = 1e-9
"""A control that adds less than this to a flow, for each MW or degree, does not act on it."""
BINDING_PRICE = 1e-3
"""A limit binds if its price is above this share of the cost scale, which is far above the prices that break ties."""
ROUNDING = 1e-9
"""Costs that differ by less than this share differ by rounding alone."""


def without_rounding(cost: float) -> float:
    """The cost to the nine digits that `ROUNDING` leaves, for sorting: equal costs then tie."""
    return float(f"{cost:.9g}")
