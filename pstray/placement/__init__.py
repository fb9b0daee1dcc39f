"""Chooses where the PSTs go.

`methods.py` runs a search from `hourly/` or `affine/`, as the policy is. A search enters the placements that it solves
in a `Ledger`, and `conclusion.py` turns that into an `Answer`. `screening.py` ranks single sites.
"""
