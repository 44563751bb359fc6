"""Add the public names, arguments, scenario keys and flags to tests/stored/offered.txt: ``python tools/offered.py``.

A test holds later versions to every line, so lines are added and never removed.
"""

import inspect
import pkgutil
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

import typer

import simlidar
from simlidar.cli import app
from simlidar.study.regression.settings import SuiteTable
from simlidar.study.schema import definitions

RECORD = Path(__file__).resolve().parents[1] / "tests" / "stored" / "offered.txt"


def offered() -> dict[str, set[str]]:
    """Each function, table and command, with its arguments, keys or flags."""
    return {place: set(names) for place, names in (*_python(), *_tables(), *_commands())}


def recorded() -> dict[str, set[str]]:
    """What `offered` gave in earlier releases."""
    lines = RECORD.read_text(encoding="utf-8").splitlines() if RECORD.exists() else []
    return {place: set(names.split()) for place, _, names in (line.partition(":") for line in lines)}


def _python() -> Iterator[tuple[str, list[str]]]:
    packages = [found.name for found in pkgutil.walk_packages(simlidar.__path__, "simlidar.") if found.ispkg]
    for package in map(import_module, ["simlidar", *packages]):
        if names := getattr(package, "__all__", []):
            yield package.__name__, names
        for name in names:
            if inspect.isfunction(function := getattr(package, name)):
                yield f"{package.__name__}.{name}()", list(inspect.signature(function).parameters)


def _tables() -> Iterator[tuple[str, list[str]]]:
    suite = SuiteTable.model_json_schema()
    for name, table in (suite["$defs"] | {SuiteTable.__name__: suite} | definitions()).items():
        if keys := table.get("properties"):
            kind = keys.get("kind", {}).get("const")
            yield f"table {name}" + (f" of kind {kind}" if kind else ""), list(keys)


def _commands() -> Iterator[tuple[str, list[str]]]:
    for name, command in typer.main.get_command(app).commands.items():  # type: ignore[attr-defined]
        flags = [flag for option in command.params for flag in (*option.opts, *option.secondary_opts)]
        yield f"simlidar {name}", [flag for flag in flags if flag.startswith("-")]


if __name__ == "__main__":
    now, before = offered(), recorded()
    every = {place: now.get(place, set()) | before.get(place, set()) for place in sorted(now | before)}
    RECORD.write_text(
        "".join(" ".join([f"{place}:", *sorted(names)]) + "\n" for place, names in every.items()), "utf-8"
    )
