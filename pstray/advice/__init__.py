"""What a planner is told to do. It is decided here alone, from figures, and knows nothing of grids, files or words.

`figures.py` has what a point has shown, and the one rule for when a saving is none. `decision.py` turns that into
an `Advice`. `sweeps.py` finds how far along a swept price it holds, and what a whole sweep advises.
"""
