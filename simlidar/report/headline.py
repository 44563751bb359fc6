"""The answer of a run in a few tables: for the terminal, a notebook, and the top of the report."""

from collections.abc import Iterator, Mapping
from typing import Any

from simlidar.core.variables import attributes
from simlidar.report.items import Item, Table, Text, readable_units, units_of
from simlidar.report.view import RunView

_MOST_NUMBERS = 14  # of one analysis; summary.json has them all
_IN_THE_QUANTITYS_UNIT = ("offset", "bias", "rmse")  # as in a comparison's wind_speed.bias


def headline(view: RunView) -> list[Item]:
    """Estimates beside the truth, the results that have no truth, what was set aside, and the notes."""
    scored = [
        [name, _scored_label(variable, numbers), _units(view, name, variable)]
        + [numbers.get(column) for column in ("estimate", "truth", "bias", "rmse", "count")]
        for name, variables in view.summary["scores"].items()
        for variable, numbers in variables.items()
        if isinstance(numbers, Mapping) and "truth" in numbers
    ]
    header = ["analysis", "variable", "unit", "estimate", "truth", "error", "RMSE", "rows"]
    others = {name: _other_results(view, name) for name in view.summary["analyses"]}
    first = [row for rows in others.values() for row in rows[:_MOST_NUMBERS]]
    cut = [f"{_MOST_NUMBERS} of {len(rows)} for {name}" for name, rows in others.items() if len(rows) > _MOST_NUMBERS]
    caption = f"Results: the first {', '.join(cut)}; see summary.json" if cut else "Results"
    tables = [
        Table("Estimate against truth, as means over the run", header, scored),
        Table(caption, ["analysis", "result", "unit", "value"], first),
        Table("Set aside", ["source", "reason", "count"], list(_set_aside(view.summary))),
    ]
    items: list[Item] = [table for table in tables if table.rows]
    if not items:
        rows = [[name, dataset.sizes.get("time", 0)] for name, dataset in (view.lidars | view.sensors).items()]
        items = [Table("Measurements", ["instrument", "rows"], rows) if rows else Text("There are no results.")]
    return [*items, *(Text(note, notice=True) for note in view.summary["notes"])]


def forecast_table(title: str, needs: Mapping[str, Any]) -> Table:
    """What `check` found that a run will need."""
    time = f"{needs['duration'] / 86400:.4g} days" if needs["duration"] > 86400 else f"{needs['duration']:g} s"
    rows = [["simulated time", f"{time} in {needs['periods']:,} period{'s' * (needs['periods'] != 1)}"]]
    if box := needs["box"]:
        shape, spacing = (" × ".join(f"{size:.6g}" for size in box[key]) for key in ("shape", "spacing"))
        rows.append(["box", f"{shape} points, {spacing} m apart"])
    if needs.get("boxes"):
        rows.append(["pool", f"{needs['boxes']} such box{'es' * (needs['boxes'] != 1)}"])
    if needs.get("samples"):
        rows.append(["wind samples", f"{needs['samples'] / 1e6:,.0f} million along the beams"])
    rows += [[f"lidar {name}", f"{lidar['shots']:,} shots"] for name, lidar in needs["lidars"].items()]
    rows += [["memory", f"about {_size(needs['memory'])}"], ["output", f"about {_size(needs['output'])}"]]
    return Table(title, ["what", "size"], rows if needs["periods"] else [["simulated time", "none"]])


def numbers_of(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The single values of a part of the summary, by dotted key."""
    for key, value in table.items():
        if isinstance(value, Mapping):
            if key != "set_aside" and "truth" not in value:
                yield from numbers_of(value, f"{prefix}{key}.")
        elif not isinstance(value, list):
            yield f"{prefix}{key}", value


def _size(count: float) -> str:
    return f"{count / 1e9:.2f} GB" if count >= 1e9 else f"{max(count / 1e6, 1):.0f} MB"


def _scored_label(variable: str, numbers: Mapping[str, Any]) -> str:
    return f"{variable} at {numbers['distance']:.4g} m" if "distance" in numbers else variable


def _units(view: RunView, name: str, key: str) -> str:
    quantity, _, variable = key.rpartition(".")
    if variable in _IN_THE_QUANTITYS_UNIT and (units := attributes(quantity).get("units")):
        return readable_units(units)
    for dataset in (view.analyses[name], view.score_details.get(name)):
        if dataset is not None and variable in dataset.variables:
            return units_of(dataset[variable])
    return readable_units(attributes(variable).get("units"))


def _other_results(view: RunView, name: str) -> list[list[Any]]:
    numbers = dict(numbers_of(view.summary["scores"].get(name, {})))
    # Beside scored estimates, only verdicts and single results add to the answer.
    result, scored = view.analyses[name], name in view.compared
    numbers |= {
        key: value
        for key, value in numbers_of(view.summary["analyses"][name])
        if not scored or (key in result.variables and not result[key].ndim)
    }
    if len(numbers) > _MOST_NUMBERS:  # nested ones are details, which the analysis's own section shows
        numbers = {key: value for key, value in numbers.items() if "." not in key} or numbers
    return [[name, key, _units(view, name, key), value] for key, value in numbers.items()]


def _set_aside(summary: Mapping[str, Any]) -> Iterator[list[Any]]:
    sources = {f"{group}.{name}": part for group in ("lidars", "sensors") for name, part in summary[group].items()}
    sources |= {"scada": summary.get("scada", {})} | {f"analyses.{name}": p for name, p in summary["analyses"].items()}
    for source, numbers in sources.items():
        for reason, count in numbers.get("set_aside", {}).items():
            if count:
                yield [source, reason.replace("_", " "), count]
