"""Estimates beside the truth, and how far apart they are."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial, singledispatch
from typing import Any

import numpy as np
import xarray as xr

from simlidar.analysis.base import Analysis
from simlidar.core.arrays import Floats, Vector
from simlidar.core.clock import seconds_since
from simlidar.core.variables import instant_coords
from simlidar.site.frames import wrap_angle
from simlidar.study.plan import Period
from simlidar.study.scenario import Scenario
from simlidar.wind.field import WindField

ANGLES = ("misalignment", "wind_direction")
_NOT_ESTIMATES = ("yaw", "u_at", "v_at")


@dataclass(frozen=True)
class Evidence:
    """What a scorer may look at."""

    scenario: Scenario
    name: str  # of the analysis
    truth: xr.Dataset
    datasets: Mapping[str, xr.Dataset]  # by the keys of `Context.datasets`
    shot_truth: Mapping[str, xr.Dataset]  # by lidar: what really happened to each shot
    observed: xr.Dataset | None  # what `observe` gave, joined over the periods


@dataclass(frozen=True)
class FurtherScores:
    """What a scorer found."""

    scores: dict[str, Any]  # join those under ``scores.NAME`` in summary.json
    details: xr.Dataset | None = None  # stored as scores/NAME.nc, and given to the analysis's figures


@singledispatch
def observe(analysis: Analysis, scenario: Scenario, period: Period, field: WindField) -> xr.Dataset | None:
    """Whatever, on `time`, an analysis's scorer needs of a period's wind, which is gone by the time that it runs."""
    return None


@singledispatch
def score_further(analysis: Analysis, result: xr.Dataset, evidence: Evidence) -> FurtherScores:
    """Scores that do not come from comparing variables of the same name. Modules of `scorers` register here."""
    return FurtherScores({})


def compare(result: xr.Dataset, truth: xr.Dataset, points: Mapping[str, Vector]) -> xr.Dataset:
    """Each estimate of `result` that the truth (or a reference) also holds, on (side, time): "estimate", "truth".

    A series for each gate of a nacelle lidar is taken at its farthest gate, where the induction is weakest.
    """
    pairs: dict[str, xr.Variable] = {}
    if "time" not in result.dims or not result.sizes["time"] or result["time"].dtype.kind != "M":
        return xr.Dataset()
    at_rows = partial(on_rows, truth, result)
    for name in map(str, result.data_vars):
        estimate, attrs = _series(result, name)
        if estimate is not None and (true := _true(name, truth, at_rows, points.get(name))) is not None:
            pairs[name] = xr.Variable(("side", "time"), np.stack([estimate, true]), attrs)
    sides = xr.Variable("side", ["estimate", "truth"], {"long_name": "side of the comparison"})
    return xr.Dataset(pairs, {"side": sides} | instant_coords(_middles(result)))


def scores(compared: xr.Dataset) -> dict[str, dict[str, Any]]:
    """`score` of each variable that `compare` gave."""
    found = {
        str(name): score(pair.values[0], pair.values[1], angle=name in ANGLES)
        | {k: pair.attrs[k] for k in pair.attrs.keys() & {"distance"}}
        for name, pair in compared.data_vars.items()
    }
    if (compass := found.get("wind_direction")) and compass["count"]:  # north is no origin for a slope
        compass |= {"gain": None, "estimate": compass["estimate"] % 360, "truth": compass["truth"] % 360}
    return found


def score(estimate: Floats, truth: Floats, angle: bool = False) -> dict[str, Any]:
    """Bias, RMSE, gain (the slope through the origin) and R² over the rows where both are known; None if undefined."""
    known = np.isfinite(estimate) & np.isfinite(truth)
    estimate, truth = estimate[known], truth[known]
    if not known.any():
        return dict.fromkeys(("bias", "rmse", "gain", "r2", "estimate", "truth")) | {"count": 0}
    if angle:  # about their mean direction, so that a step across north is not taken for variance
        centre = np.degrees(np.angle(np.exp(1j * np.radians(truth)).sum()))
        truth = truth - 360 * np.rint((truth - centre) / 360)
    error = wrap_angle(estimate - truth) if angle else estimate - truth
    estimate = truth + error
    varies = min(truth.std(), estimate.std()) > 1e-9 * np.abs(truth).max() + 1e-300
    middle = float(truth.mean())
    return {
        "bias": float(error.mean()),
        "rmse": float(np.sqrt(np.mean(error**2))),
        "gain": float(np.sum(estimate * truth) / np.sum(truth**2)) if np.abs(truth).max() > 1e-9 else None,
        "r2": float(np.corrcoef(estimate, truth)[0, 1] ** 2) if varies else None,
        "estimate": middle + float(error.mean()),
        "truth": middle,
        "count": int(known.sum()),
    }


def on_rows(series: xr.Dataset, rows: xr.Dataset, values: Floats) -> Floats:
    """`values`, one for each time of `series`: averaged over each row's bounds, or else taken at its time."""
    origin = series["time"].values[0]
    times = seconds_since(origin, _middles(series))
    if "time_bounds" in rows.variables:
        first, last = np.searchsorted(times, seconds_since(origin, rows["time_bounds"].values)).T
        known = np.isfinite(values)
        sums, counts = (np.concatenate([[0], np.cumsum(part)]) for part in (np.where(known, values, 0.0), known))
        count = counts[last] - counts[first]
        return np.where(count > 0, (sums[last] - sums[first]) / np.maximum(count, 1), np.nan)
    wanted = seconds_since(origin, rows["time"].values)
    step = np.median(np.diff(times)) if len(times) > 1 else np.inf
    after = np.searchsorted(times, wanted)
    nearest = np.minimum(*(np.abs(times[np.clip(index, 0, len(times) - 1)] - wanted) for index in (after - 1, after)))
    return np.where(nearest <= step, np.interp(wanted, times, values), np.nan)


