"""What `run` and `screen` print."""

from collections.abc import Iterator
from typing import Any

from pstray.cli.summaries.parts import notes
from pstray.cli.summaries.points import of_points
from pstray.cli.summaries.screening import leading, of_screening
from pstray.report.subject import Subject
from pstray.storage.results import Folder, Results


def results_data(results: Results) -> dict[str, Any]:
    data = {"folder": results.folder, "ok": results.ok, "runs": results.runs}
    data |= {name: results.table(name).to_pylist() for name in ("frontier", "benefits")}
    if summary := Folder(results).manifest["screening"]:
        data["screening"] = leading(results.table("screening").to_pylist(), summary)
    return data


def of_results(results: Results) -> Iterator[str]:
    subject = Subject(Folder(results))
    texts = [*results.notes, *(note for run in subject.runs for note in run["notes"] or ())]
    if subject.screening:
        yield from of_screening(subject)
        texts += subject.screening["notes"]
    if subject.run:
        yield from [""] * bool(subject.screening)
        yield from of_points(subject, subject.run)
    yield from notes(texts)
    yield from ("", f"Tables and report.html: {results.folder}")
