import ast
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

import pstray

LAYERS = ["grid", "scenarios", "uncertainty", "execution", "problem", "hourly", "robust", "placement", "verification"]
LAYERS += ["advice", "ac", "rivals", "storage", "study", "report", "api", "cli"]
PACKAGE = Path(pstray.__file__).parent


def _imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield node.module
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_imports_run_one_way_and_only_the_execution_layer_knows_ray():
    rank = {layer: index for index, layer in enumerate(LAYERS)}
    faults = []
    for path in PACKAGE.rglob("*.py"):
        layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for module in _imports(path) if not layer.startswith("__") else ():
            top, inner, *_ = f"{module}.".split(".")
            if (top == "pstray" and rank.get(inner, -1) > rank.get(layer, -1)) or (
                top == "ray" and layer != "execution"
            ):
                faults.append((path.name, module))
    assert faults == []


def _circle(package):
    """Some modules that import each other, or None. Imports within functions and under TYPE_CHECKING count."""
    paths = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for path in package.rglob("*.py")
    }
    graph = {name: set() for name in paths}
    for name, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert not node.level, f"{name} has a relative import"
                submodules = (f"{node.module}.{alias.name}" for alias in node.names)
                graph[name] |= {module if module in paths else node.module for module in submodules}
            elif isinstance(node, ast.Import):
                graph[name] |= {alias.name for alias in node.names}
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return set(error.args[1])
    return None


def test_no_modules_import_each_other():
    assert _circle(PACKAGE) is None


@pytest.mark.parametrize(
    "back", ["import own.a", "from own import a", "if TYPE_CHECKING: from own.a import A", "def f(): import own.a"]
)
def test_a_circle_is_found_however_it_is_written(tmp_path, back):
    (tmp_path / "own").mkdir()
    for name, text in {"a": "from own.b import B", "b": "from own.c import C", "c": back}.items():
        (tmp_path / "own" / f"{name}.py").write_text(text)
    assert _circle(tmp_path / "own") == {"own.a", "own.b", "own.c"}


def test_every_public_name_loads():
    assert all(getattr(pstray, name) is not None for name in pstray.__all__)
