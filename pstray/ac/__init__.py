"""Orders in an AC power flow. The search for PSTs stays in DC; this checks its orders, and mends them.

1. `network.py` has the AC equations, and `newton.py` solves them for many similar hours at once. `linearised.py` lets
   all their outages share one Jacobian.
2. `flow.py` is the power flow of a `dispatch.py` on a `model.py`, under the conventions that `options.py` states.
3. `screen.py` estimates what every outage does, `outages.py` chooses those to run, and `trial.py` runs them. It keeps
   each line's worst loading, and the range of DC flow that would have kept its rating.
4. `mending.py` solves the hourly LP again within those ranges, until the AC flow keeps every rating.
5. `tasks.py` packs that into blocks of hours, whose results are `hours.py`. `savings.py` compares two years of them.

`export.py` writes a solved hour as a MATPOWER case.
"""