def _middles(dataset: xr.Dataset) -> np.ndarray:
    if "time_bounds" not in dataset.variables:
        return dataset["time"].values
    start, end = dataset["time_bounds"].values.T
    return start + (end - start) / 2


def _series(result: xr.Dataset, name: str) -> tuple[Floats | None, dict[str, Any]]:
    variable = result[name]
    if variable.dtype.kind not in "fiu" or name in _NOT_ESTIMATES:
        return None, {}
    if variable.dims == ("time",):
        return variable.values.astype(float), dict(variable.attrs)
    gated = (
        variable.dims == ("time", "gate") and "distance" in result.variables and result["distance"].dims == ("gate",)
    )
    if not gated or result.attrs.get("frame") == "site":
        return None, {}
    gate = np.argmax(np.where(np.isfinite(variable.values).any(axis=0), result["distance"].values, -np.inf))
    return variable.values[:, gate], variable.attrs | {"distance": float(result["distance"].values[gate])}


def _true(name: str, truth: xr.Dataset, at_rows: Callable[[Floats], Floats], point: Vector | None) -> Floats | None:
    """Speeds and angles come from the mean vector, as a fit to mean line-of-sight speeds sees it."""
    if point is not None and "point_position" in truth.variables:
        index = np.argmin(np.abs(truth["point_position"].values - point).sum(axis=1))
        return np.hypot(*(at_rows(truth[part].values[:, index]) for part in ("u_at", "v_at")))
    if name in ("wind_speed", "misalignment") and {"u", "v"} <= truth.data_vars.keys():
        u, v = at_rows(truth["u"].values), at_rows(truth["v"].values)
        return np.hypot(u, v) if name == "wind_speed" else np.degrees(np.arctan2(v, u))
    if name not in truth.data_vars or truth[name].dims != ("time",) or truth[name].dtype.kind != "f":
        return None
    if name not in ANGLES:
        return at_rows(truth[name].values)
    angle, length = np.radians(truth[name].values), truth["wind_speed"].values if "wind_speed" in truth else 1.0
    mean = np.degrees(np.arctan2(at_rows(length * np.sin(angle)), at_rows(length * np.cos(angle))))
    return mean % 360 if name == "wind_direction" else mean
