"""Boxes that cases share: made once on each machine, and mapped into the memory of its workers."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import joblib

from simlidar.core.atomic import replacing
from simlidar.core.errors import InputError
from simlidar.core.threads import thread_limit
from simlidar.study.sweeps.identity import digest
from simlidar.wind.conditions import Conditions
from simlidar.wind.turbulence import Turbulence

_HELD = 2e8  # bytes of boxes that a batch holds at once, unless one is larger
_MOST_FILES = 16  # of one folder, so that a scenario of many periods does not fill the disk


class SharedBoxes:
    """A `BoxSource` that holds its last boxes, and shares boxes with other workers through `folder`, if given one."""

    def __init__(self, folder: Path | None, threads: int) -> None:
        self.folder, self.threads = folder, threads
        self.made = 0
        self._held: dict[str, Any] = {}

    def __call__(self, turbulence: Turbulence, conditions: Conditions, seed: int) -> Any:
        name = digest([repr(turbulence.box_key(conditions)), seed])
        if name not in self._held:
            if _size(turbulence, conditions) * (len(self._held) + 1) > _HELD:
                self._held.clear()
            self._held[name] = self._fetched(name, turbulence, conditions, seed)
        return self._held[name]

    def _fetched(self, name: str, turbulence: Turbulence, conditions: Conditions, seed: int) -> Any:
        with self._turn(name) as path:
            if path is None or not path.exists():
                with thread_limit(self.threads):
                    boxes = turbulence.generate(conditions, seed)
                self.made += 1
                if path is None or not _stored(boxes, path, _size(turbulence, conditions)):
                    return boxes
        # Copy-on-write, since numba would compile every kernel again for a read-only array.
        return joblib.load(path, mmap_mode="c")

    @contextmanager
    def _turn(self, name: str) -> Iterator[Path | None]:
        """The box's file, once no other worker is making it; None if it cannot be shared."""
        with ExitStack() as stack:
            path = None
            if self.folder is not None:
                with suppress(OSError):
                    self.folder.mkdir(parents=True, exist_ok=True)
                    lock(stack.enter_context((self.folder / f"{name}.lock").open("wb")))
                    path = self.folder / f"{name}.box"
            yield path


def lock(file: IO[bytes], wait: bool = True) -> bool:
    """Lock a file until it is closed or its process dies. False if another holds it; true where there are no locks."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        except OSError as error:
            return not isinstance(error, BlockingIOError)
    return True


def _size(turbulence: Turbulence, conditions: Conditions) -> float:
    box = turbulence.describe(conditions)
    return float(box["memory"] + box.get("disk", 0))


def _stored(boxes: Any, path: Path, size: float) -> bool:
    """A box that finds no room is only made again, which is no reason to fail a case."""
    with suppress(InputError, OSError):
        files = sum(name.endswith(".box") for name in os.listdir(path.parent))
        if files < _MOST_FILES and 1.5 * size < shutil.disk_usage(path.parent).free:
            with replacing(path) as partial:
                joblib.dump(boxes, partial)
    return path.exists()
