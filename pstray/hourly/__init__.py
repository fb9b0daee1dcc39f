"""The hourly optimum: the cheapest safe orders for one state, with the PSTs given. Read it in this order.

1. `formulation.py` states the LP: a DC optimal power flow, written in changes to the set points.
2. `lp.py` solves it at many states. It starts with no line limit, and adds those that `broken_limits.py` finds broken.
   `rows.py` holds them, and `curative/` adds those that stand for the moves after an outage.
   `simplex.py` and `pivoting.py` do the arithmetic, for hundreds of states at once.
3. `policy.py` chooses which PSTs with taps stay at rest, and with `ties.py`, between orders of equal cost.
4. `duals.py` turns the prices of one solved state into a lower bound on every state, under every placement.
   `cuts.py` writes such bounds as linear functions of the placement, and `groups.py` sorts the year into similar hours.
5. `tasks.py` packs all that into the units of work that `placement/hourly/` asks for.

`operation.py` sums up what the orders do, for the business case. `deratings.py` lets ratings differ by the hour.
"""
