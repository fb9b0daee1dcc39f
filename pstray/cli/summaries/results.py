"""What `run` and `screen` print."""

from collections.abc import Iterator
from typing import Any

from pstray.cli.summaries.points import of_points
from pstray.cli.summaries.screening import leading, of_screening
from pstray.report.subject import Subject
from pstray.report.wording.numbers import counted
from pstray.storage.results import Folder, Results


def results_data(results: Results) -> dict[str, Any]:
    data = {"folder": results.folder, "ok": results.ok, "runs": results.runs}
    data |= {name: results.table(name).to_pylist() for name in ("frontier", "benefits", "rivals", "ac_sites")}
    if summary := Folder(results).manifest["screening"]:
        data["screening"] = leading(results.table("screening").to_pylist(), summary)
    return data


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
