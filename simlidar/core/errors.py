"""The one error for bad input, and the one warning."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """Something the user supplied is wrong. The message names it and says what to change."""


class SimlidarWarning(UserWarning):
    """The work goes on, but its result needs care."""


@contextmanager
def within(place: object) -> Iterator[None]:
    """Put `place`, a file or a dotted key, before the message of an `InputError` that does not start with it."""
    try:
        yield
    except InputError as error:
        if not str(error).startswith(str(place)):
            error.args = (f"{place}: {error}",)
        raise


def suggest(word: object, choices: Iterable[str]) -> str:
    """A sentence that offers the likely fix for `word`, or else lists the choices."""
    names = sorted(choices)
    close = [name for name in names if name.casefold() == str(word).casefold()]
    if close := close or get_close_matches(str(word), names, n=1):
        return f"Did you mean {close[0]!r}?"
    return f"Choose from: {', '.join(names)}." if names else "There are none to choose from."
