"""The placement problem as data, stated once for every solver.

A `Case` holds a study's inputs: the grid, its units, the PST sites, the ratings and outages, and the scenarios. A
`Problem` adds the set of states to be covered, and the DC power flow. Solvers read two tables from it:

- `Controls`: what an operator can move, with its range and its price. `equipment.py` fills it in.
- `Limits`: line ratings, in the intact grid and after outages. A large grid has millions, so `LineLimits` hands out
  only those that given flows might break.

Everything is linear: a limit's flow is a weighted sum of the state and the controls. Nothing is solved here.
"""
