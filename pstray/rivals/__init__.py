"""The cheaper remedies that a PST must beat: opening a branch, a series reactor, and a higher rating.

`remedies` lists them, and changes the case for each. `estimates` ranks them all by the prices of the year with no new
PST. `search` tries the likeliest on a few sampled hours, the best of those on more, and the last few on the whole year.
Each year's cost is exact. The choice of which remedies get one is a heuristic, and proves nothing.
"""
