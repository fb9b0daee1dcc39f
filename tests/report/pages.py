"""Reads a report as a browser would."""

from html.parser import HTMLParser
from pathlib import Path

import pstray


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.source = Path(path).read_text(encoding="utf-8")
        self.tags, self.attributes, self.rows, self.figures, self.text = set(), [], [], {}, ""
        self._in_cell, self._figure = False, None
        self.feed(self.source)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.rows[-1].append("")
            self._in_cell = True
        elif tag == "figure":
            self._figure = self.figures[dict(attributes)["id"]] = []

    def handle_endtag(self, tag):
        self._in_cell &= tag not in ("td", "th")
        if tag == "figure":
            self._figure = None

    def handle_data(self, data):
        self.text += data.replace("\N{NO-BREAK SPACE}", " ")
        if self._in_cell:
            self.rows[-1][-1] += data
        if self._figure is not None and data.strip():
            self._figure.append(data.strip())


def three_bus(out, overrides=None, command=pstray.solve, **supplied):
    results = command("three-bus", out=out, overrides=overrides, workers=1, **supplied)
    return results, Page(results.folder / "report.html")
