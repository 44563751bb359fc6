"""Slips that TOML and pydantic would let through, or would not explain."""

import re
import tomllib
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from simlidar.core.errors import InputError
from simlidar.io.tables import decode_text

_LARGEST = 1e15  # no quantity here comes near it, and its powers still fit a float
# Read as Windows-1252, another script turns into runs of accented letters, which no western word has.
_GARBLED = re.compile(r"^[^#\n]*[\x80-\u017f\u2013-\u2122]{4}", re.MULTILINE)


def parsed_toml(path: Path) -> dict[str, Any]:
    """The table of a TOML file, in any encoding that shows itself. A fault is shown with its line."""
    text = decode_text(path)
    garbled = _GARBLED.search(text)
    if garbled and garbled[0][-4:].encode("cp1252", errors="replace") in path.read_bytes():
        line = text.count("\n", 0, garbled.start()) + 1
        raise InputError(f"{path}, line {line}: its letters are in an unknown code page; save the file as UTF-8.")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        written = text.split("\n")[int(place[1]) - 1].strip(" \t") if place else ""
        shown = f" in {written[:80]!r}" if written else ""
        raise InputError(f"{path}: not valid TOML: {error}{shown}.{_hint(str(error), written)}") from None


def _hint(error: str, line: str) -> str:
    if "Unescaped" in error or "hex value" in error:
        return " Write a Windows path in single quotes, or with forward slashes."
    if "overwrite" in error or "twice" in error:
        return " Give each key and each table once."
    if re.search(r"=\s*-?\d+,\d+\s*(#|$)", line):
        return " Write numbers with a decimal point."
    if re.search(r"=\s*-?[\d.]+ *[^\W\d]|=\s*-?[\d.]+ *[%°]", line):
        return " Write numbers without a unit."
    if re.search(r"=\s*(True|False|TRUE|FALSE)\b", line):
        return " Write true and false in lower case."
    return ' Put text in straight quotes, as in "text".' if re.search(r"= *([^\W\d]|[“„‘])", line) else ""


def check_values(given: Any, taken: Any, key: str = "") -> None:
    """Refuse what validation has turned into something else, such as true into 1, and numbers beyond all sense."""
    if isinstance(taken, BaseModel):
        if not type(taken).__module__.startswith("simlidar."):
            return
        taken = {name: value for name, value in taken if name != "missing"}  # a file's codes may be any number
    if isinstance(given, Mapping) and isinstance(taken, Mapping):
        for name in given:
            check_values(given[name], taken.get(name), f"{key}.{name}" if key else name)
    elif isinstance(given, list | tuple) and isinstance(taken, list | tuple):
        for index, pair in enumerate(zip(given, taken, strict=False)):
            check_values(pair[0], pair[1], f"{key}.{index}")
    elif isinstance(taken, list | tuple) and len(taken) == 1:  # one value may stand for a list of one
        check_values(given, taken[0], key)
    elif isinstance(given, bool) and type(taken) in (int, float):
        raise InputError(f"{key} = {str(given).lower()} must be a number.")
    elif isinstance(taken, datetime) and re.fullmatch(r"-?[\d.]+(e.*)?", str(given)):
        raise InputError(f"{key} = {given} must be a date and time, such as 2024-03-14T12:00:00Z.")
    elif isinstance(taken, float) and abs(taken) > _LARGEST:
        raise InputError(f"{key} = {taken:g} must lie between -{_LARGEST:g} and {_LARGEST:g}.")
