"""Write docs/scenario.md and docs/scenario.schema.json from the classes: ``python tools/reference.py``."""

import json
import pkgutil
import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import simlidar
from simlidar.lidar.instrument import lidar_presets
from simlidar.site.turbine import turbine_presets
from simlidar.study.schema import definitions, json_schema

DOCS = Path(__file__).resolve().parents[1] / "docs"

INTRODUCTION = """\
# Scenario reference

Every key of a scenario file. This page is written by `python tools/reference.py`; change the classes, not the page.

- Unknown keys are errors. Paths are relative to the scenario file.
- A table with several kinds is chosen by its `kind`. A kind that needs no other key can be a bare string:
  `probe = "point"`.
- In Python a table is a dict, or the frozen class that is named below its heading.
- For completion in an editor, save `simlidar schema > scenario.schema.json`, or take
  [the copy here](scenario.schema.json), and start the file with `#:schema scenario.schema.json`.
"""
_TYPES = {
    "number": "number",
    "integer": "whole number",
    "string": "text",
    "boolean": "true or false",
    "object": "table",
}


def pages() -> dict[str, str]:
    """The text of each generated file, by its name in docs/."""
    return {"scenario.md": "\n".join(_reference()), "scenario.schema.json": json.dumps(json_schema(), indent=1) + "\n"}


def _reference() -> Iterator[str]:
    tables, order = definitions(), ["Scenario"]
    sections: list[str] = []
    homes: dict[str, str] = {}  # where each key was first described
    for name in order:  # grows as the tables refer to further ones
        table = tables[name]
        kinds = {kind: tables[kind] for kind in _references(table)} if "anyOf" in table else {}
        sections += [f"## {name}\n", _summary(table, name), *_keys(table, name, homes)]
        for kind, member in kinds.items():
            default = "" if "kind" in member.get("required", ()) else ", the default"
            sections += [
                f"### {kind}\n",
                f'`kind = "{member["properties"]["kind"]["const"]}"`{default}. {_summary(member, kind)}',
            ]
            sections += _keys(member, kind, homes)
        for part in kinds.values() or [table]:
            order += [found for found in _references(part) if found not in order]
    yield INTRODUCTION
    yield " · ".join(_link(name) for name in (*order, "Presets")) + "\n"
    yield from sections
    yield "## Presets\n\n| table | `preset` | source |\n|---|---|---|"
    for group, presets in (("turbine", turbine_presets()), ("lidars.NAME", lidar_presets())):
        yield from (f"| `{group}` | `{name}` | {_flat(preset['source'])} |" for name, preset in presets.items())
    yield ""


def _keys(table: dict[str, Any], name: str, homes: dict[str, str]) -> Iterator[str]:
    """A table of its own keys; those that an earlier table has described are only named."""
    rows, shared = [], defaultdict(list)
    for key, value in table.get("properties", {}).items():
        default, meaning = _default(value, key in table.get("required", ())), _flat(value.get("description", ""))
        row = f"| `{key}` | {_type(value)} | {default} | {meaning} |"
        if key != "kind" and homes.setdefault(row, name) == name:
            rows.append(row)
        elif key != "kind":
            shared[homes[row]].append(f"`{key}`")
    if rows:
        yield from ("| key | type | default | meaning |\n|---|---|---|---|", *rows, "")
    yield from (f"As in {_link(home)}: {', '.join(keys)}.\n" for home, keys in shared.items())


def _type(schema: dict[str, Any]) -> str:
    if "$ref" in schema:
        return _link(schema["$ref"].rpartition("/")[2])
    if choices := schema.get("anyOf") or schema.get("oneOf"):
        return " or ".join(dict.fromkeys(map(_type, choices)))
    if "enum" in schema or "const" in schema:
        return ", ".join(f"`{json.dumps(value)}`" for value in schema.get("enum") or [schema["const"]])
    if "prefixItems" in schema:
        return f"[{', '.join(map(_type, schema['prefixItems']))}]"
    if schema.get("type") == "array":
        return f"list of {_type(schema.get('items', {}))}"
    if isinstance(named := schema.get("additionalProperties"), dict) and named:
        return f"table of {_type(named)}"
    return {"path": "path", "date-time": "date and time"}.get(schema.get("format", "")) or _TYPES.get(
        schema.get("type", ""), "any"
    )


def _default(schema: dict[str, Any], required: bool) -> str:
    if required:
        return "required"
    return "" if schema.get("default", []) in ([], {}) else f"`{json.dumps(schema['default'], ensure_ascii=False)}`"


def _references(schema: Any) -> list[str]:
    return list(dict.fromkeys(re.findall(r'"#/\$defs/(\w+)"', json.dumps(schema))))


def _link(name: str) -> str:
    return f"[{name}](#{name.lower()})"


def _summary(table: dict[str, Any], name: str) -> str:
    public = f" In Python: `{_public_names()[name]}`." if name in _public_names() and "anyOf" not in table else ""
    return _flat(table.get("description", "").partition("\n\n")[0]) + public + "\n"


@cache
def _public_names() -> dict[str, str]:
    """The shortest dotted name under which each class is exported."""
    packages = [found.name for found in pkgutil.walk_packages(simlidar.__path__, "simlidar.") if found.ispkg]
    return {
        name: f"{package}.{name}"
        for package in sorted(["simlidar", *packages], key=len, reverse=True)
        for name in getattr(import_module(package), "__all__", ())
    }


def _flat(text: str) -> str:
    return " ".join(text.replace("``", "`").replace("|", "\\|").split())


if __name__ == "__main__":
    for file, text in pages().items():
        (DOCS / file).write_text(text, encoding="utf-8")
