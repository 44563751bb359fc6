"""The error in annual energy that a measured speed causes, and the error of a clock offset."""

import numpy as np
import xarray as xr

from simlidar.analysis.base import Context
from simlidar.analysis.performance import OffsetSearch, PowerCurve, TimeShift
from simlidar.analysis.performance.energy import Bins
from simlidar.analysis.performance.power_curve import ENERGY
from simlidar.analysis.performance.rotor_equivalent import equivalent_ratio, fine_heights
from simlidar.analysis.performance.sources import split
from simlidar.core.clock import stamps
from simlidar.core.variables import SPEED, described, instant_coords
from simlidar.lidar.disturbances import ClockOffset
from simlidar.study.plan import Period
from simlidar.study.scenario import Scenario
from simlidar.study.scoring import Evidence, FurtherScores, compare, observe, score, score_further
from simlidar.wind.field import WindField


@observe.register
def _true_profile(analysis: PowerCurve, scenario: Scenario, period: Period, field: WindField) -> xr.Dataset | None:
    """The mean profile's rotor-equivalent speed over its speed at the hub, at the period's start."""
    if analysis.rotor_equivalent is None:
        return None
    turbine, profile, ratio = scenario.turbine, period.wind.profile, np.ones(1)
    if profile is not None:
        heights = fine_heights(turbine)
        speeds = profile.speed(heights, period.conditions.mean_speed, turbine.hub_height)
        ratio = equivalent_ratio(heights, speeds[None], turbine)
    return xr.Dataset({"equivalent_ratio": ("time", ratio)}, instant_coords(stamps(period.start, [0.0])))


@score_further.register
def _score_energy(analysis: PowerCurve, result: xr.Dataset, evidence: Evidence) -> FurtherScores:
    """The same periods, powers and densities, binned by the true speed."""
    if _origin(analysis.speed, evidence) is None:
        return FurtherScores({})
    rows = result[["period_speed"]].rename(period_speed="wind_speed").assign_coords(time_bounds=result["time_bounds"])
    true = compare(rows, evidence.truth, {})["wind_speed"].values[1]
    if not np.isfinite(true).all():
        return FurtherScores({})
    if (observed := evidence.observed) is not None:
        period = np.searchsorted(observed["time"].values, result["time"].values, "right") - 1
        true = true * observed["equivalent_ratio"].values[np.maximum(period, 0)]
    power, means = result["period_power"].values, result["rayleigh_mean"]
    true = analysis.normalised(true, power, result["period_density"].values)[0]
    bins = Bins.of(true, power, analysis.bin_width, result.attrs["min_count"])
    speed = score(result["period_speed"].values, true)
    if not bins.complete.any():
        return FurtherScores({"period_speed": speed})
    energy = bins.aep(means.values, result.attrs["cut_out"])[0]
    error = 100 * (result["aep_by_mean"].values / np.where(energy > 0, energy, np.nan) - 1)
    at = int(np.searchsorted(means.values, analysis.mean_speed))
    details = {
        "aep": described("rayleigh_mean", energy, ENERGY, "extrapolated AEP that the true speed gives"),
        "aep_error_percent": described("rayleigh_mean", error, "percent", "AEP less that from the true speed"),
        "wind_speed": described("bin", bins.speed[bins.complete], SPEED, "mean normalised true speed of the bin"),
        "power": described("bin", bins.power[bins.complete], "W", "mean power of the bin of true speed"),
    }
    scores = {
        "aep": score(result["aep"].values[None], energy[at, None]),
        "aep_error_percent": error[at],
        "aep_error_percent_by_mean_speed": error.tolist(),
        "period_speed": speed,
    }
    return FurtherScores(scores, xr.Dataset(details, {"rayleigh_mean": means.variable}))


@score_further.register
def _score_offset(analysis: OffsetSearch, result: xr.Dataset, evidence: Evidence) -> FurtherScores:
    ahead, other = (_origin(name, evidence) for name in (analysis.series, analysis.reference))
    if ahead is None or other is None:
        return FurtherScores({})
    return FurtherScores({"offset": score(result["offset"].values[None], np.array([ahead - other]))})


def _origin(name: str, evidence: Evidence) -> float | None:
    """How far the clock behind a series is ahead [s]; None if it starts from a file, of which the truth is unaware."""
    scenario, ahead = evidence.scenario, 0.0
    context = Context(scenario.turbine, datasets=evidence.datasets)
    key = split(context, name)[0]
    while key.startswith("analyses."):
        analysis = scenario.analyses[key.partition(".")[2]]
        if isinstance(analysis, TimeShift):
            ahead -= evidence.datasets[key].attrs["clock_offset"]
        # An analysis may share its source's name, so only what came before it is searched.
        earlier = list(evidence.datasets)[: list(evidence.datasets).index(key)]
        context = Context(scenario.turbine, names=frozenset(earlier))
        if isinstance(source := getattr(analysis, "lidar", None), str):
            key = context.find(source, ("lidars", "analyses"))
        elif isinstance(source := getattr(analysis, "sensor", None) or getattr(analysis, "speed", None), str):
            key = split(context, source)[0]
        else:
            return ahead
    group, _, bare = key.partition(".")
    instrument = scenario.scada if group == "scada" else getattr(scenario, group)[bare]
    if instrument is not None and instrument.recorded:
        return None
    return ahead + sum(part.offset for part in getattr(instrument, "disturbances", ()) if isinstance(part, ClockOffset))
