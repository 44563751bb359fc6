"""Statistics of each beam and gate over averaging periods."""

from typing import Annotated, Any, Literal

import numpy as np
import xarray as xr
from pydantic import Field

from simlidar.analysis.base import Analysis, Context
from simlidar.analysis.reconstruction.sectors import Sectors
from simlidar.core.arrays import Floats, Integers, Stamps
from simlidar.core.clock import averaging_periods
from simlidar.core.errors import InputError
from simlidar.core.variables import described
from simlidar.lidar import dataset
from simlidar.lidar.dataset import Mounting, Status
from simlidar.site.frames import orient, unit, unorient

DEFAULT_PERIOD = 600.0
DEFAULT_SECTORS = 48

Period = Annotated[float, Field(ge=1e-3, le=1e8)]


class FromStatistics(Analysis):
    """An analysis that starts from the statistics of one lidar's beams."""

    lidar: str
    """Name of the lidar, or of an earlier analysis that passes on its data."""
    period: Period | None = None
    """Averaging period [s]. Left out: 600 s, or the period of data that are averages already."""
    sectors: int = Field(DEFAULT_SECTORS, ge=3, le=720)
    """Sectors of azimuth into which a cone's shots are gathered."""

    def statistics(self, context: Context) -> xr.Dataset:
        """The statistics of the lidar's data."""
        data = context.lidar(self.lidar).copy()
        if is_statistics(data) and self.sectors not in (DEFAULT_SECTORS, data.sizes["beam"]):
            raise InputError(f"sectors = {self.sectors} has no effect on data that are averages already; leave it out.")
        # The source reports its own losses and remarks.
        data.attrs = {key: value for key, value in data.attrs.items() if not key.startswith(("set_aside_", "notes"))}
        return beam_statistics(data, self.period, self.sectors)


class BeamStatistics(FromStatistics):
    """Mean, spread and availability of each beam and gate. A cone's beams are sectors; a CW lidar's gates, foci."""

    kind: Literal["beam_statistics"] = "beam_statistics"

    def run(self, context: Context) -> xr.Dataset:
        return self.statistics(context)

    def summarise(self, result: xr.Dataset) -> dict[str, Any]:
        means = {name: finite_mean(result[name].values) for name in ("los_mean", "los_std", "availability")}
        return {"periods": result.sizes["time"], "beams": result.sizes["beam"], "gates": result.sizes["gate"], **means}


def beam_statistics(data: xr.Dataset, period: float | None = None, sectors: int = DEFAULT_SECTORS) -> xr.Dataset:
    """Statistics on (time, beam, gate) of the valid shots in each period.

    Parameters
    ----------
    data : xarray.Dataset
        A lidar's measurements. Statistics are returned as they are.
    period : float, optional
        Averaging period [s], counted from the attribute ``start``, or else from midnight. By default 600 s.
    sectors : int
        Sectors of azimuth for a cone; see `Sectors`.

    Returns
    -------
    xarray.Dataset
        The standard deviation divides by the count. A cell with no valid shot is NaN, and has the commonest status of
        its shots. A lidar that rocks also gets ``steadiness``, the length of each beam's mean direction.
    """
    if is_statistics(data):
        check_period(data, period)
        return data
    bounds, row = shot_periods(data, period or DEFAULT_PERIOD)
    mounting, periods = Mounting.of(data), len(bounds)
    tilt, roll = _pose(data)
    own = unorient(data["direction"].values, tilt, roll, mounting.heading)
    if not (posed := np.isfinite(own[:, 0])).all():  # an inclinometer that gave no value
        if not posed.any():
            raise InputError("no shot of the lidar has a direction; check the tilt and roll in its data.")
        return _without_pose(data, posed, period, sectors)

    cone = Sectors.of(own, mounting.axis, sectors) if mounting.scan == "cone" else None
    beam = cone.index if cone else data["beam"].values.astype(np.int64)
    own_beams = cone.direction if cone else unit(_means(beam, own, beam.max() + 1))
    gate = shot_gates(data)
    shape = (periods, len(own_beams), int(gate.max()) + 1)
    cell = (row * shape[1] + beam)[:, None] * shape[2] + gate

    ranges = data["range"].values
    if cone:  # every sector has the same ranges, an empty one too
        ranges = np.tile(group_mean(gate.ravel(), ranges.ravel(), shape[2]), (shape[1], 1))
    else:
        ranges = group_mean((cell % (shape[1] * shape[2])).ravel(), ranges.ravel(), shape[1] * shape[2]).reshape(
            shape[1:]
        )
    along_axis = ranges * (own_beams @ mounting.axis)[:, None]
    distance = group_mean(np.tile(np.arange(shape[2]), shape[1]), along_axis.ravel(), shape[2])
    # The mean of the turned axes turns each beam to its mean direction.
    axes = orient(np.eye(3)[:, None], tilt, roll, mounting.heading)
    direction = own_beams @ np.stack([_means(row, axis, periods) for axis in axes], axis=1)
    steadiness = np.linalg.norm(direction, axis=-1)

    statistics = dataset.beam_statistics(
        bounds=bounds,
        ranges=ranges,
        distance=distance,
        position=_means(row, data["position"].values, periods),
        direction=direction / steadiness[..., None],
        tilt=group_mean(row, data["tilt"].values, periods),
        roll=group_mean(row, data["roll"].values, periods),
        yaw=_compass_mean(row, data["yaw"].values, periods),
        attrs={**data.attrs, "content": "beam_statistics", **({"shot_arc": 0.0} if cone else {})},
        **_of_cells(data, cell, shape, cone),
    )
    if len(tilt) > 1:
        statistics["steadiness"] = described(("time", "beam"), steadiness, "1", "length of the mean unit vector")
    shots = np.bincount(row)
    if short := int((shots < shots.max() / 2).sum()):
        note = f"{short} of {periods} periods have under half as many shots as the fullest, and so noisier means."
        statistics.attrs["notes"] = "\n".join([*statistics.attrs.get("notes", "").splitlines(), note])
    return statistics


