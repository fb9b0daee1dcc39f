"""Figures to advise on. With no remedy an hour costs 100 on average and 1,000 at worst; with the PST, 40 and 400."""

import math
from dataclasses import replace

from pstray.advice.figures import Figures, InAc, Objective, Psts, Rival, YearCost

UNSAFE = YearCost(math.inf, math.inf)
MEAN, WORST = Objective(True, 0.01), Objective(False, 0.01)
PAYS = Figures(MEAN, 10, Psts((7,), 1.0), 60, YearCost(100, 1000), YearCost(40, 400))
BY_WORST = replace(PAYS, objective=WORST, lead=600)
NEEDED = replace(PAYS, lead=None, without=UNSAFE)
NO_PST = replace(PAYS, psts=Psts(), lead=0, built=PAYS.without)


def rival(kind, mean, worst=1000, branch=1):
    return Rival(kind, (branch,), None, YearCost(mean, worst))


def beside(figures, *rivals, **changes):
    return replace(figures, rivals=rivals, **changes)


def in_ac(figures, saving, **more):
    return replace(figures, psts=replace(figures.psts, in_ac=InAc(saving, **more)))
