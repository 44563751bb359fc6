"""Scores of wake detection, against the deficit that the lidar's foci really lay in."""

import numpy as np
import xarray as xr

from simlidar.analysis.base import Context
from simlidar.analysis.reconstruction.selection import planned_shots
from simlidar.analysis.reconstruction.statistics import beam_statistics
from simlidar.analysis.wakes import WakeDetection
from simlidar.analysis.wakes.correction import PUBLISHED_SLOPE, fitted_line
from simlidar.analysis.wakes.halves import SIDES, Halves
from simlidar.core.arrays import Booleans, Floats
from simlidar.core.clock import stamps
from simlidar.core.variables import ANGLE, described, flags, instant_coords
from simlidar.site.frames import hub_to_site, wrap_angle
from simlidar.study.plan import Period
from simlidar.study.scenario import Scenario
from simlidar.study.scoring import Evidence, FurtherScores, observe, on_rows, score_further
from simlidar.wind.field import WindField
from simlidar.wind.wakes.term import WakeState, WakeTerm

WAKED = 0.10
"""A period is waked if the mean deficit at a focus is at least this share of the free stream."""
FREE = 0.01
"""It is free if the mean deficit is below this at both."""

_BLOCK = 1 << 18  # samples
_ANY_CYCLE = 1e9  # s, a period that holds it
_ANGLE_SCORES = {
    "rmse_before": "RMS error of the waked misalignment before the correction",
    "rmse_after": "RMS error of the waked misalignment after the correction",
    "rmse_free": "RMS error of the free misalignment",
    "fitted_offset": "offset of the fitted correction",
    "bias_left_wake": "mean error of the misalignment in a left wake",
    "bias_right_wake": "mean error of the misalignment in a right wake",
}


@observe.register
def _deficits(analysis: WakeDetection, scenario: Scenario, period: Period, field: WindField) -> xr.Dataset | None:
    """The deficit each second at the foci of each half of the scan."""
    name = analysis.lidar.removeprefix("lidars.").removeprefix("analyses.")
    while name not in scenario.lidars and (name := getattr(scenario.analyses.get(name), "lidar", "")):
        name = name.removeprefix("lidars.").removeprefix("analyses.")
    if (shots := planned_shots(Context(scenario.turbine, instruments=scenario.lidars), name)) is None:
        return None
    conditions, layout = period.conditions, analysis.chosen(beam_statistics(shots, _ANY_CYCLE, analysis.sectors))
    foci = layout["position"].values[0] + layout["range"].values[..., None] * layout["direction"].values[0, :, None]
    count = max(round(conditions.duration), 1)
    times = (np.arange(count) + 0.5) * conditions.duration / count
    halves, deficits = Halves.of(layout), np.zeros((count, 2))
    for term in (term for term in field.terms if isinstance(term, WakeTerm)):
        for part in np.array_split(np.arange(count), count * foci[..., 0].size // _BLOCK + 1):
            when = times[part, None, None]
            deficit = term.deficit(hub_to_site(foci, conditions.yaw_at(when), conditions.turbine.hub_height), when)
            deficits[part] += halves.means(deficit, np.isfinite(deficit))
    variables = {side: ("time", deficit) for side, deficit in zip(SIDES, deficits.T, strict=True)}
    return xr.Dataset(variables, instant_coords(stamps(period.start, times)))


@score_further.register
def _score(analysis: WakeDetection, result: xr.Dataset, evidence: Evidence) -> FurtherScores:
    """Periods that the analysis could not judge count as not found, and as not flagged.

    A half wake must be given its own side. Where both foci are waked, a full wake or the deeper side is right.
    """
    if evidence.observed is None:
        return FurtherScores({})
    left, right = (on_rows(evidence.observed, result, evidence.observed[side].values) for side in SIDES)
    u, v = (on_rows(evidence.truth, result, evidence.truth[name].values) for name in ("u", "v"))
    truth = np.degrees(np.arctan2(v, u))
    state = WakeState.LEFT * (left >= WAKED) + WakeState.RIGHT * (right >= WAKED)
    waked, free, found = state > 0, np.maximum(left, right) < FREE, result["wake_state"].values
    hit = (found == state) | (found == np.where(left > right, WakeState.LEFT, WakeState.RIGHT))
    before, after = (wrap_angle(result[name].values - truth) for name in ("uncorrected_misalignment", "misalignment"))
    detected = found > WakeState.FREE
    line = fitted_line(result["delta_ti"].values[detected], -before[detected])
    scores = {
        "hit_rate": _mean(hit, waked),
        "false_alarm_rate": _mean(detected, free),
        "rmse_before": _rms(before, waked),
        "rmse_after": _rms(after, waked),
        "rmse_free": _rms(after, free),
        "waked_periods": int(waked.sum()),
        "free_periods": int(free.sum()),
        "fitted_slope": line and line.slope,
        "published_slope": PUBLISHED_SLOPE,
        "fitted_offset": line and line.offset,
        "bias_left_wake": _mean(before, state == WakeState.LEFT),
        "bias_right_wake": _mean(before, state == WakeState.RIGHT),
    }
    details = {
        "deficit_left": described("time", left, "1", "mean wake deficit at the foci at y < 0"),
        "deficit_right": described("time", right, "1", "mean wake deficit at the foci at y > 0"),
        "wake_state": flags("time", np.where(waked | free, state, WakeState.UNKNOWN), WakeState, "true wake state"),
        "misalignment": described("time", truth, ANGLE, "true misalignment"),
    }
    for name, meaning in _ANGLE_SCORES.items():
        details[name] = described((), np.array(scores[name], float), ANGLE, meaning)
    return FurtherScores(scores, xr.Dataset(details, {name: result[name] for name in ("time", "time_bounds")}))


def _mean(values: np.ndarray, among: Booleans) -> float | None:
    values = values[among & np.isfinite(values)]
    return float(values.mean()) if values.size else None


def _rms(errors: Floats, among: Booleans) -> float | None:
    square = _mean(errors**2, among)
    return None if square is None else square**0.5
