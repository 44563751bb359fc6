"""Room for a box: memory where it fits, and otherwise a temporary file."""

import math
import mmap
import os
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Literal

import numpy as np

from simlidar.core.arrays import Singles
from simlidar.core.errors import InputError

Storage = Literal["auto", "memory", "disk"]

AUTOMATIC_LIMIT = 64e9
"""Bytes up to which a box goes to disk unasked. A larger one is far more often a slip than a wish."""
DISK_LIMIT = 1e12
"""Bytes of the largest box."""

_MEMORY_SHARE = 0.7  # of the free memory; the rest is for the lidars and the analyses
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def free_memory() -> float:
    """Bytes that this process can still take, inside a container or under a batch system's ulimit too."""
    import psutil

    free, process = float(psutil.virtual_memory().available), psutil.Process()
    used = process.memory_info()
    for path in map(Path, _CONTAINER_LIMITS):
        if os.access(path, os.R_OK) and (limit := path.read_text().strip()).isdigit():
            free = min(free, int(limit) - used.rss)
    if sys.platform == "linux":
        for resource, taken in ((psutil.RLIMIT_DATA, used.data), (psutil.RLIMIT_AS, used.vms)):
            if (most := process.rlimit(resource)[0]) != psutil.RLIM_INFINITY:
                free = min(free, most - taken)
    return max(free, 0.0)


def goes_to_disk(shape: tuple[int, ...], storage: Storage, working: float = 0.0) -> bool:
    """Where boxes of `shape` (layer, x, y, z, component) go, given `working` bytes of memory to make them with.

    Boxes that fit nowhere are an `InputError`.
    """
    size, free = 4 * math.prod(shape), free_memory()
    if storage != "disk" and size + working <= _MEMORY_SHARE * free:
        return False
    folder = tempfile.gettempdir()
    room = shutil.disk_usage(folder).free
    reason, remedy = f"does not fit in memory ({_gigabytes(free)} free)", ""
    if working > _MEMORY_SHARE * free:
        reason += f", nor do the {_gigabytes(working)} that it takes to make it"
    elif size > DISK_LIMIT:
        reason += f" and is over the limit of {_gigabytes(DISK_LIMIT)} for a box on disk"
    elif storage == "memory":
        remedy = ', or set storage = "disk"'
    elif size > 0.9 * room:
        reason = f"{reason} or" if storage == "auto" else "does not fit"
        reason += f" in {folder} ({_gigabytes(room)} free, of which a box may take 90 %)"
        remedy = ", or point TMPDIR to a larger disk"
    elif storage == "auto" and size > AUTOMATIC_LIMIT:
        remedy = f', or set storage = "disk", which a box over {_gigabytes(AUTOMATIC_LIMIT)} needs'
    else:
        return True
    layers = f", in {shape[0]} layers for its evolution," if shape[0] > 1 else ""
    raise InputError(
        f"wind.turbulence: a box of {'×'.join(map(str, shape[1:4]))} nodes{layers} takes {_gigabytes(size)}, which "
        f"{reason}. Lower grid.shape, raise grid.spacing, shorten the duration or the beams{remedy}."
    )


def allocate(shape: tuple[int, ...], on_disk: bool) -> Singles:
    """An uninitialised array. Its file, if it has one, has no name and goes with the array or the process."""
    if not on_disk:
        return np.empty(shape, np.float32)
    size = 4 * math.prod(shape)
    try:
        with tempfile.TemporaryFile(prefix="simlidar-box-") as file:
            file.truncate(size)
            if hasattr(os, "posix_fallocate"):  # a disk that fills up under a mapped file would kill the process
                os.posix_fallocate(file.fileno(), 0, size)
            mapped = mmap.mmap(file.fileno(), size)
    except OSError as error:
        raise InputError(
            f"wind.turbulence: a box of {_gigabytes(size)} cannot be made in {tempfile.gettempdir()} "
            f"({error.strerror}). Lower grid.shape, or point TMPDIR to a larger disk."
        ) from None
    return np.frombuffer(mapped, np.float32).reshape(shape)


def _gigabytes(size: float) -> str:
    return f"{size / 1e9:,.0f} GB" if size >= 1e10 else f"{size / 1e9:.2g} GB"
