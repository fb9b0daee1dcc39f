"""What `make mutate` relies on. It is run on request only, and so could rot unseen."""

import ast
import tomllib

import pytest

from mutation.copies import ROOT, with_decorators_as_calls

PARTS = tomllib.loads((ROOT / "mutation" / "parts.toml").read_text(encoding="utf-8"))
DECORATED = """
from dataclasses import dataclass

def plus_one(function): return lambda *arguments: function(*arguments) + 1
def doubled(function): return lambda *arguments: 2 * function(*arguments)

@plus_one
@doubled
def three(): return 1

@dataclass(frozen=True)
class Square:
    side: int

    @property
    @plus_one
    def area_and_one(self):
        return self.side**2
"""


def test_decorated_functions_lose_their_decorators_and_do_the_same():
    source, names = with_decorators_as_calls(DECORATED), {}
    exec(source, names)
    assert (names["three"](), names["Square"](4).area_and_one) == (3, 17)
    assert not any(node.decorator_list for node in ast.walk(ast.parse(source)) if isinstance(node, ast.FunctionDef))


@pytest.mark.parametrize("part", PARTS)
def test_a_part_names_code_and_tests_that_exist(part):
    assert all(any((ROOT / "pstray").glob(pattern)) for pattern in PARTS[part]["code"])
    for path, _, name in (test.partition("::") for test in PARTS[part]["tests"] if test.startswith("tests/")):
        assert (ROOT / path).exists()
        assert not name or f"def {name.partition('[')[0]}(" in (ROOT / path).read_text(encoding="utf-8")
