"""Finds the placement with the least hourly optimum, at worst or on average, while solving few placements' years.

Every solved hour gives a cut: a lower bound on the cost that holds for all placements and takes a few additions to
apply. A placement is ruled out once a cut lifts its bound to the cost of the best one known.

- `search.py` chooses which placements to compare, for one PST, then two, and so on.
- `ranking.py` compares them. It always works on those with the lowest bounds, until all others are ruled out.
- `aims.py` chooses what to solve next for such a placement: a few hours first, and the whole year last.
- `cut_pools.py` keeps the cuts, and `years.py` puts a year together from its blocks of hours.
"""
