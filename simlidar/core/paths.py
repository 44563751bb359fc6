"""Paths in a scenario: relative to its file, and checked when it loads."""

import glob
import os
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, ValidationInfo

from simlidar.core.errors import InputError


def matching_files(pattern: Path) -> list[Path]:
    """The files that a path or a glob pattern names, in order."""
    if pattern.is_file():
        return [pattern]
    # Searching from the deepest real folder keeps brackets in its name from being read as a pattern.
    folder = next(parent for parent in pattern.absolute().parents if parent.is_dir())
    found = glob.glob(str(pattern.absolute().relative_to(folder)), root_dir=folder, recursive=True)
    return sorted(path for name in found if (path := folder / name).is_file())


def _anchored(path: Path, info: ValidationInfo) -> Path:
    folder = (info.context or {}).get("folder", Path.cwd())
    return Path(os.path.abspath(folder / path.expanduser()))


def _existing(path: Path, info: ValidationInfo) -> Path:
    path = _anchored(path, info)
    if not matching_files(path):
        raise InputError(f"no file matches {path}; correct the path, which is relative to the scenario file.")
    return path


InputPath = Annotated[Path, AfterValidator(_existing)]
"""A file, or a glob pattern that matches at least one. Sweeps fingerprint whatever a field of this type names."""
