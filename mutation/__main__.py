"""`python -m mutation [--jobs N] [part or file ...]`. It fails if an edit survives that is not known to be harmless."""

import argparse
import json
import subprocess
import sys
import tomllib
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from mutation.copies import ROOT, prepare

HERE, PACKAGE = Path(__file__).parent, ROOT / "pstray"
PARTS = tomllib.loads((HERE / "parts.toml").read_text(encoding="utf-8"))
HARMLESS = tomllib.loads((HERE / "harmless.toml").read_text(encoding="utf-8"))
_CAUGHT = ("killed", "timeout", "segfault")


@dataclass(frozen=True)
class Edit:
    file: str
    function: str
    before: str
    after: str
    status: str  # as mutmut names it

    @property
    def survives(self) -> bool:
        return self.status not in _CAUGHT

    def is_named_by(self, entry: str) -> bool:
        """An entry of `harmless.toml` is `function`, or `function: text that the edit brings in`."""
        function, _, text = entry.partition(": ")
        return function == self.function and (not text or self.after.count(text) > self.before.count(text))

    @property
    def is_harmless(self) -> bool:
        return self.survives and any(self.is_named_by(entry) for entry in _harmless_entries(self.file))


def _harmless_entries(file: str) -> list[str]:
    return [entry for entries in HARMLESS.get(file, {}).values() for entry in entries]


def _files_of(part: str) -> list[str]:
    found = {pattern: sorted(PACKAGE.glob(pattern)) for pattern in PARTS[part]["code"]}
    if missing := [pattern for pattern, paths in found.items() if not paths]:
        raise SystemExit(f"parts.toml: {part} names {', '.join(missing)}, which pstray/ does not have.")
    return [path.relative_to(PACKAGE).as_posix() for paths in found.values() for path in paths]


def _chosen(words: list[str]) -> dict[str, list[str]]:
    """The files of each part. A word is the name of a part, or the end of a file's path."""
    files = {part: _files_of(part) for part in PARTS}
    chosen: dict[str, dict[str, None]] = {}
    for word in words or PARTS:
        named = [
            (part, file) for part in PARTS for file in files[part] if word == part or f"pstray/{file}".endswith(word)
        ]
        if not named:
            raise SystemExit(f"{word} is neither a part nor a file of one. The parts are {', '.join(PARTS)}.")
        for part, file in named:
            chosen.setdefault(part, {})[file] = None
    return {part: list(files) for part, files in chosen.items()}


def _tried(part: str, files: list[str], jobs: int) -> list[Edit]:
    print(f"{part}: {', '.join(files)}", flush=True)
    with TemporaryDirectory(prefix="pstray-mutation-") as name:
        folder = Path(name)
        prepare(folder, files, PARTS[part]["tests"])
        command = [sys.executable, "-P", str(HERE / "engine.py"), str(jobs), "edits.json"]
        # mutmut redraws its progress all the time, which would flood a log.
        done = subprocess.run(command, cwd=folder, stdout=None if sys.stdout.isatty() else subprocess.PIPE, text=True)
        if done.returncode:
            raise SystemExit(f"{(done.stdout or '')[-4000:]}\nmutmut could not run the tests of {part}.")
        edits = [Edit(**fields) for fields in json.loads((folder / "edits.json").read_text(encoding="utf-8"))]
    if any(edit.status in ("not checked", "check was interrupted by user") for edit in edits):
        raise SystemExit(f"mutmut was stopped before the end of {part}.")
    return edits


def _summary(name: str, edits: list[Edit]) -> str:
    survive, harmless = sum(edit.survives for edit in edits), sum(edit.is_harmless for edit in edits)
    timed_out = Counter(edit.status for edit in edits)["timeout"]
    return (
        f"{name}: {survive} of {len(edits)} edits survive ({survive / max(len(edits), 1):.1%}), "
        f"{harmless} of them harmless. {timed_out} timed out, and count as caught."
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*")
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    edits = [edit for part, files in _chosen(arguments.only).items() for edit in _tried(part, files, arguments.jobs)]
    unexplained = [edit for edit in edits if edit.survives and not edit.is_harmless]
    for edit in unexplained:
        print(f"\n{edit.file}, {edit.function}: {edit.status}\n- {edit.before}\n+ {edit.after}")
    print()
    for file in dict.fromkeys(edit.file for edit in edits):
        own = [edit for edit in edits if edit.file == file]
        print(_summary(file, own))
        for entry in _harmless_entries(file):
            if not any(edit.survives and edit.is_named_by(entry) for edit in own):
                print(f"  No survivor is `{entry}`: take it out of harmless.toml.")
    print(_summary("In all", edits))
    return 1 if unexplained else 0


if __name__ == "__main__":
    sys.exit(main())
