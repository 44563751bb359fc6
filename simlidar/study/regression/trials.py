"""Run every algorithm on every case and seed."""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from simlidar.core.errors import InputError, SimlidarWarning
from simlidar.core.progress import progress
from simlidar.core.settings import as_table
from simlidar.study.keys import flattened
from simlidar.study.plan import plan
from simlidar.study.regression.suite import Suite
from simlidar.study.results import Run, plain
from simlidar.study.runner import carry_out
from simlidar.study.scenario import Scenario
from simlidar.study.scoring import compare, scores
from simlidar.study.sweeps.boxes import SharedBoxes
from simlidar.study.sweeps.cases import survey
from simlidar.study.sweeps.pool import Workers
from simlidar.study.sweeps.winds import Grids, on_grids
from simlidar.study.sweeps.worker import Bench, Case, Failure

ERRORS = ("bias", "rmse", "count")
_DECIMALS = 7  # so that rounding noise does not show in a baseline's diff

Figures = dict[str, list[int | float | None]]
"""By a key such as ``wind_speed.bias``, the value for each seed."""


@dataclass(frozen=True)
class Trial:
    """What one algorithm gave on one case and seed."""

    figures: dict[str, float | None]
    signals: dict[str, float | None]  # of what it read and was scored against
    notes: list[str]


@dataclass
class Tried:
    """What the algorithms gave on one case."""

    grid: dict[str, Any]  # the settings, by dotted key, that fix its boxes
    signals: Figures = field(default_factory=dict)
    figures: dict[str, Figures] = field(default_factory=dict)  # by algorithm
    failures: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def try_all(suite: Suite, fixed: Mapping[str, dict[str, Any]], jobs: int | None) -> dict[str, Tried]:
    """Cases with a `fixed` grid run on it, and the others get one grid for each wind."""
    names = [name for name in suite.cases if suite.algorithms_on(name)]
    trials = [
        (case, name, seed) for case in names for seed in suite.cases[case].seeds for name in suite.algorithms_on(case)
    ]

    def at(number: int) -> Case:
        case, algorithm, seed = trials[number]
        analyses = as_table(suite.cases[case].scenario.analyses) | {algorithm: suite.analysis(case, algorithm)}
        return Case(names.index(case), fixed.get(case, {}) | {"seed": seed, "analyses": analyses})

    with Workers([suite.cases[name].scenario for name in names], jobs) as workers:
        cases = survey(workers, at, len(trials))
        results: dict[int, Trial | Failure] = {number: Failure(why) for number, why in cases.failures.items()}
        groups = defaultdict(list)
        for number, winds in enumerate(cases.winds):
            if number not in results:
                groups[(cases.seeds[number], *(cases.fitted[w].box for w in winds)) if winds else ()].append(number)

        def item(number: int) -> tuple[Any, ...]:
            case, algorithm, _ = trials[number]
            further = [name for name, tolerance in suite.tolerances(case).items() if tolerance.better]
            return at(number), cases.grids, algorithm, suite.cases[case].reference, further

        with progress("trials", len(trials) - len(results)) as advance:
            for number, result in workers.map(run_trial, item, groups.pop((), []), groups.values()):
                results[number] = result
                advance()
    tried = {name: Tried(fixed.get(name) or _grid(suite.cases[name].scenario, cases.grids)) for name in names}
    by_pair: dict[tuple[str, str], dict[int, Any]] = defaultdict(dict)
    for number, (case, algorithm, seed) in enumerate(trials):
        by_pair[case, algorithm][seed] = results[number]
    for (case, algorithm), by_seed in by_pair.items():
        _gather(tried[case], algorithm, by_seed)
    return tried


