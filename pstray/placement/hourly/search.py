"""Searches one PST, then two, and so on. For each count it guesses a good placement, and then tries to prove it best.

The guess adds the best site to the best placement of the count before, and moves single PSTs while that helps. The
proof ranks every placement of the count against the guess, where there are few enough to list.
"""

from contextlib import suppress
from dataclasses import replace
from itertools import combinations_with_replacement
from math import comb
from typing import Literal

import numpy as np

from pstray.arrays import Ints
from pstray.errors import OutOfTime
from pstray.execution.budget import Budget
from pstray.grid.sites import Placement, Sites
from pstray.hourly.tasks import BoundAllPsts, OverloadsAt, too_many_to_move
from pstray.placement.answer import Step
from pstray.placement.hourly.aims import Aim, aim_for
from pstray.placement.hourly.ranking import Alternatives, Ranking, additions, classes_of
from pstray.placement.ledger import Counts, Ledger, progress
from pstray.problem.case import mean_of
from pstray.problem.problem import AS_STATED, Problem, View
from pstray.robust.evaluation import ANY_POLICY, Evaluation

HOURLY = "hourly"
MOST_LISTED = 20_000
"""Three PSTs and more are proved only where there are no more placements than this."""
_MOST_PAIRS = 20_000_000
# A ranking that only guesses need not tell near ties apart.
_GAP_OF_A_GUESS = 1e-3
_STATES_FOR_THE_FLOOR = 32
_CUTS_FOR_A_COUNT = 200
# A proof uses a little less than the gap, so that rounding cannot leave its bound just short.
_SHARE_OF_THE_GAP = 0.999


