"""Progress bars, shown only while the command line asks for them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_display: ContextVar[Any] = ContextVar("progress_display", default=None)


@contextmanager
def showing_progress() -> Iterator[None]:
    """Draw the bars of the block, if standard error is a terminal."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as display:
        token = _display.set(display if console.is_terminal else None)
        try:
            yield
        finally:
            _display.reset(token)


@contextmanager
def hiding_progress() -> Iterator[None]:
    """Draw no bars for the block, which is one step of longer work."""
    token = _display.set(None)
    try:
        yield
    finally:
        _display.reset(token)


@contextmanager
def progress(description: str, total: int | None = None) -> Iterator[Callable[..., None]]:
    """A bar for the block; call what it yields after each step, or with a number of steps."""
    if (display := _display.get()) is None:
        yield lambda steps=1: None
        return
    task = display.add_task(description, total=total)
    try:
        yield lambda steps=1: display.advance(task, steps)
    finally:
        display.remove_task(task)
