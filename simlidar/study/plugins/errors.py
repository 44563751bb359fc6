"""A plug-in's failure as one message that names its file and line."""

import re
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from pydantic import PydanticUserError

from simlidar.core.errors import InputError
from simlidar.core.settings import FAMILIES, Kind

MODULE_PREFIX = "simlidar_plugin_"


def is_built_in(kind: type) -> bool:
    """Whether a class is simlidar's own."""
    return kind.__module__.startswith("simlidar.")


def describe(error: BaseException) -> str:
    """An exception in one line, with the last line of a plug-in that it passed through."""
    if isinstance(error, SyntaxError):
        return f"{type(error).__name__}: {error.msg} ({error.filename}, line {error.lineno})."
    cause = " ".join(str(error).split()).rstrip(".")
    if isinstance(error, PydanticUserError) and "annotat" in error.message:
        name = re.search(r"[`'](\w+)", error.message)
        cause = f'{name[1] if name else "an attribute"} needs a type, as in kind: str = "mine" or width: float = 2'
        return f"{cause}; one that is no setting is a ClassVar{_place(error) or ''}."
    place = _place(error)
    return f"{cause if isinstance(error, InputError) else f'{type(error).__name__}: {cause}'}{place or ''}."


@contextmanager
def plugin_errors() -> Iterator[None]:
    """Turn an exception that arose in a plug-in into an `InputError`; in Python its cause keeps the traceback."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        if _place(error) is None:
            frame = [frame for frame, _ in traceback.walk_tb(error.__traceback__)][-1]
            owner = frame.f_locals.get("self")
            if isinstance(error, NotImplementedError) and isinstance(owner, Kind) and not is_built_in(type(owner)):
                method = frame.f_code.co_name
                raise InputError(f"the plug-in {type(owner).__name__} has no method {method}; add it.") from error
            raise
        raise InputError(f"the plug-in failed: {describe(error)}") from error


def _place(error: BaseException) -> str | None:
    modules = {kind.__module__ for kinds in FAMILIES.values() for kind in kinds.values() if not is_built_in(kind)}
    place = None
    for frame, line in traceback.walk_tb(error.__traceback__):
        name = frame.f_globals.get("__name__", "")
        if name in modules or name.startswith(MODULE_PREFIX):
            place = f" ({frame.f_code.co_filename}, line {line})"
    return place
