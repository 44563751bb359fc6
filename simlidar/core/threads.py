"""Threads for kernels that free the GIL. They compile faster than numba's parallel loops, and never spin."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from itertools import pairwise

_limit: ContextVar[int | None] = ContextVar("thread_limit", default=None)


def thread_count() -> int:
    """Threads to use: `thread_limit`, else NUMBA_NUM_THREADS (which joblib sets in workers), else all cores."""
    return _limit.get() or int(os.environ.get("NUMBA_NUM_THREADS") or 0) or _cores()


@contextmanager
def thread_limit(count: int | None) -> Iterator[None]:
    """Use `count` threads inside the block; None changes nothing."""
    token = _limit.set(count or _limit.get())
    try:
        yield
    finally:
        _limit.reset(token)


def in_threads(work: Callable[[int, int], object], count: int, least: int = 1) -> None:
    """Call ``work(start, stop)`` on slices of ``range(count)``, one a thread and none shorter than `least`.

    The result must not depend on where the slices are cut. Calls from inside `work` stay on its thread.
    """
    threads = min(thread_count(), count // max(least, 1))
    if threads <= 1:
        work(0, count)
        return

    def alone(start: int, stop: int) -> None:
        with thread_limit(1):
            work(start, stop)

    first, *others = pairwise(count * index // threads for index in range(threads + 1))
    futures = [_pool(os.getpid(), thread_count()).submit(alone, *part) for part in others]
    alone(*first)
    for future in futures:
        future.result()


@cache
def _cores() -> int:
    from joblib import cpu_count  # honours affinity and container quotas

    return int(cpu_count())


@cache
def _pool(process: int, threads: int) -> ThreadPoolExecutor:
    """Keyed by process, since a forked child inherits a pool without its threads."""
    return ThreadPoolExecutor(threads - 1, thread_name_prefix="simlidar")
