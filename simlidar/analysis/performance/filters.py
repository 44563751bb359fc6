"""The choice of periods, and the account of what each rule removes."""

from typing import Any, Literal, Self

import numpy as np
import xarray as xr
from pydantic import model_validator

from simlidar.analysis.base import Analysis, Context
from simlidar.analysis.performance.joint import straddle_notes
from simlidar.analysis.performance.periods import Record, common_periods
from simlidar.analysis.performance.rules import Rule
from simlidar.analysis.performance.sources import check_names, record, split
from simlidar.analysis.reconstruction.statistics import Period
from simlidar.core.arrays import Booleans, Stamps
from simlidar.core.errors import InputError, within
from simlidar.core.variables import described, period_coords


class Filter(Analysis):
    """The periods that meet every rule. Later analyses use them with ``filter = "NAME"``."""

    kind: Literal["filter"] = "filter"
    rules: tuple[Rule, ...] = ()
    """The rules, in the order of the table of what they remove."""
    join: tuple[str, ...] = ()
    """Series that must all have a value, and other filters that must all keep the period. They follow the rules."""
    period: Period | None = None
    """Length of the periods [s]. Left out: the longest among the sources, or 600 s where all are samples."""

    @model_validator(mode="after")
    def _check_not_empty(self) -> Self:
        if not self.join and all(type(rule).records is Rule.records for rule in self.rules):
            raise InputError("the filter looks at no data; give rules that name a source, or join.")
        return self

    def check(self, context: Context) -> None:
        for number, rule in enumerate(self.rules):
            with within(f"rules.{number}"):
                rule.check(context)
        check_names(context, self.join)

    def run(self, context: Context) -> xr.Dataset:
        attrs: dict[str, Any] = {}
        looked_at, passes = [], []
        for number, rule in enumerate(self.rules):
            with within(f"rules.{number}"):
                looked_at.append(rule.records(context))
        joined = [_presence(context, name) for name in self.join]
        every = [series for records in (*looked_at, joined) for series in records]
        bounds = common_periods(every, self.period)
        for number, (rule, records) in enumerate(zip(self.rules, looked_at, strict=True)):
            with within(f"rules.{number}"):
                passes.append(rule.passes(records, bounds, context))
            attrs |= rule.findings(context)
        passes += [series.throughout(bounds) for series in joined]
        names = [_label(rule, records) for rule, records in zip(self.rules, looked_at, strict=True)]
        names += [f"join {name}" for name in self.join]
        passed = np.stack(passes, axis=1)
        if not passed.all(axis=1).any():
            raise InputError(_nothing_left(names, passed, [*looked_at, *([] for _ in joined)]))
        if notes := straddle_notes(every, bounds):
            attrs["notes"] = "\n".join(notes)
        return _account(names, passed, bounds).assign_attrs(attrs)

    def summarise(self, result: xr.Dataset) -> dict[str, Any]:
        kept = result["kept"].values
        summary: dict[str, Any] = {"periods": len(kept), "periods_kept": int(kept.sum())}
        columns = ("rule_name", "removed_alone", "removed_in_sequence", "left_in_sequence")
        summary |= {name: result[name].values.tolist() for name in columns}
        if "free_sectors" in result.attrs:
            summary["free_sectors"] = np.reshape(result.attrs["free_sectors"], (-1, 2)).tolist()
        return summary


def _presence(context: Context, name: str) -> Record:
    """1 where a filter keeps the row or a series has a value."""
    key, variable, _ = split(context, name)
    if variable is None and "kept" in context.datasets[key]:
        return record(context, key, "kept")
    series = record(context, name, "wind_speed")
    return series.holding(np.where(np.isfinite(series.values), 1.0, np.nan))


def _label(rule: Rule, records: list[Record]) -> str:
    source = f" ({records[0].name})" if len(records) == 1 else ""
    return rule.name or rule.kind.replace("_", " ") + source


def _account(names: list[str], passed: Booleans, bounds: Stamps) -> xr.Dataset:
    total, alone = len(passed), passed.sum(axis=0)
    left = np.logical_and.accumulate(passed, axis=1).sum(axis=0)
    counts = {
        "left_alone": (alone, "periods that this rule alone keeps"),
        "removed_alone": (total - alone, "periods that this rule alone removes"),
        "left_in_sequence": (left, "periods that this rule and those before it keep"),
        "removed_in_sequence": (-np.diff(left, prepend=total), "periods that this rule is the first to remove"),
    }
    variables = {name: described("rule", values.astype(np.int32), "1", text) for name, (values, text) in counts.items()}
    variables["kept"] = described("time", passed.all(axis=1), "1", "whether the period meets every rule")
    variables["passed"] = described(("time", "rule"), passed, "1", "whether the period meets this rule")
    coords = period_coords(bounds) | {
        "rule": described("rule", np.arange(len(names), dtype=np.int32), "1", "rule number"),
        "rule_name": xr.Variable("rule", names, {"long_name": "rule"}),
    }
    return xr.Dataset(variables, coords)


def _nothing_left(names: list[str], passed: Booleans, looked_at: list[list[Record]]) -> str:
    left = np.logical_and.accumulate(passed, axis=1).sum(axis=0)
    alone = passed.sum(axis=0)
    last = int((left == 0).argmax() if alone.all() else alone.argmin())
    if alone[last]:
        steps = ", ".join(f"{name} {count}" for name, count in zip(names[: last + 1], left, strict=False))
        return (
            f"the filter leaves none of {len(passed)} periods: {names[last]!r} removes the last {left[last - 1]}, "
            f"though alone it keeps {alone[last]}. Left in turn: {steps}. Loosen one of these rules."
        )
    seen = [
        f" {series.name} runs from {np.nanmin(series.values):.6g} to {np.nanmax(series.values):.6g}."
        for series in looked_at[last]
        if "los_mean" not in series.rows and "los_speed" not in series.rows and np.isfinite(series.values).any()
    ]
    return (
        f"the filter leaves none of {len(passed)} periods: {names[last]!r} alone removes them all.{''.join(seen)} "
        "Check its limits and their unit, and that its source has values all through a period."
    )
