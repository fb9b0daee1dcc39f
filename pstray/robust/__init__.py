"""The affine policy of one placement: orders that are safe in every state of the set, at the least worst-case cost.

Each order is a constant plus its *gains* times a few *features* of the state. Every constraint is then an affine
function of the state that must not be positive anywhere in the set, and is called a row.

- `solve.py` is the way in. `search.py` grows a program from `rows.py`, by the limits that `breaches.py` finds broken
  and the controls that would pay. `growth.py` grows the features too.
- `structured/` solves such a program. HiGHS stands in for it, through `cuts.py` or `dualised.py`.
- `certificate.py` checks each answer, and turns its duals into a lower bound.
- `milp/` is a method apart: one model of the placement and the policy together, for small grids.
"""
