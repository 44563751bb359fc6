"""The scenario's JSON Schema, for editors."""

from collections.abc import Iterator
from typing import Any

from pydantic.json_schema import models_json_schema

from simlidar.core.settings import FAMILIES, Kind, Settings
from simlidar.lidar.instrument import Lidar, lidar_presets
from simlidar.site.turbine import Curve, Turbine, turbine_presets
from simlidar.study.scenario import Scenario
from simlidar.wind.wakes import Neighbour


def definitions() -> dict[str, dict[str, Any]]:
    """The schema of each table by the name of its class. A family's is a choice among the kinds registered now."""
    members = [member for kinds in FAMILIES.values() for member in kinds.values()]
    classes: list[type[Settings]] = [Scenario, *FAMILIES, *members]
    references, schema = models_json_schema([(model, "validation") for model in classes])
    tables = _without_nulls(schema["$defs"])

    def name_of(model: type) -> str:
        return str(references[model, "validation"]["$ref"].rpartition("/")[2])

    for root, kinds in FAMILIES.items():
        for kind, member in kinds.items():
            if kind != root.default_kind:
                tables[name_of(member)].setdefault("required", []).insert(0, "kind")
        choices = [references[member, "validation"] for member in kinds.values()]
        tables[name_of(root)] = {"description": (root.__doc__ or "").partition("\n")[0], "anyOf": choices}
        tables[name_of(root)]["anyOf"] += list(_shorthands(root))
    campaign, variations = tables["CampaignTable"], (tables["SweepTable"], tables["OptimiseTable"])
    _allow_text(campaign["properties"]["table"])
    for variation in variations:
        _allow_text(variation["properties"]["tied"]["additionalProperties"])
    return dict(tables)


def json_schema() -> dict[str, Any]:
    """What a scenario file may hold. It knows keys, types and bounds; `simlidar check` knows the rest."""
    tables = definitions()
    lidars = dict.fromkeys((kind.__name__ for kind in _preset_lidars()), lidar_presets())
    turbines = dict.fromkeys((Turbine.__name__, Neighbour.__name__), turbine_presets())
    for name, presets in (turbines | lidars).items():
        table = tables[name]
        table["properties"]["preset"] = {"enum": list(presets), "description": "Other keys override it."}
        table["anyOf"] = [{"required": ["preset"]}, {"required": table.pop("required", [])}]
    # Over a preset, a table such as `scan` may give only the keys that differ.
    keys: dict[str, Any] = {key: {} for name in lidars for key in tables[name]["properties"]}
    over_preset = keys | {"preset": {"enum": list(lidar_presets())}}
    tables[Lidar.__name__]["anyOf"].append(
        {"type": "object", "required": ["preset"], "properties": over_preset, "additionalProperties": False}
    )
    scenario = tables.pop(Scenario.__name__)
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **scenario, "$defs": tables}


def _allow_text(table: dict[str, Any]) -> None:
    """For a table that a bare string may stand for."""
    table["anyOf"] = [{"$ref": table.pop("$ref")}, {"type": "string"}]


def _preset_lidars() -> list[type[Kind]]:
    return [FAMILIES[Lidar][kind] for kind in sorted({preset["kind"] for preset in lidar_presets().values()})]


def _shorthands(root: type[Kind]) -> Iterator[dict[str, Any]]:
    """A bare string: a curve's file, or a kind that needs no further key."""
    bare = [
        kind
        for kind, member in FAMILIES[root].items()
        if not any(f.is_required() for f in member.model_fields.values())
    ]
    if root is Curve:
        yield {"type": "string"}
    elif bare:
        yield {"enum": bare}


def _without_nulls(schema: Any) -> Any:
    """TOML has no null: such a key is simply left out. Titles only repeat the names."""
    if isinstance(schema, list):
        return [_without_nulls(item) for item in schema if item != {"type": "null"}]
    if not isinstance(schema, dict):
        return schema
    kept = {
        key: _without_nulls(value)
        for key, value in schema.items()
        if value is not None and not (key == "title" and isinstance(value, str))
    }
    if len(kept.get("anyOf", ())) == 1:
        return kept.pop("anyOf")[0] | kept
    return kept
