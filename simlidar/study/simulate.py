"""Make each period's wind, fly the instruments through it, and record the truth."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from simlidar.core.errors import within
from simlidar.core.progress import progress
from simlidar.core.streams import derive_seed
from simlidar.study.plan import Period, Plan, virtual_lidars, virtual_sensors
from simlidar.study.scenario import Scenario
from simlidar.study.scoring import observe
from simlidar.study.snapshot import snapshot
from simlidar.study.truth import record_truth
from simlidar.wind.conditions import Conditions
from simlidar.wind.field import WindField
from simlidar.wind.turbulence import Turbulence

BoxSource = Callable[[Turbulence, Conditions, int], Any]
"""Gives what ``turbulence.generate(conditions, seed)`` would, perhaps from a store."""

_LARGEST = ("weight_lost", "evolution_coherence_error")  # numbers of a summary that are a worst case
_EXAMPLE = "In one of several such periods: "


@dataclass(frozen=True)
class Analysed:
    """An analysis that had to run during the simulation, before its shots were dropped."""

    result: xr.Dataset
    summary: dict[str, Any] = field(default_factory=dict)
    scores: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Simulated:
    """Everything that came from the simulated wind, by name."""

    lidars: dict[str, xr.Dataset] = field(default_factory=dict)
    sensors: dict[str, xr.Dataset] = field(default_factory=dict)
    truth: xr.Dataset | None = None
    shot_truth: dict[str, xr.Dataset] = field(default_factory=dict)
    observed: dict[str, xr.Dataset] = field(default_factory=dict)
    summary: dict[str, Any] = field(default_factory=dict)  # its "wind", "lidars" and "campaign"
    snapshot: xr.Dataset | None = None
    scada: xr.Dataset | None = None
    analysed: dict[str, Analysed] = field(default_factory=dict)


def generate_boxes(turbulence: Turbulence, conditions: Conditions, seed: int) -> Any:
    """The `BoxSource` that keeps nothing."""
    with progress("turbulence"):
        return turbulence.generate(conditions, seed)


def wind_field(period: Period, boxes: BoxSource = generate_boxes) -> WindField:
    """The whole wind of a period."""
    turbulence = period.wind.turbulence
    with within("wind.turbulence"):
        made = None if turbulence is None else boxes(turbulence, period.conditions, period.box_seed)
    return period.wind.field(period.conditions, period.extent, period.seed, made, period.offset)


def simulate(planned: Plan, boxes: BoxSource = generate_boxes, illustrate: bool = True) -> Simulated:
    """All periods, joined in time. With `illustrate` the first also gives a snapshot of the wind for the report."""
    parts = []
    with progress("periods", len(planned.periods)) as advance:
        for index, period in enumerate(planned.periods):
            wind = wind_field(period, boxes)
            parts.append(simulate_period(planned.scenario, period, wind, illustrate and not index))
            parts[-1].summary["wind"] = _wind_summary(period, wind)
            del wind  # so that two boxes are never held at once
            advance()
    return joined(parts) if parts else Simulated()


def simulate_period(
    scenario: Scenario, period: Period, wind: WindField, illustrate: bool = False, rotor: bool = True
) -> Simulated:
    """One period. Without `rotor` the truth leaves out the rotor-effective values, which cost the most."""
    conditions, measured, sensors = period.conditions, {}, {}
    for name, lidar in virtual_lidars(scenario).items():
        with within(f"lidars.{name}"), progress(f"lidar {name}"):
            measured[name] = lidar.measure(wind, conditions, derive_seed(period.seed, "lidar", name), period.start)
    for name, sensor in virtual_sensors(scenario).items():
        with within(f"sensors.{name}"):
            sensors[name] = sensor.measure(wind, conditions, period.start)
    observed = {name: observe(analysis, scenario, period, wind) for name, analysis in scenario.analyses.items()}
    return Simulated(
        {name: result.dataset for name, result in measured.items()},
        sensors,
        record_truth(scenario, period, wind, rotor),
        {name: result.truth for name, result in measured.items() if result.truth is not None},
        {name: dataset for name, dataset in observed.items() if dataset is not None},
        {"lidars": {name: result.summary for name, result in measured.items()}},
        snapshot(period, wind) if illustrate else None,
    )


def joined(parts: Sequence[Simulated]) -> Simulated:
    """Periods as one: datasets follow each other in time, and the numbers of their summaries are means in time."""
    if len(parts) == 1:
        return parts[0]

    def named(group: str) -> dict[str, xr.Dataset]:
        names = dict.fromkeys(name for part in parts for name in getattr(part, group))
        return {name: _in_time([getattr(part, group).get(name) for part in parts]) for name in names}

    truth = _in_time([part.truth for part in parts])
    summary = _mean_summary([(part.summary, 1 if part.truth is None else part.truth.sizes["time"]) for part in parts])
    return Simulated(
        named("lidars"), named("sensors"), truth, named("shot_truth"), named("observed"), summary, parts[0].snapshot
    )


def _in_time(datasets: Sequence[xr.Dataset | None]) -> xr.Dataset:
    """Along every dimension that holds times, since averaged spectra have one of their own."""
    present = [dataset for dataset in datasets if dataset is not None]
    clocks = [dim for dim in present[0].dims if dim in present[0].coords and present[0][dim].dtype.kind == "M"]
    options: dict[str, Any] = {"data_vars": "minimal", "coords": "minimal", "compat": "override", "join": "outer"}
    pieces = [
        xr.concat([dataset.drop_dims(set(clocks) - {clock}) for dataset in present], clock, **options)
        for clock in clocks
    ]
    whole = xr.merge(pieces, compat="override", join="outer") if len(pieces) > 1 else pieces[0]
    return whole.assign_attrs(joined_attrs(present))


def joined_attrs(parts: Sequence[xr.Dataset]) -> dict[str, Any]:
    """The first part's attributes, with the rows set aside and the notes of them all."""
    attrs = dict(parts[0].attrs)
    for key in sorted({key for part in parts for key in part.attrs if key.startswith("set_aside_")}):
        attrs[key] = sum(part.attrs.get(key, 0) for part in parts)
    if notes := [note for part in parts for note in str(part.attrs.get("notes", "")).splitlines()]:
        attrs["notes"] = "\n".join(_one_of_each(notes))
    return attrs


