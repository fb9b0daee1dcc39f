"""Count by count: add the best site and try swaps, then prove the result against all placements where they are few."""

from contextlib import suppress
from dataclasses import replace
from itertools import combinations_with_replacement
from math import comb
from typing import Literal

import numpy as np

from pstray.errors import OutOfTime
from pstray.execution.budget import Budget
from pstray.grid.sites import Placement
from pstray.hourly.tasks import BoundAllPsts, OverloadsAt
from pstray.placement.answer import Step
from pstray.placement.hourly.aims import Aim, aim_for
from pstray.placement.hourly.ranking import Contest, Ranking, additions, classes_of
from pstray.placement.ledger import Counts, Ledger, progress
from pstray.problem.case import mean_of
from pstray.problem.problem import AS_STATED, Problem, View
from pstray.robust.evaluation import ANY_POLICY, Evaluation

HOURLY = "hourly"
MOST_LISTED = 20_000
"""Three PSTs and more are proved only where there are no more placements than this."""
_MOST_PAIRS = 20_000_000
# A step that proves nothing need not tell near ties apart.
_GAP_OF_A_GUESS = 1e-3
_STATES_FOR_THE_FLOOR = 32


class HourlySearch(Ledger):
    def __init__(self, problem: Problem, budget: Budget, gap: float, view: View = AS_STATED, *, by_mean: bool) -> None:
        super().__init__(problem.seen(view), gap)
        self._stated, self._budget, self._sites = problem, budget, self.problem.sites
        self.aim: Aim = aim_for(problem, view, budget, by_mean=by_mean)
        self.trace: list[Step] = []
        self._by_overload: HourlySearch | None = None

    @property
    def policy_class(self) -> str:
        return HOURLY

    def why_no_policy(self) -> str:
        return "overload_unavoidable"

    def least_overload(self, view: View, only: Placement | None) -> Evaluation:
        """Its overloads are those of the hour in which their sum is greatest."""
        sites = self._stated.seen(view).sites
        if only is None and sites.max_count == len(sites.candidates):
            view, only = replace(view, no_taps=True), tuple(sorted(sites.candidates.tolist()))
        other, bound = HourlySearch(self._stated, self._budget, self.gap, view, by_mean=False), np.inf
        if only is None:
            counts = other.by_counts(0.0, prove=True)
            only, bound = other.best(list(counts.best.values()), 0.0), min(counts.bound(n, 0) for n in counts.deciding)
            if only is None or counts.ended == "time_limit":
                raise OutOfTime
        found, hour = other.evaluate(only), int(other.aim.years[only].cost.argmax())
        overloads = self._budget.run(OverloadsAt(view, only, hour))
        return replace(found, lower_bound=min(bound, found.lower_bound), priced_overload_mw=overloads)

    def evaluate(self, placement: Placement) -> Evaluation:
        self.aim.solve_years([placement])
        return self._enter(placement)

    def worst_and_mean(self, placement: Placement) -> tuple[float, float]:
        (year,) = self.aim.solve_years([placement])
        return float(year.cost.max()), self.problem.cleaned(mean_of(year.cost, self.problem.shares))

    def _enter(self, placement: Placement) -> Evaluation:
        figure = self.aim.figures[placement]
        policy_class = HOURLY if np.isfinite(figure.cost) else ANY_POLICY
        self.solved[placement] = Evaluation(figure.cost, figure.bound, policy_class, self.problem.scenarios[:0])
        return self.solved[placement]

    def by_counts(self, mu: float, *, prove: bool, width: int = 1) -> Counts:
        """With `width`, the runners-up for the first PST are starts too."""
        counts = Counts(self._sites, mu)
        with suppress(OutOfTime):
            self._run(counts, prove, width)
        return counts

    def _run(self, counts: Counts, prove: bool, width: int) -> None:
        without = self.evaluate(())
        counts.floor, counts.bounds[0] = self.aim.floor, without.lower_bound
        counts.best |= {0: ()} if without.feasible else {}
        self._record("start", None, (), counts.mu)
        starts: list[Placement] = [()]
        for count in range(1, self._sites.max_count + 1):
            if count == (3 if without.feasible else 1):
                counts.floor = max(counts.floor, self._floor_with_all_psts())
            least = self._least(counts)
            if counts.bound(count, counts.mu) >= self.problem.cutoff(least, self.gap / 2):
                break
            counts.bounds[count] = self._cut_bound(count) + counts.mu * counts.least_weight(count)
            starts = self._guesses(counts, count, starts, width)
            listed = prove and count > 1 and self._prove(counts, count)
            if count > 2 and count in counts.best:
                self._try_dropping(counts, counts.best[count])
            starts = list(dict.fromkeys([counts.best.get(count, starts[0]), *starts]))[:width]
            # A pair may pay where no single PST does, and more where all can be listed.
            hopeful = prove and (count == 1 or listed)
            if np.isfinite(least) and self._least(counts) >= self.problem.cutoff(least, 0) and not hopeful:
                break
        counts.ended = self.open_gap if prove else "no_improvement"
        if not prove and len(counts.bounds) > self._sites.max_count:
            counts.ended = "no_site_left"

    def _least(self, counts: Counts) -> float:
        return min((self.total(placement, counts.mu) for placement in counts.best.values()), default=np.inf)

    def _floor_with_all_psts(self) -> float:
        aim, year = self.aim, self.aim.years[()]
        hardest = np.lexsort((year.overload_mw, year.cost))[::-1]
        hours = np.sort(hardest[: max(1 if aim.for_mean else _STATES_FOR_THE_FLOOR, int(np.isinf(year.cost).sum()))])
        groups = aim.groups.merged(_STATES_FOR_THE_FLOOR) if aim.for_mean else None
        at_worst, on_average = self._budget.run(BoundAllPsts(aim.view, hours, groups))
        return self.problem.cleaned(on_average if aim.for_mean and np.isfinite(at_worst) else at_worst)

    def _cut_bound(self, count: int) -> float:
        """What the cuts so far prove of every placement of this count."""
        room = np.minimum([len(group) for group in self._sites.classes], count)
        return float(max(base - np.sort(gains.repeat(room))[-count:].sum() for base, gains in self.aim.cuts[-200:]))

    def _guesses(self, counts: Counts, count: int, starts: list[Placement], width: int) -> list[Placement]:
        """Good placements of this count, best first. The first PST is proved best as it is found."""
        mu, found = counts.mu, list[Placement]()
        for start in starts:
            contest = Contest(
                additions(self._sites, start), start, mu, width if count == 1 else 1, self._gap(count == 1)
            )
            for placement in self._winners(contest, counts, count, proves=count == 1):
                self._record("add", min(set(placement) - set(start), default=None), placement, mu)
                found.append(self._swapped(counts, placement) if count > 1 else placement)
        if found:
            return sorted(dict.fromkeys(found), key=lambda placement: self.total(placement, mu))
        # While nothing is feasible, the site that removes the most overload is the best guess.
        if self._by_overload is None:
            view = replace(self.aim.view, overload_only=True)
            self._by_overload = HourlySearch(self._stated, self._budget, self.gap, view, by_mean=False)
        contest = Contest(additions(self._sites, starts[0]), starts[0], gap=_GAP_OF_A_GUESS)
        return self._by_overload._winners(contest, Counts(self._sites, 0.0), count, proves=False)

    def _gap(self, proving: bool) -> float:
        return self.gap / 2 if proving else max(self.gap / 2, _GAP_OF_A_GUESS)

    def _swapped(self, counts: Counts, placement: Placement) -> Placement:
        """Move one PST to any other site, while that helps."""
        while True:
            rests = {self._sites.canonical([other for other in placement if other != branch]) for branch in placement}
            rivals = np.unique(
                np.sort(np.vstack([additions(self._sites, rest) for rest in sorted(rests)]), axis=1), axis=0
            )
            to_beat = self.total(placement, counts.mu)
            contest = Contest(rivals, (), counts.mu, gap=self._gap(False), to_beat=to_beat)
            better = self._winners(contest, counts, len(placement), proves=False)
            if not better or self.total(better[0], counts.mu) >= self.problem.cutoff(to_beat, 0):
                return placement
            self._record("swap", min(set(better[0]) - set(placement)), better[0], counts.mu)
            placement = better[0]

    def _try_dropping(self, counts: Counts, placement: Placement) -> None:
        """PSTs that pay only together can show a better placement for the count before."""
        classes, count = np.array(classes_of(self._sites, placement)), len(placement) - 1
        if count in counts.best:
            rivals = np.unique([np.delete(classes, place) for place in range(len(classes))], axis=0)
            to_beat = self.total(counts.best[count], counts.mu)
            self._winners(
                Contest(rivals, (), counts.mu, gap=self._gap(False), to_beat=to_beat), counts, count, proves=False
            )

    def _prove(self, counts: Counts, count: int) -> bool:
        """Hold the best so far against every placement of this count. False where there are too many."""
        sizes = np.array([len(group) for group in self._sites.classes])
        if comb(len(sizes) + count - 1, count) > (_MOST_PAIRS if count == 2 else MOST_LISTED):
            return False
        if count == 2:
            classes = np.column_stack(np.triu_indices(len(sizes)))
        else:
            classes = np.array(list(combinations_with_replacement(range(len(sizes)), count)))
        repeats = sum((classes == column[:, None]) for column in classes.T)
        classes = np.asfortranarray(classes[(repeats <= sizes[classes]).all(axis=1)])
        contest = Contest(classes, (), counts.mu, gap=self.gap * 0.999, to_beat=self._least(counts))
        self._winners(contest, counts, count, proves=True)
        return True

    def _winners(self, contest: Contest, counts: Counts, count: int, *, proves: bool) -> list[Placement]:
        """The feasible leaders. They enter `counts`, and so do the bounds of a contest that `proves` its count."""
        self.aim.solve_years([contest.base])
        ranking = Ranking(self.aim, contest)

        def tell(still_open: int, bound: float) -> None:
            best = min([contest.to_beat, *ranking.settled.values()])
            self._budget.tell(f"{progress(count, best, bound)}, {still_open:,} open")

        try:
            ranking.run(tell)
        finally:
            winners = [ranking.placement(index) for index in ranking.leaders[: contest.top]]
            winners = [placement for placement in winners if self._enter(placement).feasible]
            if (best := self.best([*filter(None, [counts.best.get(count)]), *winners], counts.mu)) is not None:
                counts.best[count] = best
            if proves:
                counts.bounds[count] = max(counts.bounds[count], float(ranking.bounds.min(initial=np.inf)))
        return winners

    def _record(
        self, move: Literal["start", "add", "swap"], branch: int | None, placement: Placement, mu: float
    ) -> None:
        self.trace.append(Step(len(self.trace), move, branch, None, None, placement, self.total(placement, mu), True))
