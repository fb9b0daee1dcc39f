"""Writes `report.html`."""

from pathlib import Path

from jinja2 import Template

from pstray.errors import InputError
from pstray.report import wording
from pstray.study.results import Folder
from pstray.study.store import write_file

_PAGE = """<!doctype html><meta charset="utf-8"><title>{{ name }}</title><h1>{{ name }}</h1>
{% for line in lines %}<p>{{ line }}</p>{% endfor %}
<table>{% for run in runs %}<tr>{% for key in keys %}<td>{{ run[key] }}</td>{% endfor %}</tr>{% endfor %}</table>"""


def write_page(folder: Folder, run_id: str | None, figures: str | None) -> Path:
    if figures not in (None, "svg", "png"):
        raise InputError(f"figures: '{figures}' is no format. Choose svg or png.")
    runs, lines = folder.results.runs, []
    if summary := folder.manifest.get("screening"):
        lines.append(wording.best_site(summary, folder.results.table("screening").to_pylist()))
    if runs or run_id:
        run = folder.run_with_policy(run_id) if run_id else wording.headline_run(runs)
        lines.append(wording.decision(run))
        lines += [wording.guarantee(run), wording.proof(run)] if wording.has_policy(run) else []
    keys = ("run_id", "method", "mu", "status", "pst_labels", "worst_case_cost")
    page = Template(_PAGE, autoescape=True).render(name=folder.manifest["name"], lines=lines, runs=runs, keys=keys)
    path = folder.store.folder / "report.html"
    write_file(path, page.encode())
    return path
