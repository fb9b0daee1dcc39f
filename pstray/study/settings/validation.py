"""From a study's raw values to settings, with errors that name the key and the fix."""

import re
import reprlib
from collections.abc import Mapping
from functools import cache
from typing import Any, get_args, get_origin

from pydantic import BaseModel, ValidationError

from pstray.ceilings import MAX_MAGNITUDE, MAX_WHOLE_NUMBER, MIN_MAGNITUDE
from pstray.errors import InputError, suggestion
from pstray.grid.options import BranchFilter, GeneratorFilter
from pstray.study.settings.point import Settings

ANY_NAME = "NAME"
# Nothing is computed from these. NumPy itself advises seeds of 128 bits, and a huge time stands for no limit.
_ANY_SIZE = ("scenarios.seed", "solve.time_limit_s", "policy.budget_s")


def schema_keys(model: type[BaseModel] = Settings, prefix: str = "") -> dict[str, Any]:
    """Every dotted key with its pydantic field. `NAME` stands for the user's own name or number."""
    keys = {}
    for name, field in model.model_fields.items():
        inner: list[Any] = [kind for kind in (field.annotation, *get_args(field.annotation)) if _is_section(kind)]
        if not inner:
            keys[prefix + name] = field
        else:
            named = f"{ANY_NAME}." if get_origin(field.annotation) is dict else ""
            keys |= schema_keys(inner[0], f"{prefix}{name}.{named}")
    return keys


@cache
def key_parts(key: str) -> tuple[str, ...]:
    """A dotted key, split. The user's own name within it may have dots."""
    for known in schema_keys():
        section, named, rest = known.partition(f".{ANY_NAME}.")
        name = key.removeprefix(f"{section}.").removesuffix(f".{rest}")
        if named and key == f"{section}.{name}.{rest}":
            return *section.split("."), name, *rest.split(".")
    return tuple(key.split("."))


def _is_section(kind: Any) -> bool:
    return get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, BaseModel)


def validated(raw: Mapping[str, Any], source: str) -> Settings:
    try:
        _require_usable_numbers(raw)
        return Settings.model_validate(raw).with_implied()
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    except ValidationError as error:
        raise InputError(f"{source}: {_explained(error.errors(), raw)}") from None


def _require_usable_numbers(value: Any, key: str = "") -> None:
    """The bounds that every number has, in tables and lists of any depth."""
    wanted = ""
    if isinstance(value, Mapping):
        for name, entry in value.items():
            _require_usable_numbers(entry, f"{key}.{name}" if key else name)
    elif isinstance(value, list):
        for entry in value:
            _require_usable_numbers(entry, key)
    elif isinstance(value, int) and abs(value) > MAX_WHOLE_NUMBER:
        wanted = "have at most 18 digits"
    elif isinstance(value, float) and value and not MIN_MAGNITUDE <= abs(value) <= MAX_MAGNITUDE:
        wanted = f"be a number from {MIN_MAGNITUDE:g} to {MAX_MAGNITUDE:g} in size"
    if wanted and key not in _ANY_SIZE:
        raise InputError(_refusal(key, value, wanted))


def _refusal(key: str, value: Any, wanted: str) -> str:
    return f"{key} = {reprlib.repr(value)} is not allowed. It should {wanted}."


def _wanted(fault: Any) -> str:
    """What follows "It should" in a message."""
    bounds = fault.get("ctx", {})
    if fault["type"] == "too_short":
        return "have at least one item"
    if fault["type"] == "too_long":
        return f"have at most {bounds['max_length']:,} items, not {bounds['actual_length']:,}"
    if fault["type"] == "string_too_long":
        return "be a single character"
    if fault["type"] in ("less_than_equal", "greater_than_equal"):
        side, bound = ("less", bounds["le"]) if "le" in bounds else ("greater", bounds["ge"])
        return f"be {side} than or equal to {bound:,.10g}"
    if fault["type"] == "missing":
        return f"have the key {fault['loc'][-1]}"
    if fault["type"] == "dict_type" and re.search("Filter|typed-dict", str(fault["loc"][-1])):
        return "be a filter"
    text: str = fault["msg"].removeprefix("Input should ")
    return "be a table, as in [section]" if "dictionary" in text else text


def _explained(faults: list[Any], raw: Mapping[str, Any]) -> str:
    # A key of several types gives one fault for each. Where it holds a filter, the fault lies within that.
    first = _key_of(faults[0]["loc"], raw)
    fault = next((other for other in faults if _key_of(other["loc"], raw).startswith(f"{first}.")), faults[0])
    key = _key_of(fault["loc"], raw)
    if fault["type"] == "extra_forbidden" and key != first:
        known = (GeneratorFilter if first.endswith("generator_trips") else BranchFilter).__annotations__
        return f"unknown key '{key}'. {suggestion(fault['loc'][-1], known)}"
    if fault["type"] == "extra_forbidden":
        return f"unknown key '{key}'. {_nearest(key, fault['input'])}"
    if fault["type"] == "value_error":
        message = str(fault["ctx"]["error"])
        return message if message.startswith(key) else f"{key}: {message}"
    same = [other for other in faults if _key_of(other["loc"], raw) == key]
    # Where a list has a wrong item, that is the fault, and not that the list is no filter.
    same = [other for other in same if any(isinstance(part, int) for part in other["loc"])] or same
    fault, wanted = same[0], dict.fromkeys(map(_wanted, same))
    return _refusal(key, fault["input"], ", or ".join(wanted).replace(", or be ", ", or "))


def _key_of(location: tuple[str | int, ...], raw: Any) -> str:
    """The part of a fault's location that the user wrote; the rest names types."""
    parts = []
    for part in location:
        if isinstance(raw, Mapping) and part in raw:
            parts.append(str(part))
            raw = raw[part]
    return ".".join(parts)


def _with_name_from(path: list[str], key: str) -> str:
    """The schema's key with the user's own name or number, where `path` leads into the same section."""
    section, named, rest = key.partition(f".{ANY_NAME}.")
    depth = section.count(".") + 1
    if named and len(path) > depth and ".".join(path[:depth]) == section:
        return f"{section}.{path[depth]}.{rest}"
    return key


def _nearest(key: str, value: Any) -> str:
    *path, last = key.split(".")
    known = [_with_name_from(path, other) for other in schema_keys()]
    misplaced = [other for other in known if other.rsplit(".", 1)[-1] == last]
    misplaced.sort(key=lambda other: not other.startswith(f"{key.partition('.')[0]}."))
    if misplaced and not isinstance(value, Mapping):
        return f"Did you mean '{misplaced[0]}'?"
    prefix = "".join(f"{part}." for part in path)
    siblings = [other.removeprefix(prefix).split(".")[0] for other in known if other.startswith(prefix)]
    return suggestion(last, dict.fromkeys(siblings if path else [*siblings, "sweep"])).replace(
        "mean '", f"mean '{prefix}"
    )
