"""The rows of (7), the solvers for one placement, the policy, and the Pyomo model of (14)."""
