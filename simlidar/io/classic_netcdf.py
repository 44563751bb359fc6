"""The size that a NetCDF file in a classic format must have.

netCDF4 reads zeros past the end of such a file, and does not tell where a variable lies, so the header is read here
after Unidata's "NetCDF File Format Specifications". HDF5, which holds the newer formats, notices a cut by itself.
"""

import math
import os
from typing import BinaryIO

_VERSIONS = {b"CDF\x01": (4, 4), b"CDF\x02": (4, 8), b"CDF\x05": (8, 8)}  # bytes of a count, and of an offset
_ITEM_SIZES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), start=1))  # by the number of the type


def check_whole(file: BinaryIO) -> None:
    """Raise `OSError`, as netCDF4 does for other damage, if the file ends before its last value."""
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    if (widths := _VERSIONS.get(file.read(4))) is None:
        return
    try:
        needed = _Header(file, size, *widths).end_of_values()
    except LookupError:
        raise OSError("its header is damaged") from None
    if size < needed:
        raise OSError(f"it holds {size} bytes, but its variables need {needed}")


class _Header:
    def __init__(self, file: BinaryIO, size: int, count_width: int, offset_width: int) -> None:
        self.file, self.size, self.count_width, self.offset_width = file, size, count_width, offset_width

    def end_of_values(self) -> int:
        records = self._number(self.count_width)
        lengths = []
        for _ in self._list():
            self._skip_values(1)
            lengths.append(self._number(self.count_width))
        self._skip_attributes()
        fixed: list[tuple[int, int]] = []
        growing: list[tuple[int, int]] = []
        for _ in self._list():
            self._skip_values(1)
            shape = [lengths[self._number(self.count_width)] for _ in range(self._count())]
            self._skip_attributes()
            nbytes = _ITEM_SIZES[self._number(4)] * math.prod(filter(None, shape))
            self._number(self.count_width)  # the same size, but it overflows in large files
            (growing if 0 in shape else fixed).append((self._number(self.offset_width), nbytes))
        # Variables on the unlimited dimension, whose length is written as 0, take turns. A single one is not padded.
        stride = sum(_padded(nbytes) if len(growing) > 1 else nbytes for _, nbytes in growing)
        last = [(start + (records - 1) * stride, nbytes) for start, nbytes in growing if records]
        return max((start + nbytes for start, nbytes in fixed + last), default=0)

    def _number(self, width: int) -> int:
        if len(raw := self.file.read(width)) < width:
            raise OSError("it ends within its header")
        return int.from_bytes(raw, "big")

    def _count(self) -> int:
        if (count := self._number(self.count_width)) > self.size - self.file.tell():
            raise OSError("it ends within its header")
        return count

    def _list(self) -> range:
        self._number(4)  # what it lists, which its place tells too
        return range(self._count())

    def _skip_values(self, item_size: int) -> None:
        self.file.seek(_padded(item_size * self._count()), os.SEEK_CUR)

    def _skip_attributes(self) -> None:
        for _ in self._list():
            self._skip_values(1)
            self._skip_values(_ITEM_SIZES[self._number(4)])


def _padded(nbytes: int) -> int:
    return nbytes + -nbytes % 4
