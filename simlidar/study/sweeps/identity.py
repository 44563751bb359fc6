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
from simlidar.study.keys import flattened
from simlidar.study.scenario import Scenario

Files = dict[Path, str]
"""Input files, each with a digest of its contents."""


def digest(value: Any) -> str:
    """128 bits that stand for a tree of plain values."""
    return hashlib.blake2b(json.dumps(value, default=str).encode(), digest_size=16).hexdigest()


class Identifier:
    """Gives scenarios their identity, and reads an input file again only if it has been touched."""

    def __init__(self, plugins: str) -> None:
        self._plugins = plugins
        self._contents: dict[tuple, str] = {}

    def __call__(self, scenario: Scenario) -> tuple[str, Files]:
        """The identity, and the files that are part of it."""
        # A period's tables are plain values, whose files show only once they are laid over the scenario.
        periods = list(period_scenarios(scenario))
        files = {path: self._content(path) for part in (scenario, *periods) for path in input_files(part)}
        return digest([__version__, self._plugins, as_table([scenario, *periods]), list(files.items())]), files

    def check(self, files: Files) -> None:
        """Refuse a result whose files are no longer those of its identity."""
        for path, content in files.items():
            if self._content(path) != content:
                raise InputError(f"{path} changed while the cases ran; repeat the command.")

    def _content(self, path: Path) -> str:
        try:
            status = path.stat()
            if (key := (path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)) not in self._contents:
                with path.open("rb") as file:
                    self._contents[key] = hashlib.file_digest(file, "sha256").hexdigest()
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}.") from None
        return self._contents[key]


def period_scenarios(scenario: Scenario) -> Iterator[Scenario]:
    """Each of `periods` as a scenario of its own."""
    for table in scenario.periods:
        own = dict(flattened({"wind": table.wind, "turbine": table.turbine}))
        yield scenario.changed(own | {"duration": table.duration or scenario.duration, "periods": None})


def input_files(scenario: Scenario) -> Iterator[Path]:
    """Each file that a path names, and those that a kind finds beside it and lists in its `input_files`."""
    for part in walk(scenario):
        if isinstance(part, Path):
            yield from matching_files(part)
        elif hasattr(type(part), "input_files"):
            yield from part.input_files()
