"""Finding the offset between two clocks, and taking it out."""

from typing import Annotated, Any, Literal, Self

import numpy as np
import xarray as xr
from pydantic import Discriminator, Field, Tag, model_validator

from simlidar.analysis.base import Analysis, Context
from simlidar.analysis.performance.lag import Trace, lagged_correlation
from simlidar.analysis.performance.periods import Record, check_overlap
from simlidar.analysis.performance.sources import check_names, record, split, timed
from simlidar.analysis.reconstruction.selection import nearest_gates
from simlidar.analysis.reconstruction.statistics import group_mean, shot_gates
from simlidar.core.arrays import Floats
from simlidar.core.clock import seconds_since
from simlidar.core.errors import InputError
from simlidar.core.variables import described
from simlidar.lidar.dataset import Mounting, own_direction

_CHANGE = 30.0  # s; gusts of this length are still alike some tens of metres apart
_SIGNIFICANT = 4.0  # standard errors of Fisher's z; the best of some hundred unrelated lags reaches about 3
_LONGEST = 1e8  # s


class OffsetSearch(Analysis):
    """How far one source's clock is ahead of another's, from the peak of their cross-correlation."""

    kind: Literal["clock_offset"] = "clock_offset"
    series: str
    """The source in doubt: a wind speed, or a nacelle lidar's raw data, such as "front@80". A lidar alone stands for
    its nearest gate."""
    reference: str
    """The source whose clock is trusted. Any series that rises and falls with the wind will do."""
    max_offset: float = Field(300.0, gt=0, le=_LONGEST)
    """Largest offset looked for, to either side [s]. A wrong time zone needs hours."""
    upwind_by: float = Field(0.0, ge=-1e4, le=1e4)
    """How far upwind of the reference the series is measured [m]. The wind's time to travel that far, at the mean
    speed of the series, is taken out of the offset."""

    def check(self, context: Context) -> None:
        check_names(context, [self.series, self.reference])

    def run(self, context: Context) -> xr.Dataset:
        (series, width), (reference, other_width) = (_signal(context, name) for name in (self.series, self.reference))
        check_overlap([series, reference], self.max_offset)
        origin = reference.span[0]
        traces = _trace(series, width, origin), _trace(reference, other_width, origin)
        travel = 0.0
        if self.upwind_by:
            if not 0.5 < (speed := float(traces[0].values.mean())) < 100:
                raise InputError(f"upwind_by needs a wind speed, and {series.name} averages {speed:.3g}; name one.")
            travel = self.upwind_by / speed
        lags, correlation, pairs = lagged_correlation(*traces, self.max_offset + abs(travel), _CHANGE)
        if not np.isfinite(correlation).any():
            raise InputError(
                f"{series.name} and {reference.name} share too little time in which both vary; a clock offset needs "
                "some minutes of turbulent wind, or hours of averages."
            )
        lags, best = lags + travel, int(np.nanargmax(correlation))
        offset, doubt = _peak(lags, correlation, best, pairs[best])
        variables = {
            "offset": described((), offset, "s", "time by which the series' clock is ahead of the reference's"),
            "peak_correlation": described((), correlation[best], "1", "correlation at the best lag"),
            "resolution": described((), np.ptp(lags) / max(len(lags) - 1, 1), "s", "step between the lags tried"),
            "correlation": described("lag", correlation, "1", "correlation of the two series' changes"),
        }
        coords = {"lag": described("lag", lags, "s", "clock offset tried")}
        return xr.Dataset(variables, coords, {"notes": f"No clock offset is found: {doubt}."} if doubt else {})


def _form(given: Any) -> str:
    return "<name>" if isinstance(given, str) else "<number>"


Seconds = Annotated[float, Field(ge=-_LONGEST, le=_LONGEST)]
Offset = Annotated[Annotated[str, Tag("<name>")] | Annotated[Seconds, Tag("<number>")], Discriminator(_form)]


