"""Frozen dataclasses from JSON or TOML, with every value's type checked, and back to JSON."""

import dataclasses
import json
import math
import types
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

from edge_sdk._base.errors import EdgeError, listed

T = TypeVar("T")


def optional() -> Any:
    """A field that `as_json` leaves out while it is None."""
    return dataclasses.field(default=None, metadata={"optional": True})


def inline() -> Any:
    """A dataclass field whose own fields `as_json` writes in its place."""
    return dataclasses.field(metadata={"inline": True})


def as_json(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(as_json, value))
    if isinstance(value, dict):
        return {key: as_json(item) for key, item in value.items()}
    if not dataclasses.is_dataclass(value):
        return value
    document = {}
    for field in dataclasses.fields(value):
        item = as_json(getattr(value, field.name))
        if field.metadata.get("inline"):
            document.update(item)
        elif item is not None or not field.metadata.get("optional"):
            document[field.name] = item
    return document


def build(kind: type[T], value: object, where: str = "") -> T:
    return _convert(kind, value, where)


def build_stored(
    kind: type[T],
    path: Path,
    content: bytes,
    what: str,
    format: str,
    version: int,
    oldest: int | None = None,
) -> T:
    """From the content of a JSON file that states its format and version.

    Versions from `oldest` on are read too: the defaults of `kind` supply what they lack.
    """
    try:
        document = dict(json.loads(content))
        require(document.pop("format", None) == format, f"It is not {what}.")
        found = document.pop("version", None)
        known = range(oldest or version, version + 1)
        require(found in known, f"It has format version {found}; upgrade seizure-edge-sdk.")
        return build(kind, document)
    except (ValueError, TypeError) as error:
        raise EdgeError(f"Cannot read {path}. {error}") from None


def _convert(kind: Any, value: Any, where: str) -> Any:
    origin, arguments = get_origin(kind), get_args(kind)
    if kind is Any:
        return value
    if origin in (Union, types.UnionType):
        *others, last = (option for option in arguments if option is not type(None))
        for option in others:
            with suppress(EdgeError):
                return _convert(option, value, where)
        return None if value is None else _convert(last, value, where)
    if origin is Literal:
        if value in arguments:
            return value
        raise EdgeError(f"{where} is {value!r:.40}; it must be one of {listed(arguments)}.")
    if dataclasses.is_dataclass(kind) and isinstance(value, dict):
        return _dataclass(kind, value, where)
    if origin in (tuple, list) and isinstance(value, list | tuple):
        return origin(_convert(arguments[0], item, where) for item in value)
    if origin is dict and isinstance(value, dict):
        return {key: _convert(arguments[1], item, f"{where}.{key}") for key, item in value.items()}
    if type(value) in (int, float) and not (abs(value) < 2**53 and math.isfinite(value)):
        raise EdgeError(f"{where} is {value!r:.40}, which is out of range.")
    if kind is float and type(value) is int:
        return float(value)
    if type(value) is kind:
        return value
    expected = (
        "list"
        if origin in (tuple, list)
        else kind.__name__
        if kind in (int, float, str, bool)
        else "table"
    )
    raise EdgeError(f"{where or 'The content'} is {value!r:.40}; it must be of type {expected}.")


def _dataclass(kind: Any, value: dict[str, Any], where: str) -> Any:
    hints = get_type_hints(kind)
    prefix = f"{where}." if where else ""
    if unknown := [prefix + key for key in value if key not in hints]:
        raise EdgeError(f"{listed(unknown)} is no known setting. Known: {listed(hints, 30)}.")
    for field in dataclasses.fields(kind):
        required = field.default is field.default_factory is dataclasses.MISSING
        if required and field.name not in value:
            raise EdgeError(f"{prefix}{field.name} is missing.")
    return kind(**{key: _convert(hints[key], item, prefix + key) for key, item in value.items()})


def require(holds: bool, rule: str) -> None:
    if not holds:
        raise EdgeError(rule)
