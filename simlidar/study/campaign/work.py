"""Simulate the periods of a campaign, here or in worker processes, and join them."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from simlidar.analysis.reconstruction.statistics import beam_statistics
from simlidar.core.clock import stamps
from simlidar.core.errors import InputError, SimlidarWarning, within
from simlidar.core.progress import hiding_progress, progress
from simlidar.core.threads import thread_count
from simlidar.study.campaign.reduction import Reduction, period_means, pooled, stacked
from simlidar.study.campaign.scada import scada_records
from simlidar.study.campaign.schedule import Schedule
from simlidar.study.plan import Period, Plan, plan
from simlidar.study.plugins.errors import plugin_errors
from simlidar.study.scenario import Scenario
from simlidar.study.scoring import Evidence, score_further
from simlidar.study.simulate import Analysed, BoxSource, Simulated, generate_boxes, joined, simulate_period

if TYPE_CHECKING:
    from simlidar.study.sweeps.worker import Bench

_WORTH_WORKERS = 2e8  # samples, or a few seconds: about what it takes to start them
_PERIOD_COST = 5e5  # the work of a period besides its samples, counted in samples


@dataclass(frozen=True)
class _Part:
    """Consecutive periods."""

    simulated: Simulated
    means: xr.Dataset  # of the truth, a row a period
    numbers: list[dict[str, Any]]  # of each period: its "lidars", "analyses" and "scores"
    warned: Sequence[str] = ()


def simulate_campaign(planned: Plan, schedule: Schedule, boxes: BoxSource, illustrate: bool) -> Simulated:
    """All periods, on as many processes as there are threads. The result does not depend on their number."""
    sizes = schedule.describe()
    worth = sizes["samples"] + _PERIOD_COST * len(schedule) > _WORTH_WORKERS
    # Any other source of boxes belongs to a sweep, whose cases already fill the cores.
    shared = worth and thread_count() > 1 and boxes is generate_boxes
    parts: dict[int, _Part] = {}
    with progress("periods", len(schedule)) as advance:
        for batch, part in _elsewhere(schedule, illustrate) if shared else _here(planned, schedule, boxes, illustrate):
            parts[batch.start] = part
            advance(len(batch))
    whole = _joined([parts.pop(first) for first in sorted(parts)], schedule)
    for message in whole.warned:
        warnings.warn(message, SimlidarWarning, stacklevel=2)
    numbers, scada = pooled(whole.numbers), scada_records(schedule, whole.means)
    analysed = {
        name: Analysed(done.result, numbers["analyses"][name], numbers["scores"][name])
        for name, done in whole.simulated.analysed.items()
    }
    wind: dict[str, Any] = {"speed": float(schedule.weather.speed.mean())}
    if box := sizes["box"]:
        wind |= {"box_shape": list(box["shape"]), "box_spacing": list(box["spacing"])}
    summary = {"wind": wind, "lidars": _lidar_numbers(whole.numbers), "campaign": _summary(schedule, scada)}
    return replace(whole.simulated, summary=summary, scada=scada, analysed=analysed)


def _here(planned: Plan, schedule: Schedule, boxes: BoxSource, illustrate: bool) -> Iterator[tuple[range, _Part]]:
    for batches in schedule.batches():
        made = _box_of(schedule, batches[0], boxes)
        for batch in batches:
            with threadpool_limits(1):  # a threaded BLAS sums in an order that depends on its threads
                part = _simulate(planned, schedule, batch, made, illustrate)
            yield batch, part
        del made  # so that two boxes are never held at once


def _elsewhere(schedule: Schedule, illustrate: bool) -> Iterator[tuple[range, _Part]]:
    from simlidar.study.sweeps.pool import Workers
    from simlidar.study.sweeps.worker import Case, Failure

    groups = schedule.batches()
    batches = {batch.start: batch for batch in chain(*groups)}
    firsts = [[batch.start for batch in group] for group in groups]
    alone, sharing = ([], firsts) if schedule.pool else (firsts[0], [])
    with Workers([schedule.scenario], thread_count()) as workers:
        workers.fit_memory((schedule.describe()["box"] or {}).get("memory", 0))
        for first, part in workers.map(_task, lambda first: (Case(0, {}), batches[first], illustrate), alone, sharing):
            if isinstance(part, Failure):
                raise InputError(part.reason)
            yield batches[first], part


def _task(bench: "Bench", boxes: BoxSource, scenario: Scenario, batch: range, illustrate: bool) -> _Part:
    planned, schedule = _planned(bench)
    with plugin_errors():
        return _simulate(planned, schedule, batch, _box_of(schedule, batch, boxes), illustrate)


@lru_cache(maxsize=1)
def _planned(bench: "Bench") -> tuple[Plan, Any]:
    with warnings.catch_warnings(action="ignore"):  # the parent has given them
        planned = plan(bench.bases[0])
    return planned, planned.campaign


def _box_of(schedule: Schedule, batch: range, boxes: BoxSource) -> Any:
    if (turbulence := schedule.typical.wind.turbulence) is None:
        return None
    with within("wind.turbulence"):
        return boxes(turbulence, schedule.typical.conditions, schedule.period(batch.start).box_seed)


def _simulate(planned: Plan, schedule: Schedule, batch: range, made: Any, illustrate: bool) -> _Part:
    parts = []
    with hiding_progress(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SimlidarWarning)
        for index in batch:
            period = schedule.period(index)
            with within(f"period {index}, with the wind from {period.conditions.direction:.0f}°"):
                wind = period.wind.field(period.conditions, period.extent, period.seed, made, period.offset)
                drawn, rotor = illustrate and not index, schedule.reduction is None
                parts.append(
                    _finished(planned, schedule, period, simulate_period(planned.scenario, period, wind, drawn, rotor))
                )
    warned = [str(warning.message) for warning in caught if issubclass(warning.category, SimlidarWarning)]
    return replace(_joined(parts, schedule), warned=warned)


def _finished(planned: Plan, schedule: Schedule, period: Period, simulated: Simulated) -> _Part:
    bounds = stamps(period.start, [[0.0, period.conditions.duration]])
    truth: xr.Dataset = simulated.truth  # type: ignore[assignment]
    means, numbers = period_means(truth, bounds, vector=True), {"lidars": simulated.summary["lidars"]}
    if (reduction := schedule.reduction) is None:
        return _Part(simulated, means, [numbers])

    def statistics(shots: xr.Dataset, lidar: str) -> xr.Dataset:
        return beam_statistics(shots, period.conditions.duration, reduction.sectors[lidar])

    for name, shots in simulated.lidars.items():
        numbers["lidars"][name]["valid_share"] = float((shots.variables["status"].values == 0).mean())
    early = _early_analyses(planned, reduction, simulated, truth)
    numbers["analyses"] = {name: done.summary for name, done in early.items()}
    numbers["scores"] = {name: done.scores for name, done in early.items()}
    reduced = Simulated(
        lidars={name: statistics(shots, name) for name, shots in simulated.lidars.items()},
        sensors={name: period_means(series, bounds) for name, series in simulated.sensors.items()},
        observed=simulated.observed,
        snapshot=simulated.snapshot,
        analysed={name: Analysed(statistics(done.result, reduction.early[name])) for name, done in early.items()},
    )
    return _Part(reduced, means, [numbers])


def _early_analyses(planned: Plan, reduction: Reduction, period: Simulated, truth: xr.Dataset) -> dict[str, Analysed]:
    """Those that work on shots, such as quality control."""
    datasets = {f"lidars.{name}": shots for name, shots in period.lidars.items()}
    datasets |= {f"sensors.{name}": series for name, series in period.sensors.items()}
    done = {}
    for name in reduction.early:
        analysis = planned.scenario.analyses[name]
        with within(f"analyses.{name}"):
            result = analysis.run(replace(planned.context, names=frozenset(), datasets=dict(datasets)))
            datasets[f"analyses.{name}"] = result
            evidence = Evidence(planned.scenario, name, truth, datasets, period.shot_truth, period.observed.get(name))
            done[name] = Analysed(result, analysis.summarise(result), score_further(analysis, result, evidence).scores)
    return done


def _joined(parts: Sequence[_Part], schedule: Schedule) -> _Part:
    means, pieces = stacked([part.means for part in parts]), [part.simulated for part in parts]

    def named(group: Callable[[Simulated], dict[str, xr.Dataset]]) -> dict[str, xr.Dataset]:
        return {name: stacked([group(piece)[name] for piece in pieces]) for name in group(pieces[0])}

    if schedule.reduction is None:
        whole = joined(pieces)
    else:
        early = named(lambda piece: {name: done.result for name, done in piece.analysed.items()})
        whole = Simulated(
            named(lambda piece: piece.lidars),
            named(lambda piece: piece.sensors),
            means,
            observed=named(lambda piece: piece.observed),
            snapshot=pieces[0].snapshot,
            analysed={name: Analysed(result) for name, result in early.items()},
        )
    warned = list(dict.fromkeys(message for part in parts for message in part.warned))
    return _Part(whole, means, [numbers for part in parts for numbers in part.numbers], warned)


def _lidar_numbers(periods: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Means over all periods: one that lacks a share, such as that touched by fog, had none."""
    found: dict[str, Any] = {}
    for name in periods[0]["lidars"]:
        own = [period["lidars"][name] for period in periods]
        shares = {key: 0.0 for numbers in own for key, value in numbers.items() if isinstance(value, float)}
        found[name] = pooled([shares | numbers for numbers in own])
    return found


def _summary(schedule: Schedule, scada: xr.Dataset) -> dict[str, Any]:
    summary: dict[str, Any] = {"periods": len(schedule), "periods_running": int(schedule.operating.sum())}
    summary["boxes"] = schedule.pool
    means = ("wind_speed", "turbulence_intensity", "misalignment", "air_density", "power")
    return summary | {f"mean_{name}": float(np.mean(scada[name].values)) for name in means if name in scada}
