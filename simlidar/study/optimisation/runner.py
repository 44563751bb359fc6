"""Search for the best settings, and say how sharp the optimum is."""

from collections import Counter
from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from simlidar.core.errors import InputError, within
from simlidar.core.variables import SPEED
from simlidar.core.version import __version__
from simlidar.io.folder import check_folder
from simlidar.io.netcdf import FORMAT_VERSION
from simlidar.report.items import check_figure_format
from simlidar.study.optimisation.results import FILES, Optimum
from simlidar.study.optimisation.trials import Space, Trial, Trials
from simlidar.study.results import plain
from simlidar.study.scenario import ScenarioLike, load
from simlidar.study.sweeps.columns import keyed, netcdf_name, setting_variable
from simlidar.study.sweeps.design import completed, setting_units
from simlidar.study.sweeps.pool import Workers
from simlidar.study.sweeps.tally import Tally
from simlidar.study.sweeps.values import Bounds, label
from simlidar.study.sweeps.winds import on_grids

NEAR_BEST = (0.01, 0.05)  # shares of the best goal
_EDGE = 0.01  # share of a range within which the best value counts as at its bound
_MOST_REASONS = 5


def optimise(
    scenario: ScenarioLike,
    out: str | PathLike[str] | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    figures: str | None = None,
) -> Optimum:
    """Search a scenario's `[optimise]` on `jobs` cores (by default all) or on a Dask `scheduler`.

    If `out` is given, `Optimum.save` it. That no trial is valid and within the limits is an `InputError`, raised once
    the trials are saved.
    """
    check_figure_format(figures)
    scenario = load(scenario)
    if out is not None:
        check_folder(Path(out), [*FILES, *["report.html"] * report])
    with within(scenario.label):
        space = Space.of(scenario)
        with Workers([space.base], jobs, scheduler) as workers:
            trials = Trials(space, workers)
            trials.prepare()
            remark = space.table.chosen_search.explore(space.levels, trials.judge)
            if not space.table.chosen_search.draws_map:
                trials.look_around()
    best = trials.best()
    summary = _summary(trials, best)
    summary["notes"] += [remark] if remark and best else []
    chosen = None
    if best is not None:
        chosen = on_grids(
            space.base.changed(completed(space.table, best.settings) | space.own_conditions()), best.grids
        )
    optimum = Optimum(_dataset(trials), plain(summary), chosen, scenario)
    if out is not None:
        optimum.save(out, report=report, figures=figures)
    if best is None:
        saved = "" if out is None else f" The trials are in {Path(out) / 'trials.csv'}."
        raise InputError(f"{scenario.label}: optimise: {summary['notes'][0]}{saved}")
    return optimum


def _dataset(trials: Trials) -> xr.Dataset:
    table, every = trials.table, list(trials)
    units = setting_units(trials.space.base, table.vary)
    coords = {
        netcdf_name(key): setting_variable("trial", key, [trial.settings[key] for trial in every], units.get(key))
        for key in every[0].settings
    }
    attrs = {"content": "optimisation", "settings": "\n".join(coords)}
    attrs["axes"] = "\n".join(netcdf_name(axis.name) for axis in trials.space.axes)
    goal = f"|{table.goal}|" if table.absolute else table.goal
    variables: dict[str, Any] = {
        "status": ("trial", np.array([trial.status for trial in every], object), keyed("status of the trial", None)),
        "goal": ("trial", [trial.goal for trial in every], keyed(goal, trials.units.get(table.goal))),
    }
    for key, limit in table.limits.items():
        name = netcdf_name(f"result.{key}" if key in table.vary else key)
        worst = [limit.worst(trial.results[key]) for trial in every]
        variables[name] = ("trial", worst, keyed(key, trials.units.get(key)))
    variables["reason"] = (
        "trial",
        np.array([trial.reason for trial in every], object),
        keyed("why it is not ok", None),
    )
    if table.speeds:
        coords["speed"] = xr.Variable("speed", list(table.speeds), keyed("wind.speed", SPEED))
        at_speeds = np.array([trial.results[table.goal] for trial in every])
        variables["goal_at_speed"] = (("trial", "speed"), at_speeds, keyed(table.goal, trials.units.get(table.goal)))
    coords["trial"] = xr.Variable("trial", np.arange(len(every)), keyed("number of the trial", "1"))
    return xr.Dataset(variables, coords, attrs)


