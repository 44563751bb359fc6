"""Dotted keys, which name a setting of a scenario or a number of its summary. A number in one indexes a list."""

import tomllib
from collections.abc import Iterator, Mapping
from copy import deepcopy
from typing import Any

from simlidar.core.errors import InputError, suggest


def flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value that is not a table, with its dotted key."""
    for name, value in table.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def get_key(table: Any, key: str) -> Any:
    """The value at a dotted key; a key that is not there is an `InputError`."""
    here = table
    for part in _parts(key, table):
        if (here := _child(here, part)) is _ABSENT:
            raise InputError(f"{key} is not there. {suggest(key, dict(flattened(table)))}")
    return here


def set_key(table: dict[str, Any], key: str, value: Any, filled: Mapping[str, Any]) -> None:
    """Put `value` at a dotted key, or remove the key if it is None.

    `filled` is the same table with its presets and defaults, from which missing lists and kinds on the way are taken.
    """
    *parents, last = _parts(key, table)
    here: Any = table
    known: Any = filled
    for part in parents:
        known, child = _child(known, part), _child(here, part)
        if not isinstance(child, dict | list):
            if child is _ABSENT and not isinstance(known, list):
                child = {"kind": known["kind"]} if isinstance(known, Mapping) and "kind" in known else {}
            elif isinstance(known, Mapping | list):
                child = deepcopy(known)
            else:
                raise InputError(f"{key}: {part} = {child!r} holds no further keys.")
            here[_slot(here, part, key)] = child
        here = child
    if value is None and isinstance(here, dict):
        here.pop(last, None)
    else:
        here[_slot(here, last, key)] = value


def parse_assignment(text: str) -> tuple[str, Any]:
    """``KEY=VALUE`` from the command line. The value is TOML, or else plain text; none at all removes the key."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not key:
        raise InputError(f"--set {text}: write KEY=VALUE, such as wind.speed=12.")
    try:
        return key, tomllib.loads(f"value = {value}")["value"] if value else None
    except tomllib.TOMLDecodeError as error:
        if value[0] in "[{\"'":
            raise InputError(f"--set {text}: the value is not valid TOML: {error}.") from None
        return key, value


_ABSENT = object()


def _parts(key: str, table: Any) -> Iterator[str]:
    """The steps of a dotted key. A name that is in the table may hold dots itself, as "v1.2" does."""
    rest = key.split(".")
    while rest:
        fitting = (count for count in range(len(rest), 1, -1) if _child(table, ".".join(rest[:count])) is not _ABSENT)
        count = next(fitting, 1)
        part, rest = ".".join(rest[:count]), rest[count:]
        table = _child(table, part)
        yield part


def _child(parent: Any, part: str) -> Any:
    if isinstance(parent, Mapping):
        return parent.get(part, _ABSENT)
    if isinstance(parent, list) and part.isdecimal() and int(part) < len(parent):
        return parent[int(part)]
    return _ABSENT


def _slot(parent: dict[str, Any] | list[Any], part: str, key: str) -> Any:
    if isinstance(parent, dict):
        return part
    if _child(parent, part) is _ABSENT:
        raise InputError(f"{key}: {part!r} is not an index of that list; use 0 to {len(parent) - 1}.")
    return int(part)
