"""A study's scenario as a file that repeats it from any folder."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomli_w

from simlidar.core.paths import matching_files
from simlidar.core.settings import as_table
from simlidar.study.scenario import Scenario

_NEVER_PATHS = ("name", "kind", "lidar", "show", "maximise", "minimise", "together", "tied")


def as_written(scenario: Scenario) -> tuple[dict[str, Any], Path]:
    """The table that `Scenario.changed` changes, and a file in the folder that its paths start from."""
    return scenario._given or as_table(scenario), scenario._file or Path.cwd() / "scenario"


def study_toml(scenario: Scenario) -> str:
    """With absolute paths, but no defaults filled in: they would hide a preset or a kind that is varied."""
    table, file = as_written(scenario)

    def anchored(value: Any) -> Any:
        if isinstance(value, Mapping):
            given = {key: item for key, item in value.items() if item is not None}
            return {key: item if key in _NEVER_PATHS else anchored(item) for key, item in given.items()}
        if isinstance(value, list):
            return ["" if item is None else anchored(item) for item in value]
        if isinstance(value, str) and any(sign in value for sign in "./\\*"):
            with suppress(OSError, ValueError, RuntimeError):  # text that can be no path
                if matching_files(path := Path(os.path.abspath(file.parent / Path(value).expanduser()))):
                    return str(path)
        return value

    return tomli_w.dumps({"format_version": scenario.format_version} | anchored(table))
