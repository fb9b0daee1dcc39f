"""Orders in an AC power flow. The search for PSTs stays in DC; this checks its orders, and mends them.

1. `network.py` has the AC equations of one network, and `newton.py` solves them for many similar hours at once.
2. `flow.py` is the power flow of some orders, under the conventions that `options.py` states.
3. `outages.py` chooses which outages an hour is run with, and `trial.py` runs them all. It keeps each line's worst
   loading, and the range of DC flow that would have kept its rating.
4. `mending.py` solves the hourly LP again within those ranges, until the AC flow keeps every rating.
5. `tasks.py` packs that into blocks of hours, whose results are `hours.py`. `savings.py` compares two years of them.

`export.py` writes a solved hour as a MATPOWER case.
"""
