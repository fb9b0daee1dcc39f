import ast
from pathlib import Path

import pstray

LAYERS = ["grid", "scenarios", "uncertainty", "execution", "problem", "hourly", "robust", "placement", "verification"]
LAYERS += ["rivals", "storage", "study", "report", "api", "cli"]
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


def test_every_public_name_loads():
    assert all(getattr(pstray, name) is not None for name in pstray.__all__)
