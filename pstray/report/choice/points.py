"""The tables of points: the methods side by side (Table 1 of the paper), those without a policy, and all."""

from collections.abc import Callable, Mapping, Sequence

from pstray.errors import listing
from pstray.report.blocks import Column, Section, Table
from pstray.report.subject import Subject
from pstray.report.wording.labels import Row, in_table, method_name, pst_labels, settings_text, value_text
from pstray.report.wording.numbers import figure, percent
from pstray.report.wording.points import ENDINGS, has_policy, no_policy

_MOST_ROWS = 2000


def _key(runs: Sequence[Row]) -> str:
    costs = " or the ".join(dict.fromkeys(run["terms"].counted_cost for run in runs))
    text = (
        f"The objective is the {costs}, plus that of the PSTs; the gap is its distance from the point's own lower "
        "bound. Branch numbers stand in brackets. One search can answer many points; each shows its whole time."
    )
    return f"{text} A volume is the MW that redispatch raises." if "volume" in costs else text


def methods(subject: Subject) -> Section | None:
    """Only points on one problem and at one μ can be compared."""
    if (run := subject.run) is None or subject.screening:
        return None
    at_mu = [peer for peer in subject.peers if peer["mu"] == run["mu"]]
    by_name = {subject.search_name(peer): peer for peer in (*at_mu, run)}
    if len(by_name) < 2 or all(peer["method"] == "fixed" for peer in at_mu):
        return None
    runs = list(by_name.values())
    columns = [Column("Method", list(by_name)), *_outcomes(runs, ENDINGS)]
    return Section(f"The methods at μ = {run['mu']:g}", [Table(columns, _key(runs), runs.index(run))])


def without_policy(subject: Subject) -> Section | None:
    by_reason: dict[str, list[Row]] = {}
    for run in subject.runs:
        if not has_policy(run):
            by_reason.setdefault(no_policy(run), []).append(run)
    if not by_reason:
        return None
    columns = [
        Column("Points", [listing((run["run_id"] for run in runs), 4) for runs in by_reason.values()]),
        Column("Settings they share", [_shared_settings(subject, runs) for runs in by_reason.values()]),
        Column("What happened", list(by_reason)),
    ]
    return Section("Infeasible and failed points", [Table(columns)])


def _shared_settings(subject: Subject, runs: Sequence[Row]) -> str:
    return settings_text(runs[0], (key for key in subject.swept if all(run[key] == runs[0][key] for run in runs)))


def all_points(subject: Subject) -> Section | None:
    if not (runs := subject.runs[:_MOST_ROWS]):
        return None
    swept = [key for key in subject.swept if key not in ("solve.method", "solve.mu")]
    swept = [key for key in swept if key != "solve.epsilon" or any("greedy" not in run["method"] for run in runs)]
    columns = [
        Column("Point", [run["run_id"] for run in runs]),
        Column("Method", [run["method"] if "solve.epsilon" in swept else method_name(run) for run in runs]),
        Column("μ", [f"{run['mu']:.4g}" if run["mu"] < 1000 else figure(run["mu"]) for run in runs], numeric=True),
        *(Column("ε" if key == "solve.epsilon" else key, [value_text(run[key]) for run in runs]) for key in swept),
        *_outcomes(runs, {}),
    ]
    caption = f"{_key(runs)} For another point in detail: pstray report DIR --run POINT."
    if len(subject.peers) < len(subject.runs):
        caption = f"Points with different inputs, objectives or policies solve different problems. {caption}"
    if len(runs) < len(subject.runs):
        caption = f"The first {len(runs):,} of {len(subject.runs):,} points; runs.parquet has all. {caption}"
    return Section("All points", [Table(columns, caption, runs.index(subject.run) if subject.run in runs else None)])


def _costs(runs: Sequence[Row]) -> list[Column]:
    noun = " or ".join(sorted({run["terms"].noun for run in runs}))
    return [
        Column(f"{title} {noun}", [figure(run[key] if has_policy(run) else None) for run in runs], numeric=True)
        for title, key in (("Worst-case", "worst_case_cost"), ("Mean", "mean_cost"))
    ]


def _outcomes(runs: Sequence[Row], endings: Mapping[str, str]) -> list[Column]:
    """A termination that `endings` does not explain goes by its short name."""

    def of_policy(title: str, text: Callable[[Row], str], numeric: bool = False) -> Column:
        # A policy that failed verification has figures, but they are not to be trusted.
        return Column(title, [text(run) if has_policy(run) else "–" for run in runs], numeric)

    several_classes = len({run["policy_class"] for run in runs if has_policy(run)}) > 1
    return [
        Column("Status", [_status(run, endings) for run in runs]),
        of_policy("New PSTs", lambda run: in_table(pst_labels(run))),
        *_costs(runs),
        of_policy("Objective", lambda run: figure(run["objective"]), numeric=True),
        of_policy("Gap", lambda run: percent(run["gap"]), numeric=True),
        of_policy("Verified in the DC model", _verified),
        of_policy("Held-out failures", _held_out, numeric=True),
        of_policy("Policy", lambda run: run["policy_class"] if several_classes else ""),
        Column("Time, s", ["–" if run["seconds"] is None else f"{run['seconds']:,.2f}" for run in runs], numeric=True),
    ]


def _status(run: Row, endings: Mapping[str, str]) -> str:
    if run["status"] == "optimal":
        return "optimal for this placement" if run["method"] == "fixed" else "optimal"
    return f"{run['status']}: {endings.get(run['termination'], run['termination'].replace('_', ' '))}"


def _verified(run: Row) -> str:
    at_most = "up to " * run["terms"].hourly
    return "yes" if run["verified"] else f"no: {at_most}{figure(run['overload_mw'])} MW of priced overload"


def _held_out(run: Row) -> str:
    return f"{run['holdout_failures']:,} of {run['holdout_scenarios']:,}" if run["holdout_scenarios"] else ""
