"""The stored figures, with what each case was. It holds no path and no date, so it belongs in version control."""

import hashlib
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, Field, model_validator

from simlidar.core.atomic import write_text
from simlidar.core.errors import InputError, within
from simlidar.core.settings import Settings
from simlidar.core.version import __version__
from simlidar.io.netcdf import FORMAT_VERSION
from simlidar.study.keys import flattened
from simlidar.study.messages import explained
from simlidar.study.regression.suite import SuiteCase
from simlidar.study.regression.trials import Figures
from simlidar.study.results import read_json
from simlidar.study.sweeps.identity import input_files

_NUMBERS = re.compile(r"\[\n[-+.,\deEnul\s]+\]")  # text holds no line break in JSON, so this never matches inside it


class StoredCase(Settings):
    """A case as it was, and each algorithm's figures on it."""

    settings: dict[str, Any]
    seeds: list[int] = Field(min_length=1)
    grid: dict[str, Any]
    signals: Figures
    figures: dict[str, Figures]

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        for figures in (self.signals, *self.figures.values()):
            if wrong := [key for key, values in figures.items() if len(values) != len(self.seeds)]:
                raise InputError(f"{wrong[0]} must have one value for each of {len(self.seeds)} seeds.")
        return self


class Baseline(Settings):
    """A baseline's file."""

    format_version: int = FORMAT_VERSION
    simlidar: str = __version__
    algorithms: dict[str, dict[str, Any]]
    cases: dict[str, StoredCase]


def read_baseline(path: Path) -> Baseline | None:
    """None if there is no such file. One that cannot be understood is never replaced."""
    if not path.exists():
        return None
    try:
        table = read_json(path)
        with within(path), explained():
            return Baseline.model_validate(table)
    except InputError as error:
        raise InputError(f"{error} Restore this baseline, or delete it to store a new one.") from None


def write_baseline(baseline: Baseline, path: Path) -> None:
    """One line for each figure."""
    text = json.dumps(baseline.model_dump(warnings=False), indent=1, ensure_ascii=False, allow_nan=False)
    write_text(path, _NUMBERS.sub(lambda found: json.dumps(json.loads(found[0])), text) + "\n")


def case_settings(case: SuiteCase) -> dict[str, Any]:
    """All that makes a case what it is, by dotted key."""
    settings = stated(case.scenario) | {"lidar": case.lidar, "reference": case.reference}
    if files := [_content(path) for path in input_files(case.scenario)]:
        settings["contents of its files"] = hashlib.blake2b(b"".join(files), digest_size=8).hexdigest()
    return {key: value for key, value in settings.items() if value is not None and key not in ("name", "seed")}


def stated(settings: BaseModel) -> dict[str, Any]:
    """Settings by dotted key. Defaults are left out, so that a later simlidar's further keys change nothing."""
    return dict(flattened(json.loads(json.dumps(_stated(settings), default=str))))


def differences(before: Mapping[str, Any], after: Mapping[str, Any]) -> str:
    """The settings that differ, in words; empty if none does."""

    def shown(table: Mapping[str, Any], key: str) -> str:
        text = json.dumps(table[key], ensure_ascii=False) if key in table else "the default"
        return text if len(text) <= 60 else f"{text[:57]}..."

    keys = [key for key in {**before, **after} if before.get(key) != after.get(key)]
    words = [f"{key} from {shown(before, key)} to {shown(after, key)}" for key in keys[:4]]
    return "; ".join(words) + f"; and {len(keys) - 4} more" * (len(keys) > 4)


def _stated(value: Any) -> Any:
    if isinstance(value, BaseModel):
        usual = {name: field.get_default(call_default_factory=True) for name, field in type(value).model_fields.items()}
        return {name: _stated(item) for name, item in value if name == "kind" or item != usual[name]}
    if isinstance(value, Mapping):
        return {name: _stated(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_stated(item) for item in value]
    return value.name if isinstance(value, Path) else value


def _content(path: Path) -> bytes:
    """The same for either line ending, which a checkout may change."""
    digest = hashlib.blake2b()
    try:
        with path.open("rb") as file:
            for line in file:
                digest.update(line.replace(b"\r\n", b"\n"))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None
    return digest.digest()
