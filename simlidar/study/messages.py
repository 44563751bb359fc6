"""One plain message from what pydantic found wrong."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pydantic import ValidationError

from simlidar.core.errors import InputError

# What pydantic puts in a location to tell the members of a union apart.
_UNION_TAG = re.compile(r"<.*>|.*\[.*|(constrained-)?(float|int|str|bool)|function-.*|[A-Z][a-z]+([A-Z]\w+)*")
_REMEDIES = {
    "tuple_type": "must be a list",
    "dict_type": "must be a table",
    "model_type": "must be a table",
    "float_type": "must be a number",
    "float_parsing": "must be a number",
    "int_from_float": "must be a whole number",
    "int_type": "must be a whole number",
    "int_parsing": "must be a whole number",
    **dict.fromkeys(("bool_type", "bool_parsing"), "must be true or false"),
    "string_type": "must be text in quotes",
    **dict.fromkeys(
        ("datetime_type", "datetime_parsing", "datetime_from_date_parsing"),
        "must be a date and time, such as 2024-03-14T12:00:00Z",
    ),
    "path_type": "must be a path in quotes",
}


@contextmanager
def explained(prefix: str = "") -> Iterator[None]:
    """Turn a `ValidationError` into an `InputError` that names the key, the value and what would be right."""
    try:
        yield
    except ValidationError as error:
        found = error.errors(include_url=False)
        # Of a union's members, the one whose type fitted says the most.
        best = next((item for item in found if not item["type"].endswith(("_type", "missing"))), found[0])
        raise InputError(_message(best, prefix)) from None


def _message(error: Any, prefix: str) -> str:
    parts = [str(part) for depth, part in enumerate(error["loc"]) if depth < 2 or not _UNION_TAG.fullmatch(str(part))]
    key = ".".join(part for part in (prefix, *parts) if part and not re.fullmatch(r"<\w+>", part))
    if error["type"] in ("value_error", "assertion_error"):
        cause = str(error["ctx"]["error"])
        return f"{key}: {cause}" if key else cause
    if error["type"] == "missing":
        if isinstance(error["loc"][-1], int):
            return f"{key.rpartition('.')[0]} = {_shown(error['input'])} has too few entries."
        return f"{key} is missing; add it."
    remedy = _REMEDIES.get(error["type"]) or re.sub(r"^\w+ should", "must", error["msg"])
    return f"{key} = {_shown(error['input'])} {remedy.replace(' after validation', '')}."


def _shown(value: Any) -> str:
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
