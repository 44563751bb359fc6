"""Room for each shot's spectrum: memory for a short run, and a temporary file for a long one."""

import math
import mmap
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Lock
from typing import Any

import numpy as np

from simlidar.core.arrays import Floats, Singles
from simlidar.core.errors import InputError

MOST_IN_MEMORY = 100e6
"""Bytes of one lidar's spectra in one period. More are written to a file as they come."""
_BLOCK_BYTES = 1 << 24


def shot_store(shape: tuple[int, ...]) -> "InMemory | InFile":
    """For spectra of `shape` (shot, gate, bin), whose blocks may come in any order and from several threads."""
    return (InMemory if 4 * math.prod(shape) <= MOST_IN_MEMORY else InFile)(shape)


def is_in_file(values: np.ndarray) -> bool:
    """Whether an array is a view of spectra that `InFile` holds."""
    return _mapping(values) is not None


def in_blocks(values: np.ndarray) -> Iterator[slice]:
    """Slices of the first axis. The pages of a mapped file are given back after each, so that memory stays flat."""
    mapping, rows = _mapping(values), max(_BLOCK_BYTES // max(values[:1].nbytes, 1), 1)
    for first in range(0, len(values), rows):
        yield slice(first, min(first + rows, len(values)))
        if mapping is not None and hasattr(mmap, "MADV_DONTNEED"):
            mapping.madvise(mmap.MADV_DONTNEED)


class _Mapping(mmap.mmap):
    """A shared mapping, whose pages can be dropped with nothing lost. Those of a private one cannot."""


def _mapping(values: Any) -> _Mapping | None:
    while isinstance(values, np.ndarray | memoryview):
        values = values.obj if isinstance(values, memoryview) else values.base
    return values if isinstance(values, _Mapping) else None


class InMemory:
    """Spectra in an array."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._values = np.zeros(shape, np.float32)

    def put(self, shots: slice, columns: slice, power: Floats, scale: float) -> None:
        """Keep `scale` times `power` (shot, gate, column). The other bins hold zero."""
        np.multiply(power, scale, out=self._values[shots, :, columns])

    def values(self) -> Singles:
        """All spectra, once every shot has been put."""
        return self._values


class InFile:
    """Spectra in a file that has no name, and goes with their array or the process."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._shape, self._lock = shape, Lock()
        with self._disk_errors():
            self._file = tempfile.TemporaryFile(prefix="simlidar-spectra-", buffering=0)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def put(self, shots: slice, columns: slice, power: Floats, scale: float) -> None:
        """As `InMemory.put`. It writes, since a full disk under a mapped file would kill the process."""
        block = np.zeros((len(power), *self._shape[1:]), np.float32)
        np.multiply(power, scale, out=block[..., columns])
        rest = block.data.cast("B")
        with self._lock, self._disk_errors():
            self._file.seek(shots.start * block[0].nbytes)
            while rest:
                rest = rest[self._file.write(rest) :]

    def values(self) -> Singles:
        """All spectra, mapped, so that the system reads them as they are used and can drop them again."""
        with self._disk_errors():
            return np.frombuffer(_Mapping(self._file.fileno(), 0), np.float32).reshape(self._shape)

    @contextmanager
    def _disk_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"spectra of {4e-9 * math.prod(self._shape):.2g} GB cannot be kept in {tempfile.gettempdir()} "
                f'({error.strerror}); set spectra.keep = "averages", or point TMPDIR to a larger disk.'
            ) from None