def _summary(trials: Trials, best: Trial | None) -> dict[str, Any]:
    table, every = trials.table, list(trials)
    statuses = Counter(trial.status for trial in every)
    invalid = ((number, trial.reason) for number, trial in enumerate(every) if trial.status == "invalid")
    reasons = Tally(invalid).commonest(_MOST_REASONS)
    summary: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "simlidar": __version__,
        "name": trials.space.base.name,
    }
    summary |= {"goal": table.goal, "direction": "maximise" if table.maximise else "minimise"}
    summary |= {"search": table.chosen_search.kind, "map": table.chosen_search.draws_map, "trials": len(every)}
    summary |= {"invalid": statuses["invalid"], "outside_limits": statuses["outside limits"]}
    summary |= {"limits": {key: str(limit) for key, limit in table.limits.items()}}
    summary |= {"reasons": [{"reason": reason.words, "trials": reason.count} for reason in reasons]}
    if best is None:
        return summary | {"best": None, "near_best": [], "notes": [_why_none(trials)]}
    limited = {key: limit.worst(best.results[key]) for key, limit in table.limits.items()}
    number = next(number for number, trial in enumerate(every) if trial is best)
    summary["best"] = {"trial": number, "goal": best.goal, "settings": best.settings, "results": limited}
    summary["near_best"] = [_near(every, best, share) for share in NEAR_BEST]
    return summary | {"notes": list(_remarks(trials, best))}


def _near(every: Sequence[Trial], best: Trial, share: float) -> dict[str, Any]:
    """The span of each setting over the allowed trials whose goal is within `share` of the best."""
    near = [trial for trial in every if trial.status == "ok" and abs(trial.goal - best.goal) <= share * abs(best.goal)]
    spans: dict[str, Any] = {}
    for key in best.settings:
        cells = list(dict.fromkeys(label(trial.settings[key]) for trial in near))
        listed = any(isinstance(cell, str) for cell in cells)
        spans[key] = {"values": cells} if listed else {"min": min(cells), "max": max(cells)}
    return {"within": share, "trials": len(near), "settings": spans}


def _remarks(trials: Trials, best: Trial) -> Iterator[str]:
    yield from (f"Of the best trial: {note.words}" for note in best.notes.commonest(_MOST_REASONS))
    goals = {trial.goal for trial in trials if trial.status != "invalid"}
    if len(goals) == 1:
        yield f"Every valid trial has the same goal, so {trials.table.goal} does not tell these settings apart."
        return
    for key, bounds in trials.table.vary.items():
        if isinstance(bounds, Bounds):
            value = best.settings[key]
            for end, inside, beyond in (("min", _EDGE, np.less_equal), ("max", 1 - _EDGE, np.greater_equal)):
                if beyond(value, bounds.at(inside)):
                    yield f"The best {key}, {value:.4g}, is at its {end}; wider bounds may hold a better one."
    if coarse := _too_coarse(trials, best):
        yield (
            f"No other value of {' or '.join(coarse)} comes within {100 * NEAR_BEST[-1]:g} % of the best, so a better "
            "one may lie between the grid's points; raise optimise.search.points, or narrow the bounds."
        )
    if trials.space.base.simulates and trials.fitted and trials.table.seed_count == 1:
        yield "Each trial met one realisation of the turbulence, whose chance may favour some; raise optimise.seeds."


def _too_coarse(trials: Trials, best: Trial) -> list[str]:
    """The continuous settings along which a grid has only one value near the best."""
    if not trials.table.chosen_search.draws_map:
        return []
    spans = _near(list(trials), best, NEAR_BEST[-1])["settings"]
    ranges = (key for key, bounds in trials.table.vary.items() if isinstance(bounds, Bounds))
    return [key for key in ranges if isinstance(best.settings[key], float) and spans[key]["min"] == spans[key]["max"]]


def _why_none(trials: Trials) -> str:
    valid = [trial for trial in trials if trial.status != "invalid"]
    if not valid:
        (reason,) = Tally(enumerate(trial.reason for trial in trials)).commonest(1)
        return f"No trial is valid. The most common reason, in {reason.count:,} of them: {reason.words}"
    parts = []
    for key, limit in trials.table.limits.items():
        nearest = max((limit.worst(trial.results[key]) for trial in valid), key=limit.margin)
        if limit.margin(nearest) < 0:
            parts.append(f"{key} must be {limit}, and the nearest is {nearest:.4g}")
    cause = "; ".join(parts) or "each is met by some, but never all at once"
    return f"None of the {len(valid):,} valid trials meets the limits: {cause}. Ease the limits, or widen vary."