class TimeShift(Analysis):
    """A lidar's or a sensor's data with its clock put right. Later analyses name it in the source's place."""

    kind: Literal["time_shift"] = "time_shift"
    lidar: str | None = None
    """Name of a lidar, or of an earlier analysis that passes on its data."""
    sensor: str | None = None
    """Name of a sensor, or "scada"; in place of `lidar`."""
    offset: Offset
    """Time by which its clock is ahead, which is taken from every stamp [s]; or the name of a `clock_offset`."""

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        self.only_one_of("lidar", "sensor")
        if self.lidar is None and self.sensor is None:
            raise InputError("give lidar or sensor, whose clock is to be put right.")
        return self

    def check(self, context: Context) -> None:
        self._key(context)
        if isinstance(self.offset, str):
            context.find(self.offset, ("analyses",))

    def run(self, context: Context) -> xr.Dataset:
        data, offset = timed(context, self._key(context)).copy(), self._seconds(context)
        shift = np.timedelta64(round(offset * 1e9), "ns")
        for name, variable in list(data.variables.items()):
            if variable.dtype.kind == "M":
                data[name] = xr.Variable(variable.dims, variable.values - shift, variable.attrs)
        # The source reports its own losses.
        data.attrs = {key: value for key, value in data.attrs.items() if not key.startswith("set_aside_")}
        return data.assign_attrs(clock_offset=offset)

    def summarise(self, result: xr.Dataset) -> dict[str, Any]:
        return {"offset": result.attrs["clock_offset"], "rows": result.sizes["time"]}

    def _key(self, context: Context) -> str:
        if self.lidar is not None:
            return context.find(self.lidar, ("lidars", "analyses"))
        return context.find(str(self.sensor), ("sensors", "analyses"))

    def _seconds(self, context: Context) -> float:
        if not isinstance(self.offset, str):
            return self.offset
        found = context.datasets[context.find(self.offset, ("analyses",))]
        if "peak_correlation" not in found:
            raise InputError(f'offset = {self.offset!r} must name an analysis of kind = "clock_offset".')
        if np.isnan(offset := float(found["offset"])):
            raise InputError(f"offset = {self.offset!r} cannot be applied. {found.attrs['notes']}")
        return offset


def _signal(context: Context, name: str) -> tuple[Record, float]:
    """The series, and the time that one pass of its scan takes [s]."""
    key, variable, distance = split(context, name)
    data = timed(context, key)
    if variable is not None or "range" not in data.variables or "lidar" in data.dims:
        return record(context, name, "wind_speed"), 0.0
    if (mounting := Mounting.of(data)).frame != "hub":
        raise InputError(f'{name!r} stands on the ground; name a vad or dbs of it, with period = "scan".')
    along = own_direction(data) @ mounting.axis
    if "los_mean" in data:
        means = data["los_mean"].values[..., _gate(data["distance"].values, distance)]
        return Record(name, data, (means / along).mean(axis=1)), 0.0
    gate = shot_gates(data)
    reach = group_mean(gate.ravel(), (data["range"].values * along[:, None]).ravel(), gate.max() + 1)
    shot, column = np.nonzero(gate == _gate(reach, distance))
    speed, beam = data["los_speed"].values[shot, column] / along[shot], data["beam"].values[shot].astype(np.int64)
    # Each beam has its own mean, by shear and misalignment, which would make a pattern of the scan.
    means = group_mean(beam, speed, beam.max() + 1)
    speed = speed - means[beam] + (np.nanmean(means) if np.isfinite(means).any() else np.nan)
    rows = Record(name, xr.Dataset(coords={"time": data["time"].values[shot]}), speed)
    again = np.diff(rows.middles[beam == beam[0]]) / np.timedelta64(1, "s")
    return rows, float(np.median(again)) if again.size else 0.0


def _gate(distances: Floats, wanted: float | None) -> int:
    return int(np.nanargmin(distances)) if wanted is None else nearest_gates(distances, (wanted,))[0]


def _trace(series: Record, width: float, origin: np.datetime64) -> Trace:
    known = np.isfinite(series.values)
    if known.sum() < 2 or not series.step:
        raise InputError(f"{series.name} has {known.sum()} values, too few to find a clock offset from.")
    values = series.values[known] if series.lowest_angle is None else np.unwrap(series.values[known], period=360)
    return Trace(seconds_since(origin, series.middles[known]), values, series.step, max(width, series.step))


def _peak(lags: Floats, correlation: Floats, best: int, pairs: float) -> tuple[float, str]:
    """The top of the parabola through the best lag and its neighbours; or NaN, and why."""
    if np.arctanh(min(correlation[best], 1 - 1e-12)) * np.sqrt(max(pairs - 3, 0)) < _SIGNIFICANT:
        return np.nan, (
            f"the best correlation, {correlation[best]:.2f}, could be chance; raise max_offset, or use more data or "
            "series measured closer together"
        )
    left, top, right = np.pad(correlation, 1, constant_values=np.nan)[best : best + 3]
    if np.isnan(left + right):
        return np.nan, f"the correlation still rises at {lags[best]:.4g} s, where the search ends; raise max_offset"
    bend = left - 2 * top + right
    return float(lags[best] + (lags[1] - lags[0]) * ((left - right) / (2 * bend) if bend else 0.0)), ""