class HourlySearch(Ledger):
    """Raises `OutOfTime` when the budget ends, but for `by_counts`, which returns what it has found."""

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
        """The overloads returned are those of the hour in which their sum is greatest."""
        sites = self._stated.seen(view).sites
        if only is None and sites.max_count == len(sites.candidates):
            # Every PST is allowed, and none can do harm.
            view, only = replace(view, no_taps=True), tuple(sorted(sites.candidates.tolist()))
            if too_many_to_move(self._stated):
                return self._bounds_on_least_overload(view, only)
        other, bound = HourlySearch(self._stated, self._budget, self.gap, view, by_mean=False), np.inf
        if only is None:
            counts = other.by_counts(0.0, prove=True)
            only = other.best(list(counts.best.values()), 0.0)
            bound = min(counts.bound(count, 0) for count in counts.deciding)
            if only is None or counts.ended == "time_limit":
                raise OutOfTime
        found, hour = other.evaluate(only), int(other.aim.years[only].cost.argmax())
        overloads, outages = self._budget.run(OverloadsAt(view, only, hour))
        bound, unsecured = min(bound, found.lower_bound), tuple(outages.tolist())
        return replace(found, lower_bound=bound, priced_overload_mw=overloads, unsecured=unsecured)

    def _bounds_on_least_overload(self, view: View, placement: Placement) -> Evaluation:
        """With no curative moves it is no less, and with almighty ones no more. No line's overload is known."""
        searches = (
            HourlySearch(self._stated, self._budget, self.gap, variant, by_mean=False)
            for variant in (replace(view, moves="none"), replace(view, moves="almighty"))
        )
        above, below = (search.evaluate(placement) for search in searches)
        return replace(above, lower_bound=below.lower_bound)

    def evaluate(self, placement: Placement) -> Evaluation:
        self.aim.solve_years([placement])
        return self._enter(placement)

    def worst_and_mean(self, placement: Placement) -> tuple[float, float]:
        (year,) = self.aim.solve_years([placement])
        return float(year.cost.max()), self.problem.cleaned(mean_of(year.cost, self.problem.shares))

    def _enter(self, placement: Placement) -> Evaluation:
        """Copy a cost that the aim knows into the ledger."""
        known = self.aim.known[placement]
        policy_class = HOURLY if np.isfinite(known.cost) else ANY_POLICY
        self.solved[placement] = Evaluation(known.cost, known.bound, policy_class, self.problem.scenarios[:0])
        return self.solved[placement]

    def by_counts(self, mu: float, *, prove: bool, width: int = 1) -> Counts:
        """The best placement found for each count. It builds on each of the `width` best of the count before."""
        counts = Counts(self._sites, mu)
        with suppress(OutOfTime):
            self._run(counts, prove, width)
        return counts

    def _run(self, counts: Counts, prove: bool, width: int) -> None:
        without = self.evaluate(())
        counts.floor, counts.bounds[0] = self.aim.floor, without.lower_bound
        if without.feasible:
            counts.best[0] = ()
        self._record("start", None, (), counts.mu)
        # The floor with all PSTs is dear. It is worth it before a third PST, or where no placement may be feasible.
        count_for_the_floor = 3 if without.feasible else 1
        starts: list[Placement] = [()]
        for count in range(1, self._sites.max_count + 1):
            if count == count_for_the_floor:
                counts.floor = max(counts.floor, self._floor_with_all_psts())
            best_before = self._best_objective(counts)
            if counts.bound(count, counts.mu) >= self.problem.cutoff(best_before, self.gap / 2):
                break
            counts.bounds[count] = self._cut_bound(count) + counts.mu * counts.least_weight(count)
            guesses = self._guesses(counts, count, starts, width)
            all_ranked = prove and count > 1 and self._prove(counts, count)
            if count > 2 and count in counts.best:
                self._try_dropping(counts, counts.best[count])
            starts = list(dict.fromkeys([counts.best.get(count, guesses[0]), *guesses]))[:width]
            in_vain = np.isfinite(best_before) and self._best_objective(counts) >= self.problem.cutoff(best_before, 0)
            # A pair may pay where no single PST does, so a proof goes on for as long as it can rank all placements.
            in_vain = in_vain or self._relieves_nothing(guesses[0], counts)
            if in_vain and not (prove and (count == 1 or all_ranked)):
                break
        counts.ended = self.open_gap if prove else "no_improvement"
        if not prove and len(counts.bounds) > self._sites.max_count:
            counts.ended = "no_site_left"

    def _relieves_nothing(self, guess: Placement, counts: Counts) -> bool:
        """Where no floor can show that nothing is feasible, the search ends once a further PST removes no overload."""
        if counts.best or self._by_overload is None or not too_many_to_move(self._stated):
            return False
        overloads = self._by_overload.aim.known
        least_before = min(known.cost for placement, known in overloads.items() if len(placement) < len(guess))
        return overloads[guess].cost >= self._by_overload.problem.cutoff(least_before, _GAP_OF_A_GUESS)

    def _best_objective(self, counts: Counts) -> float:
        return min((self.total(placement, counts.mu) for placement in counts.best.values()), default=np.inf)

    def _floor_with_all_psts(self) -> float:
        """A lower bound on the cost of every placement. It is inf if some hour is infeasible even with all PSTs."""
        aim, year = self.aim, self.aim.years[()]
        n_infeasible = int(np.isinf(year.cost).sum())
        hours = np.sort(year.dearest_first()[: max(1 if aim.for_mean else _STATES_FOR_THE_FLOOR, n_infeasible)])
        groups = aim.blocks.groups.merged(_STATES_FOR_THE_FLOOR) if aim.for_mean else None
        at_worst, on_average = self._budget.run(BoundAllPsts(aim.view, hours, groups))
        return self.problem.cleaned(on_average if aim.for_mean and np.isfinite(at_worst) else at_worst)

    def _cut_bound(self, count: int) -> float:
        """A lower bound on the cost of every placement of this count: the best cut, less its `count` greatest gains."""
        places = np.minimum([len(group) for group in self._sites.classes], count)
        latest = self.aim.cuts[-_CUTS_FOR_A_COUNT:]
        return float(max(cut.constant - np.sort(cut.gains.repeat(places))[-count:].sum() for cut in latest))

    def _guesses(self, counts: Counts, count: int, starts: list[Placement], width: int) -> list[Placement]:
        """Good placements of this count, best first: each start with its best further site, improved by swaps."""
        mu, found = counts.mu, list[Placement]()
        # Adding to no PST lists every placement of one, so that ranking is a proof.
        is_first = count == 1
        top, gap = (width, self.gap / 2) if is_first else (1, self._gap_of_a_guess)
        for start in starts:
            one_more = Alternatives(additions(self._sites, start), start, mu, top, gap)
            for placement in self._rank(one_more, counts, count, lists_all=is_first):
                self._record("add", min(set(placement) - set(start), default=None), placement, mu)
                found.append(placement if is_first else self._swapped(counts, placement))
        if not found:
            return self._least_overloading(starts[0])
        return sorted(dict.fromkeys(found), key=lambda placement: self.total(placement, mu))

    def _least_overloading(self, start: Placement) -> list[Placement]:
        """The guess while nothing is feasible: the start, with the site that removes the most overload."""
        if self._by_overload is None:
            view = replace(self.aim.view, overload_only=True)
            self._by_overload = HourlySearch(self._stated, self._budget, self.gap, view, by_mean=False)
        one_more = Alternatives(additions(self._sites, start), start, gap=_GAP_OF_A_GUESS)
        return self._by_overload._rank(one_more, Counts(self._sites, 0.0), len(start) + 1)

    @property
    def _gap_of_a_guess(self) -> float:
        return max(self.gap / 2, _GAP_OF_A_GUESS)

    def _swapped(self, counts: Counts, placement: Placement) -> Placement:
        """Move one PST to any other site, while that helps."""
        sites = self._sites
        while True:
            less_one = {sites.canonical([other for other in placement if other != branch]) for branch in placement}
            moved = np.vstack([additions(sites, rest) for rest in sorted(less_one)])
            to_beat = self.total(placement, counts.mu)
            best = self._rank_against(to_beat, np.sort(moved, axis=1), counts)
            if not best or self.total(best[0], counts.mu) >= self.problem.cutoff(to_beat, 0):
                return placement
            self._record("swap", min(set(best[0]) - set(placement)), best[0], counts.mu)
            placement = best[0]

    def _try_dropping(self, counts: Counts, placement: Placement) -> None:
        """Rank the placement less each of its PSTs. Some that pay only together may beat the best of that count."""
        classes, count = classes_of(self._sites, placement), len(placement) - 1
        if count in counts.best:
            less_one = np.array([np.delete(classes, place) for place in range(len(classes))])
            self._rank_against(self.total(counts.best[count], counts.mu), less_one, counts)

    def _rank_against(self, to_beat: float, classes: Ints, counts: Counts) -> list[Placement]:
        """The best of some placements (n, k), as a guess. Those that cannot beat the objective are ruled out."""
        distinct = np.unique(classes, axis=0)
        alternatives = Alternatives(distinct, mu=counts.mu, gap=self._gap_of_a_guess, to_beat=to_beat)
        return self._rank(alternatives, counts, classes.shape[1])

    def _prove(self, counts: Counts, count: int) -> bool:
        """Rank every placement of this count against the best so far. False where there are too many to list."""
        if (classes := _all_placements(self._sites, count)) is None:
            return False
        gap, to_beat = self.gap * _SHARE_OF_THE_GAP, self._best_objective(counts)
        self._rank(Alternatives(classes, mu=counts.mu, gap=gap, to_beat=to_beat), counts, count, lists_all=True)
        return True

    def _rank(
        self, alternatives: Alternatives, counts: Counts, count: int, *, lists_all: bool = False
    ) -> list[Placement]:
        """The best few that are feasible. They enter `counts`, also if time runs out.

        If the alternatives are all the placements of their count, the least of their bounds enters too.
        """
        self.aim.solve_years([alternatives.base])
        ranking = Ranking(self.aim, alternatives)

        def tell(still_open: int, bound: float) -> None:
            best = min([alternatives.to_beat, *ranking.settled.values()])
            self._budget.tell(f"{progress(count, best, bound)}, {still_open:,} open")

        try:
            ranking.run(tell)
        finally:
            leaders = [ranking.placement(index) for index in ranking.leaders[: alternatives.top]]
            feasible = [placement for placement in leaders if self._enter(placement).feasible]
            so_far = [counts.best[count]] if count in counts.best else []
            if (best := self.best([*so_far, *feasible], counts.mu)) is not None:
                counts.best[count] = best
            if lists_all:
                counts.bounds[count] = max(counts.bounds[count], float(ranking.bounds.min(initial=np.inf)))
        return feasible

    def _record(
        self, move: Literal["start", "add", "swap"], branch: int | None, placement: Placement, mu: float
    ) -> None:
        self.trace.append(Step(len(self.trace), move, branch, None, None, placement, self.total(placement, mu), True))


def _all_placements(sites: Sites, count: int) -> Ints | None:
    """(n, count) their classes, or None where there are too many. A class takes as many PSTs as it has branches."""
    sizes = np.array([len(group) for group in sites.classes])
    if comb(len(sizes) + count - 1, count) > (_MOST_PAIRS if count == 2 else MOST_LISTED):
        return None
    if count == 2:
        classes = np.column_stack(np.triu_indices(len(sizes)))
    else:
        classes = np.array(list(combinations_with_replacement(range(len(sizes)), count)))
    in_same_class = sum((classes == column[:, None]) for column in classes.T)
    # Cuts are applied column by column.
    return np.asfortranarray(classes[(in_same_class <= sizes[classes]).all(axis=1)])
