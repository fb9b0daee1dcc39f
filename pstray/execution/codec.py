"""Packs nested frozen dataclasses as `.npz`: their arrays, and a JSON tree for the rest. Nothing is pickled."""

import hashlib
import io
import json
import threading
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields, is_dataclass
from typing import Any
from zipfile import ZipFile

import numpy as np

READING = threading.RLock()
"""NumPy reads an array's header with Python's parser, which in Python 3.11 can fail if two threads use it at once."""


@dataclass(frozen=True)
class Shape:
    """How a dataclass is written. An attribute that is not listed is not written, and comes back as its default."""

    name: str
    cls: type
    attributes: Mapping[str, str]  # by the name that each is written under

    @staticmethod
    def of(cls: type) -> "Shape":
        """Every field, under the names of the code."""
        return Shape(cls.__name__, cls, {part.name: part.name for part in fields(cls)})


def _tree(value: Any, keep: Callable[[np.ndarray], Any], shape_of: Callable[[type], Shape] = Shape.of) -> Any:
    if isinstance(value, np.ndarray):
        return {"@array": keep(value)}
    if isinstance(value, np.generic):
        return value.item()
    if is_dataclass(value):
        shape = shape_of(type(value))
        parts = {name: _tree(getattr(value, own), keep, shape_of) for name, own in shape.attributes.items()}
        return {"@": shape.name} | parts
    if isinstance(value, tuple | list):
        return [_tree(item, keep, shape_of) for item in value]
    if isinstance(value, dict):
        return {name: _tree(item, keep, shape_of) for name, item in value.items()}
    return value


def digest(*values: Any) -> str:
    """A name that changes with any part of the values."""

    def of_array(array: np.ndarray) -> list[Any]:
        return [array.dtype.str, array.shape, hashlib.sha256(np.ascontiguousarray(array).reshape(-1).data).hexdigest()]

    return hashlib.sha256(json.dumps(_tree(values, of_array), sort_keys=True).encode()).hexdigest()[:24]


def encode(value: Any, shapes: Iterable[Shape] | None = None) -> bytes:
    """With `shapes`, the value may hold no other class."""
    shape_of = Shape.of if shapes is None else {shape.cls: shape for shape in shapes}.__getitem__
    arrays: dict[str, Any] = {}

    def keep(array: np.ndarray) -> str:
        arrays[name := str(len(arrays))] = np.ascontiguousarray(array)
        return name

    arrays["tree"] = np.frombuffer(json.dumps(_tree(value, keep, shape_of)).encode(), dtype=np.uint8)
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    return buffer.getvalue()


def array_from(content: bytes) -> np.ndarray:
    """From the bytes of a `.npy`."""
    with READING:
        return np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)


def decode(content: bytes, shapes: Iterable[Shape]) -> Any:
    """Only the given classes can be built. Lists come back as tuples."""
    by_name = {shape.name: shape for shape in shapes}
    with ZipFile(io.BytesIO(content)) as archive:

        def array(name: str) -> np.ndarray:
            # Read to its end, as only there is its checksum tested.
            return array_from(archive.read(f"{name}.npy"))

        def build(node: Any) -> Any:
            if isinstance(node, list):
                return tuple(map(build, node))
            if not isinstance(node, dict):
                return node
            if "@array" in node:
                return array(node["@array"])
            parts = {name: build(item) for name, item in node.items() if name != "@"}
            if "@" not in node:
                return parts
            shape = by_name[node["@"]]
            return shape.cls(**{shape.attributes[name]: part for name, part in parts.items()})

        return build(json.loads(array("tree").tobytes()))