def run_trial(
    bench: Bench,
    boxes: SharedBoxes,
    scenario: Scenario,
    grids: Grids,
    algorithm: str,
    reference: str | None,
    further: Sequence[str],
) -> Trial:
    """A worker's task. `further` names the scores that count besides the errors of variables."""
    with warnings.catch_warnings(record=True) as caught:  # or every trial would print them again
        warnings.simplefilter("always")
        run = carry_out(plan(on_grids(scenario, grids)), boxes)
        result, truth = run.analyses[algorithm], run.truth if reference is None else _dataset(run, reference)
        found = run.summary["scores"].get(algorithm, {}) if reference is None else _against(result, truth)
        signals = dict(_signals(run, truth))
    variables = [name for name, score in found.items() if isinstance(score, dict) and score.keys() >= set(ERRORS)]
    flat = dict(flattened(plain(found)))
    keys = [f"{name}.{error}" for name in variables for error in ERRORS] + [key for key in further if key in flat]
    if not keys:
        numbers = [key for key, value in flat.items() if not isinstance(value, str)]
        remedy = (
            f"give one of {', '.join(numbers)} a tolerance with `better`" if numbers else _remedy(result, reference)
        )
        raise InputError(f"nothing of its result is scored; {remedy}.")
    sources = (f"analyses.{algorithm}: ", "truth: ")
    notes = [note.partition(": ")[2] for note in run.summary["notes"] if note.startswith(sources)]
    notes += [str(warning.message) for warning in caught if issubclass(warning.category, SimlidarWarning)]
    return Trial({key: _rounded(flat[key]) for key in keys}, signals, notes)


def _remedy(result: xr.Dataset, reference: str | None) -> str:
    wanted = reference or "the truth (a measured lidar needs a reference)"
    return f"it gives {', '.join(map(str, result.data_vars))}, and needs a series with a name that {wanted} has"


def _dataset(run: Run, key: str) -> Any:
    group, _, name = key.partition(".")
    return getattr(run, group)[name] if name else run.scada


def _against(result: xr.Dataset, reference: Any) -> dict[str, Any]:
    """Scores over the longer of the two's periods. `count` is that of the estimate's own rows."""
    if not reference.sizes.get("time"):
        raise InputError("the reference holds no rows; check its files.")
    if "wind_speed" in reference:  # its u and v may be in any frame
        reference = reference.drop_vars(["u", "v"], errors="ignore")
        reference = reference if "wind_speed_at" in reference else reference.assign(wind_speed_at=reference.wind_speed)
    pairs = compare(result, reference, {})
    if not pairs.data_vars or "time_bounds" not in reference.variables or _length(reference) <= _length(result):
        return scores(pairs)
    estimates = pairs.isel(side=0, drop=True)
    found = scores(compare(reference, estimates, {}).isel(side=[1, 0]))
    return {name: score | {"count": score["count"] and int(estimates[name].count())} for name, score in found.items()}


def _length(rows: xr.Dataset) -> float:
    if "time_bounds" not in rows.variables:
        return 0.0
    return float(np.median(np.diff(rows["time_bounds"].values) / np.timedelta64(1, "s")))


def _signals(run: Run, truth: Any) -> Iterator[tuple[str, float | None]]:
    """They tell when equal settings give other data, as after a change to a user's wind field or to simlidar."""
    for name, dataset in ({f"lidars.{name}": data for name, data in run.lidars.items()} | {"truth": truth}).items():
        if speeds := [key for key in ("los_speed", "los_mean", "wind_speed", "rotor_speed") if key in dataset]:
            yield f"{name}.mean", _rounded(plain(dataset[speeds[0]].mean().item()))
            yield f"{name}.std", _rounded(plain(dataset[speeds[0]].std().item()))


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, _DECIMALS) + 0  # no negative zero


def _grid(scenario: Scenario, grids: Grids) -> dict[str, Any]:
    def settings(of: Scenario) -> dict[str, Any]:
        table = as_table(of)
        return dict(flattened({"wind": table.get("wind", {}), "periods": dict(enumerate(table["periods"]))}))

    before = settings(scenario)
    return {key: value for key, value in settings(on_grids(scenario, grids)).items() if value != before.get(key)}


def _gather(tried: Tried, algorithm: str, by_seed: Mapping[int, Any]) -> None:
    def joined(tables: Sequence[Mapping[str, float | None]]) -> Figures:
        keys = dict.fromkeys(key for table in tables for key in table)
        return {key: [table.get(key, 0 if key.endswith(".count") else None) for table in tables] for key in keys}

    if failed := [seed for seed, result in by_seed.items() if isinstance(result, Failure)]:
        reason = by_seed[failed[0]].reason.removeprefix(f"analyses.{algorithm}: ")
        tried.failures[algorithm] = reason if len(failed) == len(by_seed) else f"with seed {failed[0]}, {reason}"
        return
    tried.figures[algorithm] = joined([trial.figures for trial in by_seed.values()])
    tried.signals = tried.signals or joined([trial.signals for trial in by_seed.values()])
    tried.notes += [f"{algorithm}: {note}" for trial in by_seed.values() for note in trial.notes]
