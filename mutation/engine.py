"""Runs mutmut in the current folder, which `copies.py` has prepared, and writes what became of each edit."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path

import libcst as cst
from mutmut.__main__ import cli
from mutmut.mutation.diff_apply import get_diff_for_mutant
from mutmut.mutation.mutators import mutation_operators
from mutmut.stats import status_by_exit_code

# mutmut has no edit that takes the wrong end of a range, which is how a bound or a choice most often goes wrong.
_OPPOSITES = [("min", "max"), ("minimum", "maximum"), ("argmin", "argmax"), ("any", "all")]
_OPPOSITES += [("mean_cost", "worst_cost")]
_OPPOSITE_OF = dict(_OPPOSITES) | {second: first for first, second in _OPPOSITES}


def _opposite(node: cst.Name) -> Iterator[cst.Name]:
    if node.value in _OPPOSITE_OF:
        yield node.with_changes(value=_OPPOSITE_OF[node.value])


def _outcomes() -> Iterator[dict[str, str]]:
    for record in sorted(Path("mutants").rglob("*.py.meta")):
        path = record.relative_to("mutants").with_suffix("")
        for name, exit_code in json.loads(record.read_text(encoding="utf-8"))["exit_code_by_key"].items():
            lines = get_diff_for_mutant(name, path=path).splitlines()[2:]
            before, after = (" ".join(line[1:].strip() for line in lines if line[0] == sign) for sign in "-+")
            function = name.rpartition(".x")[2][1:].partition("__mutmut_")[0].replace("ǁ", ".")
            file, status = path.relative_to("pstray").as_posix(), status_by_exit_code[exit_code]
            yield {"file": file, "function": function, "before": before, "after": after, "status": status}


if __name__ == "__main__":
    jobs, report = sys.argv[1:]
    mutation_operators.append((cst.Name, "name", _opposite))
    cli(["run", "--max-children", jobs], standalone_mode=False)
    Path(report).write_text(json.dumps(list(_outcomes())), encoding="utf-8")
