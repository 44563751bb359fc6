"""From a period's shots and samples to its statistics, and from many periods to one dataset."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from simlidar.analysis.base import Analysis
from simlidar.analysis.cfd.validation import CfdValidation
from simlidar.analysis.preview.rotor_speed import RotorSpeed
from simlidar.analysis.quality.spectra import AveragedSpectra
from simlidar.analysis.reconstruction.statistics import DEFAULT_SECTORS, FromStatistics
from simlidar.analysis.wakes.detection import WakeDetection
from simlidar.core.arrays import Stamps
from simlidar.core.errors import InputError
from simlidar.core.variables import SPEED, described, period_coords, shared
from simlidar.lidar.instrument import SingleLidar
from simlidar.site.frames import wrap_angle
from simlidar.study.plan import virtual_lidars
from simlidar.study.scenario import Scenario
from simlidar.study.simulate import joined_attrs

_NEED_SHOTS = (AveragedSpectra, CfdValidation, RotorSpeed, WakeDetection)
_KEEP_SHOTS = 'set campaign.keep = "shots".'
_CELL = 57  # bytes of statistics for one beam and gate


@dataclass(frozen=True)
class Reduction:
    """What is done to each period before its shots are dropped."""

    lidars: dict[str, SingleLidar]
    sectors: dict[str, int]  # by lidar
    early: dict[str, str]  # the analyses that work on shots, each with its lidar

    def memory(self, name: str) -> int:
        """Bytes that a period's statistics of a lidar take, with those of its early analyses."""
        lidar = self.lidars[name]
        beams = self.sectors[name] if lidar.mounting.scan == "cone" else int(lidar.cycle.beam.max()) + 1
        return (1 + list(self.early.values()).count(name)) * beams * (24 + _CELL * max(len(lidar.gates), 1))


def reduction_of(scenario: Scenario, period: float) -> Reduction:
    """The reduction of a scenario. What statistics cannot serve is refused now, and not after the simulation."""
    lidars = {}
    for name, lidar in virtual_lidars(scenario).items():
        if not isinstance(lidar, SingleLidar):
            raise InputError(f"lidars.{name} is a {lidar.kind} lidar, which has no statistics; {_KEEP_SHOTS}")
        times = lidar.cycle.schedule(period)[1]
        for disturbance in lidar.disturbances:
            times = disturbance.stamp(times)
        if times.min() < 0 or times.max() >= period:
            raise InputError(f"the clock of lidars.{name} moves shots into other periods; {_KEEP_SHOTS}")
        lidars[name] = lidar
    roots = {key: name for name in lidars for key in (name, f"lidars.{name}")}
    raw, sectors, early = set(roots), dict[str, int](), {}
    for name, analysis in scenario.analyses.items():
        if (root := roots.get(source := getattr(analysis, "lidar", ""))) is None:
            continue
        own = {f"analyses.{name}", name} - scenario.lidars.keys()
        roots |= dict.fromkeys(own, root)
        if analysis.passes_on_shots and source in raw:
            early[name], raw = root, raw | own
            continue
        _check_statistics_serve(name, analysis, period)
        asks = isinstance(analysis, FromStatistics) and source in raw and lidars[root].mounting.scan == "cone"
        if asks and sectors.setdefault(root, analysis.sectors) != analysis.sectors:  # type: ignore[attr-defined]
            raise InputError(f"the analyses of lidars.{root} differ in sectors; make them equal, or {_KEEP_SHOTS}")
    return Reduction(lidars, {name: sectors.get(name, DEFAULT_SECTORS) for name in lidars}, early)


def _check_statistics_serve(name: str, analysis: Analysis, period: float) -> None:
    own = getattr(analysis, "period", None)
    if isinstance(analysis, _NEED_SHOTS) or own == "scan" or getattr(analysis, "averaging", None) == "scalar":
        raise InputError(f"analyses.{name} needs each shot, and the campaign keeps only statistics; {_KEEP_SHOTS}")
    if isinstance(own, float) and abs(own - period) > 1e-3:
        raise InputError(
            f"analyses.{name} has period = {own:g} s, and the campaign keeps means over {period:g} s; leave it out, "
            f"or {_KEEP_SHOTS}"
        )


def period_means(series: xr.Dataset, bounds: Stamps, vector: bool = False) -> xr.Dataset:
    """Series on `time` as one row, with the spread of the speed.

    Flags take their commonest value. With `vector`, speeds and angles are those of the mean wind, as the truth's are.
    """
    variables, given = {}, series.variables
    weights = given["wind_speed"].values if vector else 1.0
    for name in map(str, series.data_vars):
        values = given[name].values
        if "time" not in given[name].dims:
            variables[name] = given[name]
            continue
        if name in ("wind_direction", "misalignment", "yaw"):
            angle = np.degrees(np.angle(np.mean(weights * np.exp(1j * np.radians(values)))))
            mean = wrap_angle(angle) if name == "misalignment" else angle % 360
        elif values.dtype.kind == "f":
            mean = values.mean(axis=0)
        else:
            codes, counts = np.unique(values, axis=0, return_counts=True)
            mean = codes[counts.argmax()]
        variables[name] = xr.Variable(given[name].dims, np.asarray(mean)[None], given[name].attrs)
    if "wind_speed" in variables:
        speed = given["wind_speed"].values
        spread = speed.std(keepdims=True)
        variables["wind_speed_std"] = described("time", spread, SPEED, "standard deviation of the wind speed")
        variables["turbulence_intensity"] = shared("turbulence_intensity", "time", spread / (speed.mean() or np.nan))
    for name, u, v in (("wind_speed", "u", "v"), ("wind_speed_at", "u_at", "v_at")) if vector else ():
        if name in variables:
            variables[name].values = np.hypot(variables[u].values, variables[v].values)
    coords = {str(name): given[name] for name in series.coords if "time" not in given[name].dims}
    return xr.Dataset(variables, coords | period_coords(bounds), series.attrs)


def stacked(parts: Sequence[xr.Dataset]) -> xr.Dataset:
    """Datasets of one layout, one after another in time; far quicker than `xarray.concat`. A gap is NaN, or zero."""
    tables = [part.variables for part in parts]
    variables = {}
    for name, like in {name: variable for table in tables for name, variable in table.items()}.items():
        if "time" not in like.dims:
            variables[name] = like
            continue
        blank = np.nan if like.dtype.kind == "f" else 0
        pieces = [
            table[name].values if name in table else np.full((table["time"].size, *like.shape[1:]), blank, like.dtype)
            for table in tables
        ]
        variables[name] = xr.Variable(like.dims, np.concatenate(pieces), like.attrs)
    coords = {name: variables.pop(name) for name in parts[0].coords}
    return xr.Dataset(variables, coords, joined_attrs(parts))


def pooled(summaries: Sequence[Any]) -> Any:
    """The numbers of many periods as one: counts are summed, and the rest averaged over the periods that have them."""
    known = [summary for summary in summaries if summary is not None]
    if not known:
        return None
    if isinstance(first := known[0], Mapping):
        keys = dict.fromkeys(key for summary in known for key in summary)
        return {key: pooled([summary.get(key) for summary in known]) for key in keys}
    if isinstance(first, float):
        return float(np.mean(known))
    return sum(known) if type(first) is int else first
