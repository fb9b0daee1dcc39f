"""Sorts a sweep's points by what they ask: at which price, in which case, and of which placement."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from pstray.advice.decision import Action
from pstray.advice.sweeps import Offer, PricedPoint, Stretch, stretches
from pstray.report.wording.labels import Row
from pstray.report.wording.points import has_policy, headline_run
from pstray.study.settings.economics import EconomicsOptions

INVESTMENT, MU = "economics.investment", "solve.mu"


def _grouped(runs: Iterable[Row], keys: Sequence[str]) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for run in runs:
        groups.setdefault(_values(run, keys), []).append(run)
    return groups


def _values(run: Row, keys: Sequence[str]) -> str:
    return repr([run[key] for key in keys])


def _best(runs: Iterable[Row]) -> Row:
    """Of points that ask the same: one that is proved best of all placements, or else the lowest objective."""
    solved = [run for run in runs if has_policy(run)]
    proved = [run for run in solved if run["status"] == "optimal" and run["method"] != "fixed"]
    return min(proved or solved, key=lambda run: run["objective"], default=next(iter(runs)))


def same_sites(one: Row, other: Row) -> bool:
    """Branches in series count as one site. A number must have the same label too, as the grids may differ."""
    ours, theirs = ([set(sites.items()) for sites in run["classes"]] for run in (one, other))
    return len(ours) == len(theirs) and all(
        sum(bool(sites & each) for each in ours) == sum(bool(sites & each) for each in theirs) for sites in ours
    )


def same_advice(one: Row, other: Row) -> bool:
    if one["advice"].action != other["advice"].action or has_policy(one) != has_policy(other):
        return False
    return same_sites(one, other) if one["advice"].action == Action.BUILD else one["advised"] == other["advised"]


def by_advice(runs: Sequence[Row]) -> list[list[Row]]:
    """The largest group comes first."""
    groups: list[list[Row]] = []
    for run in runs:
        if group := next((group for group in groups if same_advice(group[0], run)), None):
            group.append(run)
        else:
            groups.append([run])
    return sorted(groups, key=lambda group: -len(group))


class Sweep:
    """`own_values` are what the study itself says of the swept keys. Keys of the search ask nothing new."""

    def __init__(self, runs: Sequence[Row], keys: Sequence[str], own_values: Mapping[str, Any]) -> None:
        self.price_keys = [key for key in keys if key == MU or key.startswith("economics.")]
        self.case_keys = [key for key in keys if not key.startswith(("solve.", "economics.", "screen."))]
        self.own_values, self._keys = own_values, [*self.price_keys, *self.case_keys]
        self._questions = _grouped(runs, self._keys)
        self._answers = [_best(same) for same in self._questions.values()]
        self._at_price = _grouped(self._answers, self.price_keys)
        open_keys = [key for key in self.price_keys if not self._with_own(self._answers, key)]
        self.price_is_open = bool(open_keys)
        self.price_key = min(open_keys or self.price_keys, key=lambda key: key != INVESTMENT, default=None)
        """The one in whose unit thresholds are given."""

    def _with_own(self, runs: Sequence[Row], key: str) -> list[Row]:
        """A column of mixed types holds its values as text."""
        own = (self.own_values[key], json.dumps(self.own_values[key])) if key in self.own_values else ()
        return [run for run in runs if run[key] in own]

    def lead(self) -> Row:
        """The point to show in detail: the study's own, or else one at a price at which the cases disagree."""
        runs = self._answers
        for key in self._keys:
            runs = self._with_own(runs, key) or runs
        disputed = {price for price, cases in self._at_price.items() if len(by_advice(cases)) > 1}
        return headline_run([run for run in runs if _values(run, self.price_keys) in disputed] or runs)

    def cases(self, run: Row) -> list[Row]:
        """The best point of each case, at this one's price."""
        return self._at_price[_values(run, self.price_keys)]

    def held_keys(self) -> list[str]:
        """Those that keep their values along `prices`."""
        return [key for key in self._keys if key != self.price_key]

    def prices(self, run: Row) -> list[Row]:
        """The best point at each value of `price_key`, from the lowest up."""
        if (key := self.price_key) is None:
            return [run]
        return sorted(_grouped(self._answers, held := self.held_keys())[_values(run, held)], key=lambda each: each[key])

    def placements(self, run: Row) -> list[Row]:
        """Those that were given for this point's question, the best first."""
        given = (each for each in self._questions[_values(run, self._keys)] if each["method"] == "fixed")
        best = [_best(same) for same in _grouped(given, ["solve.placement"] * ("solve.placement" in run)).values()]
        return sorted(best, key=lambda each: (not has_policy(each), has_policy(each) and each["objective"]))

    def stretches(self, run: Row, known: Sequence[Offer], economics: EconomicsOptions | None) -> list[Stretch]:
        """Along `prices`. `known` are the placements that were costed on this point's problem."""
        if (key := self.price_key) is None or len(runs := self.prices(run)) < 2:
            return []
        points = [PricedPoint(each[key], each["figures"], offer_of(each)) for each in runs]
        return stretches(points, known, _mu_at(key, economics))


def offer_of(run: Row) -> Offer | None:
    return Offer(run["figures"].psts.weight, run[run["terms"].key]) if has_policy(run) else None


def _mu_at(key: str, economics: EconomicsOptions | None) -> Callable[[float], float]:
    if key == MU or economics is None:
        return float
    return lambda value: economics.model_copy(update={key.removeprefix("economics."): value}).mu