def is_statistics(data: xr.Dataset) -> bool:
    """Whether a lidar's data are averages, and not shots. Anything else is refused."""
    if "lidar" in data.dims:
        raise InputError("this analysis takes one lidar, and was given a triple lidar; name a pulsed or CW lidar.")
    if "los_mean" not in data and "los_speed" not in data:
        raise InputError("lidar names a result that holds no line-of-sight speeds; name a lidar or its statistics.")
    if not data.sizes["time"]:
        raise InputError("the lidar's data hold no rows; check its files, the duration and any filters before this.")
    return "los_mean" in data


def shot_periods(shots: xr.Dataset, period: float) -> tuple[Stamps, Integers]:
    """Bounds of the averaging periods that hold shots, and the period of each shot."""
    start = shots.attrs.get("start")
    return averaging_periods(shots["time"].values, period, np.datetime64(start, "ns") if start else None)


def shot_gates(shots: xr.Dataset) -> Integers:
    """The gate of each value, (time, gate): its column, or for a CW lidar its focus."""
    times, gates = shots["los_speed"].shape
    focus = shots["focus"].values if "focus" in shots else np.zeros(times)
    return focus.astype(np.int64)[:, None] * gates + np.arange(gates)


def finite_mean(values: Floats) -> float | None:
    """The mean of the finite values, for a summary; None where there are none."""
    finite = values[np.isfinite(values)]
    return float(finite.mean()) if finite.size else None


def check_period(statistics: xr.Dataset, period: float | None) -> None:
    """Refuse a `period` [s] that is not the one over which the statistics were taken."""
    own = float(np.median(np.diff(statistics["time_bounds"].values) / np.timedelta64(1, "s")))
    if period is not None and abs(period - own) > 1e-3:
        raise InputError(f"period = {period:g} s, but the lidar's data are means over {own:g} s; leave period out.")


def _without_pose(shots: xr.Dataset, posed: np.ndarray, period: float | None, sectors: int) -> xr.Dataset:
    statistics = beam_statistics(shots.isel(time=posed), period, sectors)
    return statistics.assign_attrs(set_aside_no_direction=int((~posed).sum()))


def _pose(shots: xr.Dataset) -> tuple[Floats, Floats]:
    """Tilt and roll of each shot, or one of each where the lidar holds still."""
    tilt, roll = shots["tilt"].values, shots["roll"].values
    return (tilt[:1], roll[:1]) if np.ptp(tilt) == 0 and np.ptp(roll) == 0 else (tilt, roll)


def _of_cells(shots: xr.Dataset, cell: Integers, shape: tuple[int, int, int], cone: Sectors | None) -> dict[str, Any]:
    size, speed, status = int(np.prod(shape)), shots["los_speed"].values, shots["status"].values
    valid = (status == Status.OK) & np.isfinite(speed)
    kept, speed, cnr = cell[valid], speed[valid], shots["cnr"].values[valid]
    if cone:
        speed = cone.centred(speed, np.nonzero(valid)[0], kept, shape, np.radians(shots.attrs.get("shot_arc", 0.0)))
    count, mean, highest = np.bincount(kept, minlength=size), group_mean(kept, speed, size), np.full(size, -np.inf)
    np.maximum.at(highest, kept[np.isfinite(cnr)], cnr[np.isfinite(cnr)])
    reasons = np.zeros(size, np.int8)
    if (lost := count[cell] == 0).any():
        empty, number = np.unique(cell[lost], return_inverse=True)
        votes = np.zeros((len(empty), int(status.max()) + 1), np.int32)
        np.add.at(votes, (number, status[lost]), 1)
        reasons[empty] = votes.argmax(axis=1)
    cells = {
        "los_mean": mean,
        "los_std": np.sqrt(group_mean(kept, (speed - mean[kept]) ** 2, size)),
        "los_width": group_mean(kept, shots["los_width"].values[valid], size),
        "cnr_mean": group_mean(kept, cnr, size),
        "cnr_max": np.where(np.isfinite(highest), highest, np.nan),
        "count": count,
        "availability": group_mean(cell.ravel(), valid.ravel(), size),
        "status": reasons,
    }
    return {name: values.reshape(shape) for name, values in cells.items()}


def group_mean(group: Integers, values: np.ndarray, size: int) -> Floats:
    """The mean of the finite values of each group, or NaN. One value stands for all."""
    if len(values) == 1 and len(group) > 1:
        return np.full(size, values[0])
    if not (finite := np.isfinite(values)).all():
        group, values = group[finite], values[finite]
    count = np.bincount(group, minlength=size)
    return np.bincount(group, values, size) / np.where(count > 0, count, np.nan)


def _means(group: Integers, vectors: Floats, size: int) -> Floats:
    return np.stack([group_mean(group, column, size) for column in vectors.T], axis=-1)


def _compass_mean(group: Integers, degrees: Floats, size: int) -> Floats:
    angle = np.radians(degrees[:1] if np.ptp(degrees) == 0 else degrees)
    return (
        np.degrees(np.arctan2(group_mean(group, np.sin(angle), size), group_mean(group, np.cos(angle), size))) % 360.0
    )
