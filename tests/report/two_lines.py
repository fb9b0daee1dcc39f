"""A study whose figures can be worked out by hand.

A plant at 10 feeds a load over two like lines, of which the first carries at most 100 MW. So all above 200 MW must
come from the plant at 30 beside the load, or go over the second line: a PST moves 250 MW there for each radian.
"""

import pstray
from pstray.cli import summaries
from tests.report.pages import Page

GRID = """function mpc = two
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 380 1 1.1 0.9; 2 1 300 0 0 0 1 1 0 380 1 1.1 0.9];
mpc.gen = [1 0 0 0 0 1 100 1 400 0; 2 0 0 0 0 1 100 1 {near_mw} 0];
mpc.branch = [1 2 0 0.2 0 100 0 0 0 0 1 -360 360; 1 2 0 0.2 0 500 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 2 10 0; 2 0 0 2 {near_cost} 0];
"""
# Redispatch of 200, 100 and 0 MW, for 10, 30 and 60 % of the time: 50 MW on average, which cost 1,000.
HOURS = """time,hours,gen_1,gen_2,load_2
2030-01-15 00:00,73,400,0,400
2030-02-15 00:00,219,300,0,300
2030-03-15 00:00,438,150,0,150
"""
BY_MEAN = {"objective.cost": "mean"}


def write_study(folder, near_mw=400, near_cost=30):
    (folder / "two.m").write_text(GRID.format(near_mw=near_mw, near_cost=near_cost))
    (folder / "hours.csv").write_text(HOURS)
    (folder / "two.toml").write_text('[grid]\nfile = "two.m"\n[scenarios]\nfile = "hours.csv"\nweights = "hours"\n')
    return folder / "two.toml"


def outputs(folder, overrides, command=pstray.solve, **grid):
    """What the terminal shows, and the report."""
    results = command(write_study(folder, **grid), out=folder / "out", overrides=overrides, workers=1)
    return "\n".join(summaries.of_results(results)), Page(results.folder / "report.html")


def in_both(shown, *sentences):
    text, page = shown
    for sentence in sentences:
        assert sentence in text, f"{sentence!r} is not in:\n{text}"
        assert sentence in page.text, f"{sentence!r} is not in the report"
    assert "foresight" not in (text + page.source).lower()
