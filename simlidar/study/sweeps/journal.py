"""The finished cases of a sweep: one line each, added as they arrive, so that a killed sweep loses none."""

import json
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from simlidar.core.atomic import writing_to
from simlidar.core.errors import InputError
from simlidar.study.sweeps.boxes import lock


class Journal:
    """Tables by name, in a file of lines ``CHECKSUM NAME JSON``. The last line of a name counts.

    A line that a crash or a full disk has cut fails its checksum, and its case is simply run again.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._places: dict[str, int] = {}
        self._new_folders = [folder for folder in path.parents if not folder.exists()]
        with writing_to(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("a+b", buffering=0)
        if not lock(self._file, wait=False):
            self._file.close()
            raise InputError(f"another sweep is writing to {path.parent}; wait for it, or choose another --out.")
        self._lines = path.open("rb")
        self._end, self._cut = 0, False
        for line in self._lines:
            checksum, _, content = line.removesuffix(b"\n").partition(b" ")
            if checksum == _checksum(content):
                self._places[content.partition(b" ")[0].decode()] = self._end
            self._end, self._cut = self._end + len(line), not line.endswith(b"\n")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._lines.close()
        self._file.close()
        if not self._end:  # a sweep that was refused leaves nothing behind
            with suppress(OSError):
                self._path.unlink()
                for folder in self._new_folders:
                    folder.rmdir()

    def __contains__(self, name: str) -> bool:
        return name in self._places

    def __getitem__(self, name: str) -> Any:
        self._lines.seek(self._places[name])
        return json.loads(self._lines.readline().split(b" ", 2)[2])

    def __setitem__(self, name: str, table: Any) -> None:
        content = f"{name} {json.dumps(table, separators=(',', ':'), default=str)}".encode()
        line = b"\n" * self._cut + _checksum(content) + b" " + content + b"\n"
        with writing_to(self._path):
            written = 0
            while written < len(line):
                written += self._file.write(line[written:])
        self._places[name] = self._end + self._cut
        self._end, self._cut = self._end + len(line), False


def _checksum(content: bytes) -> bytes:
    return b"%08x" % zlib.crc32(content)
