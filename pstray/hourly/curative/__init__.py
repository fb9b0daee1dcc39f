"""Curative moves: after an outage, PSTs and links move, differently for each outage and at no cost.

Columns for every outage's moves would swamp the hourly LP, so it holds none. It is solved with the preventive controls
alone, and then each outage of each hour is asked whether any move mends it:

1. `movers.py` says what can move, and how far.
2. `mending.py` finds the outages that break a limit, and `least_moves.py` solves their small LPs, all at once.
3. An outage that no move mends yields a weighted sum of its limits in which the moves cancel, or are at their ends.
   That sum is a row on the preventive controls alone. It enters the hourly LP like any broken limit: a Benders cut.

`orders.py` turns the least moves into what an operator is told, and `gains.py` adds what moves earn to the bounds.
"""
