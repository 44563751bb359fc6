"""What makes two cases the same: their scenario, the contents of its files, the plug-ins and the version."""

import hashlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from simlidar.core.errors import InputError
from simlidar.core.paths import matching_files
from simlidar.core.settings import as_table, walk
from simlidar.core.version import __version__
from simlidar.study.scenario import Scenario


def digest(value: Any) -> str:
    """128 bits that stand for a tree of plain values."""
    return hashlib.blake2b(json.dumps(value, default=str).encode(), digest_size=16).hexdigest()


class Identifier:
    """Gives scenarios their identity, and reads each input file once."""

    def __init__(self, plugins: str) -> None:
        self._plugins = plugins
        self._contents: dict[Path, str] = {}

    def __call__(self, scenario: Scenario) -> str:
        files = [(path, self._content(path)) for path in input_files(scenario)]
        return digest([__version__, self._plugins, as_table(scenario), files])

    def _content(self, path: Path) -> str:
        if path not in self._contents:
            try:
                with path.open("rb") as file:
                    self._contents[path] = hashlib.file_digest(file, "sha256").hexdigest()
            except OSError as error:
                raise InputError(f"cannot read {path}: {error.strerror}.") from None
        return self._contents[path]


def input_files(scenario: Scenario) -> Iterator[Path]:
    """Each file that a path names, and those that a kind finds beside it and lists in its `input_files`."""
    for part in walk(scenario):
        if isinstance(part, Path):
            yield from matching_files(part)
        elif hasattr(type(part), "input_files"):
            yield from part.input_files()
