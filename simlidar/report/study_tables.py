"""The answer of a sweep or an optimisation in a few tables: for the terminal, a notebook, and the top of its report."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from simlidar.report.items import Item, Table, Text, cell, units_of

_MOST_ROWS = 24
_MOST_COLUMNS = 4


def settings_of(dataset: xr.Dataset) -> list[str]:
    """The coordinates that are varied settings."""
    return [name for name in dataset.attrs["settings"].splitlines() if name != "seed"]


def over_seeds(result: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """The mean and the standard deviation over the seeds that have a value."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # where fewer than two have
        return result.mean("seed", keep_attrs=True), result.std("seed", ddof=1, keep_attrs=True)


def sweep_headline(dataset: xr.Dataset, summary: Mapping[str, Any]) -> list[Item]:
    """The counts, the shown results or their extremes, and why cases failed."""
    counts = f"{summary['cases']:,} case{'s' * (summary['cases'] != 1)}: {summary['computed']:,} run now, "
    counts += f"{summary['reused']:,} kept from before; {summary['failed']:,} failed."
    items: list[Item] = [Text(counts, notice=summary["failed"] > 0)]
    if summary["shown"]:
        few = dataset["case"].size <= _MOST_ROWS * dataset.sizes["seed"] and len(summary["shown"]) <= _MOST_COLUMNS
        items.append((every_combination if few else _extremes)(dataset, summary["shown"]))
    if rows := [[failure["cases"], failure["first_case"], failure["reason"]] for failure in summary["failures"]]:
        items.append(Table("Why cases failed", ["cases", "first", "reason of the first"], rows))
    return [*items, *(Text(note, notice=True) for note in summary["notes"])]


def every_combination(dataset: xr.Dataset, shown: list[str]) -> Table:
    """One row for each combination of settings."""
    seeds, places = dataset.sizes["seed"], dataset["case"].isel(seed=0)
    names = settings_of(dataset)
    columns = [dataset.variables[name].set_dims(places.sizes).values.ravel().tolist() for name in names]
    for name in shown:
        mean, spread = (part.values.ravel().tolist() for part in over_seeds(dataset[name]))
        both = zip(mean, spread, strict=True)
        columns.append([cell(m) + ("" if math.isnan(s) else f" ± {s:.2g}") for m, s in both] if seeds > 1 else mean)
    caption = f"Mean ± standard deviation over {seeds} seeds" if seeds > 1 else "Results"
    return Table(caption, [_titled(dataset[name]) for name in (*names, *shown)], list(zip(*columns, strict=True)))


def optimum_headline(dataset: xr.Dataset, summary: Mapping[str, Any]) -> list[Item]:
    """The best settings, how far each may stray, and what they give."""
    counts = f"{summary['trials']:,} trials of the {summary['search']} search: {summary['invalid']:,} invalid, "
    items: list[Item] = [Text(counts + f"{summary['outside_limits']:,} outside the limits.")]
    if (best := summary["best"]) is not None:
        at_best, near = dataset.isel(trial=best["trial"]), summary["near_best"]
        rows = []
        for name in settings_of(dataset):
            key = dataset[name].attrs["long_name"]
            spans = (_span(part["settings"][key]) for part in near)
            rows.append([key, units_of(dataset[name]), at_best[name].item(), *spans])
        within = (f"goal within {100 * part['within']:g} %" for part in near)
        items.append(Table("Best settings", ["setting", "unit", "best", *within], rows))
        goal = dataset["goal"]
        rows = [[goal.attrs["long_name"], units_of(goal), best["goal"], summary["direction"]]]
        for speed in dataset["speed"].values if "speed" in dataset.dims else ():
            rows.append([f"at {speed:g} m/s", units_of(goal), at_best["goal_at_speed"].sel(speed=speed).item(), ""])
        units = {item.attrs["long_name"]: units_of(item) for item in dataset.data_vars.values()}
        rows += [[key, units[key], best["results"][key], limit] for key, limit in summary["limits"].items()]
        items.append(Table("What they give", ["result", "unit", "value", "asked"], rows))
    if rows := [[reason["trials"], reason["reason"]] for reason in summary["reasons"]]:
        items.append(Table("The most common reasons why trials are invalid", ["trials", "reason of the first"], rows))
    return [*items, *(Text(note, notice=True) for note in summary["notes"])]


def _span(span: Mapping[str, Any]) -> str:
    if "values" in span:
        return cell(span["values"])
    return cell(span["min"]) if span["min"] == span["max"] else f"{cell(span['min'])} to {cell(span['max'])}"


def _titled(variable: xr.DataArray) -> str:
    return variable.attrs["long_name"] + (f" [{units}]" if (units := units_of(variable)) else "")


def _extremes(dataset: xr.Dataset, shown: list[str]) -> Table:
    names, rows = settings_of(dataset), []
    for name in shown:
        mean, spread = over_seeds(dataset[name])
        row = [mean.attrs["long_name"], units_of(mean)]
        if np.isnan(mean.values).all():
            rows.append([*row, None, "", None, "", None])
            continue
        for extreme in (np.nanargmin, np.nanargmax):
            there = mean[np.unravel_index(extreme(mean.values), mean.shape)]
            row += [there.item(), ", ".join(cell(there[setting].item()) for setting in names)]
        rows.append([*row, float(spread.median()) if spread.notnull().any() else None])
    caption = "Means over the seeds, at " + (", ".join(_titled(dataset[name]) for name in names) or "one setting")
    return Table(caption, ["result", "unit", "lowest", "at", "highest", "at", "spread over seeds"], rows)