def _one_of_each(notes: Sequence[str]) -> list[str]:
    """Notes that differ only in their numbers are given once, as an example."""
    alike: dict[str, list[str]] = {}
    for note in dict.fromkeys(notes):
        alike.setdefault(re.sub(r"[-+]?\d[\d.e+-]*", "", note.removeprefix(_EXAMPLE)), []).append(note)
    return [same[0] if len(same) == 1 else _EXAMPLE + same[0].removeprefix(_EXAMPLE) for same in alike.values()]


def _mean_summary(weighted: Sequence[tuple[Any, int]], key: str = "") -> Any:
    """Of summaries, or of their values at `key`, each with its period's length."""
    values, lengths = zip(*weighted, strict=True)
    if isinstance(values[0], dict):
        keys = dict.fromkeys(key for value in values for key in value)
        return {key: _mean_summary([(own[key], length) for own, length in weighted if key in own], key) for key in keys}
    if not isinstance(values[0], float) or len(set(values)) == 1:
        return values[0]
    return max(values) if key in _LARGEST else sum(value * length for value, length in weighted) / sum(lengths)


def _wind_summary(period: Period, wind: WindField) -> dict[str, Any]:
    summary: dict[str, Any] = {"speed": period.conditions.mean_speed}
    if (turbulence := period.wind.turbulence) is not None:
        box = turbulence.describe(period.conditions)
        summary |= {"intensity": turbulence.nominal_intensity(period.conditions)}
        summary |= {"box_shape": list(box["shape"]), "box_spacing": list(box["spacing"])}
    for term in wind.terms:
        summary |= term.summary() if hasattr(term, "summary") else {}
    return summary
