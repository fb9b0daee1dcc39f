"""What `run` and `screen` print."""

from collections.abc import Iterator
from typing import Any

from pstray.advice.decision import Advice
from pstray.cli.summaries.points import of_points
from pstray.cli.summaries.screening import leading, of_screening
from pstray.report.subject import Subject
from pstray.report.wording import sweep
from pstray.report.wording.numbers import counted
from pstray.storage.results import Folder, Results


def results_data(results: Results) -> dict[str, Any]:
    data = {"folder": results.folder, "ok": results.ok, "runs": results.runs}
    data |= {name: results.table(name).to_pylist() for name in ("frontier", "benefits", "rivals", "ac_sites")}
    if summary := Folder(results).manifest["screening"]:
        return data | {"screening": leading(results.table("screening").to_pylist(), summary)}
    return {"advice": _advice_data(Subject(Folder(results)))} | data


def _advice_data(subject: Subject) -> dict[str, Any]:
    assert subject.run is not None
    prices = subject.sweep.prices(subject.run)
    return _decision(subject.advice) | {
        "sentence": sweep.opening(subject)[0],
        "run_id": subject.run["run_id"],
        "by_price": [
            {"key": subject.sweep.price_key, "from": stretch.low, "to": stretch.high}
            | _decision(prices[stretch.points[0]]["advice"])
            for stretch in subject.stretches
        ],
    }


def _decision(advice: Advice) -> dict[str, Any]:
    return {"action": advice.action, "reason": advice.reason, "branches": advice.branches, "doubts": advice.doubts}


def of_results(results: Results) -> Iterator[str]:
    subject = Subject(Folder(results))
    if subject.screening:
        yield from of_screening(subject)
    if subject.run:
        yield from [""] * bool(subject.screening)
        yield from of_points(subject, subject.run)
    yield from ("", f"Tables and report.html: {results.folder}")
    if others := subject.notes[1]:
        yield f'The report has {counted(len(others), "further note")} on what was assumed, under "What this rests on".'
