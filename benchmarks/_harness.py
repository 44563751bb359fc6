"""Timing in fresh processes, and the rows that every benchmark prints."""

import multiprocessing
import os
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any
from unittest import mock

QUICK = "--quick" in sys.argv
"""Small sizes, to see that a script works. Its ratios mean nothing."""

PEER_HEADER = (
    "| path | work | ours, first call | ours, warm | our peak memory | peer | peer's time | peer's peak memory "
    "| ratio | target | results agree |\n|---|---|---|---|---|---|---|---|---|---|---|"
)
SCALING_HEADER = "| path | what is measured | result | target |\n|---|---|---|---|"

_LEAST_SECONDS = 5.0  # of warm calls, so that quick work outlasts a burst of other load, as slow work does
_disagreements: list[str] = []


@dataclass(frozen=True)
class Timing:
    """One piece of work, timed in a process of its own."""

    first: float  # s
    warm: float  # s, the best of the later calls; the first where there are none
    memory: float  # bytes, the peak of the whole process
    result: Any  # what `digest` made of the last call's result


def timed(
    prepare: Callable[..., Callable[[], Any]],
    *arguments: Any,
    repeats: int = 2,
    digest: Callable[[Any], Any] | None = None,
    cold: bool = False,
) -> Timing:
    """Time the function that ``prepare(*arguments)`` returns, once and then at least `repeats` times more.

    `prepare` and `digest` are module-level functions and are not timed; `digest` shrinks the result to what the check
    of agreement needs. With `cold`, numba's cache is empty, so that the first call includes compilation.
    """
    with (
        tempfile.TemporaryDirectory() as empty,
        mock.patch.dict(os.environ, {"NUMBA_CACHE_DIR": empty} if cold and not QUICK else {}),
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process,
    ):
        return process.submit(_time_here, prepare, arguments, repeats, digest).result()


def _time_here(prepare: Callable[..., Any], arguments: tuple, repeats: int, digest: Callable | None) -> Timing:
    work, seconds, result = prepare(*arguments), [], None
    while len(seconds) <= repeats or (repeats and not QUICK and sum(seconds[1:]) < _LEAST_SECONDS):
        result = None  # so that two results never count toward the peak
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Timing(seconds[0], min(seconds[1:] or seconds), peak, digest(result) if digest else result)


def named(package: str, detail: str = "") -> str:
    """A peer with its version."""
    return f"{package} {version(package)} {detail}".strip()


def beside_peer(
    path: str, work: str, ours: Timing, peer: str, theirs: Timing, target: float, agree: bool, how: str
) -> None:
    """Print a row of the table of peers. The ratio is of warm times; `how` states the agreement that was measured."""
    ratio = theirs.warm / ours.warm
    if not agree:
        _disagreements.append(path)
    cells = [path, work, *(f"{seconds:.3g} s" for seconds in (ours.first, ours.warm)), gigabytes(ours.memory)]
    cells += [peer, f"{theirs.warm:.3g} s", gigabytes(theirs.memory), f"**{ratio:.1f}×**"]
    cells += [_verdict(f"{target:g}×", ratio >= target), f"{'yes' if agree else '**no**'}: {how}"]
    print("| " + " | ".join(cells) + " |", flush=True)


def on_its_own(path: str, what: str, result: str, target: str = "", holds: bool = True) -> None:
    """Print a row of the table of scaling and limits."""
    print(f"| {path} | {what} | {result} | {_verdict(target, holds)} |", flush=True)


def gigabytes(size: float) -> str:
    """Bytes as text."""
    return f"{size / 1e9:.2f} GB"


def finish() -> None:
    """Exit with status 1 if ours and a peer's results disagreed. A missed speed target is printed, not an error."""
    raise SystemExit(1 if _disagreements else 0)


def _verdict(target: str, holds: bool) -> str:
    return target if holds else f"{target} (**missed**)"
