"""The copy of the checkout in which mutmut works."""

import ast
import json
import shutil
from pathlib import Path

ROOT = Path(__file__).parents[1]

# Nearly all of these edits crash at once, and so would only flatter the tests.
_LEFT_OUT = ["assignment", "argument.removal", "string.lower", "string.upper"]


def prepare(folder: Path, files: list[str], tests: list[str]) -> None:
    """For edits to these files under `pstray/`, and the tests that these arguments of pytest select."""
    for name in ("pstray", "tests", "studies"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for path in (folder / "pstray" / file for file in files):
        path.write_text(with_decorators_as_calls(path.read_text(encoding="utf-8")), encoding="utf-8")
    settings = {
        "source_paths": ["pstray"],
        "only_mutate": [f"pstray/{file}" for file in files],
        "also_copy": ["studies"],
        "pytest_add_cli_args_test_selection": tests,
        "pytest_add_cli_args": ["-p", "no:xdist", "-p", "no:cacheprovider", "--tb=no"],
        "disable_mutation_types": _LEFT_OUT,
        "use_git_change_detection": False,
        "timeout_multiplier": 4.0,
        "timeout_constant": 2.0,
    }
    lines = [f"{key} = {json.dumps(value)}" for key, value in settings.items()]
    project = (ROOT / "pyproject.toml").read_text(encoding="utf-8")
    (folder / "pyproject.toml").write_text("\n".join([project, "[tool.mutmut]", *lines]), encoding="utf-8")


def with_decorators_as_calls(source: str) -> str:
    """mutmut skips decorated functions, such as properties. So `@d` above `def f` becomes `f = d(f)` below it."""
    lines, module = source.splitlines(), ast.parse(source)
    scopes = [module, *(node for node in module.body if isinstance(node, ast.ClassDef))]
    functions = [node for scope in scopes for node in scope.body if isinstance(node, ast.FunctionDef)]
    for function in sorted(functions, key=lambda node: -node.lineno):
        decorators = [ast.unparse(decorator) for decorator in function.decorator_list]
        if decorators in ([], ["staticmethod"], ["classmethod"]):
            continue
        if any(decorator.startswith(f"{function.name}.") for decorator in decorators):
            raise SystemExit(f"The setter of {function.name} cannot be mutated.")
        indent, name = " " * function.col_offset, function.name
        calls = [f"{indent}{name} = {decorator}({name})" for decorator in reversed(decorators)]
        whole = slice(function.decorator_list[0].lineno - 1, function.end_lineno)
        lines[whole] = [*lines[function.lineno - 1 : function.end_lineno], *calls]
    return "\n".join([*lines, ""])
