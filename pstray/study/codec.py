"""Stores nested frozen dataclasses as `.npz`: their arrays, and a JSON tree for the rest. Nothing is pickled.

Class and field names are part of the result folder's format.
"""

import hashlib
import io
import json
from collections.abc import Callable, Iterable
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np


def _tree(value: Any, keep: Callable[[np.ndarray], Any]) -> Any:
    if isinstance(value, np.ndarray):
        return {"@array": keep(value)}
    if isinstance(value, np.generic):
        return value.item()
    if is_dataclass(value):
        return {"@": type(value).__name__} | {
            part.name: _tree(getattr(value, part.name), keep) for part in fields(value)
        }
    if isinstance(value, tuple | list):
        return [_tree(item, keep) for item in value]
    if isinstance(value, dict):
        return {name: _tree(item, keep) for name, item in value.items()}
    return value


def digest(*values: Any) -> str:
    """A name that changes with any part of the values."""

    def of_array(array: np.ndarray) -> list[Any]:
        return [array.dtype.str, array.shape, hashlib.sha256(np.ascontiguousarray(array).reshape(-1).data).hexdigest()]

    return hashlib.sha256(json.dumps(_tree(values, of_array), sort_keys=True).encode()).hexdigest()[:24]


def encode(value: Any) -> bytes:
    arrays: dict[str, Any] = {}

    def keep(array: np.ndarray) -> str:
        arrays[name := str(len(arrays))] = np.ascontiguousarray(array)
        return name

    arrays["tree"] = np.frombuffer(json.dumps(_tree(value, keep)).encode(), dtype=np.uint8)
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    return buffer.getvalue()


def decode(content: bytes, classes: Iterable[type]) -> Any:
    """Only the given classes can be built. Lists come back as tuples."""
    by_name = {cls.__name__: cls for cls in classes}
    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:

        def build(node: Any) -> Any:
            if isinstance(node, list):
                return tuple(map(build, node))
            if not isinstance(node, dict):
                return node
            if "@array" in node:
                return arrays[node["@array"]]
            parts = {name: build(item) for name, item in node.items() if name != "@"}
            return by_name[node["@"]](**parts) if "@" in node else parts

        return build(json.loads(arrays["tree"].tobytes()))
