"""The wind profile above a lidar on the ground: velocity-azimuth display (VAD) and Doppler beam swinging (DBS)."""

from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
import xarray as xr
from pydantic import Field, PositiveFloat

from simlidar.analysis.base import Analysis, Context
from simlidar.analysis.reconstruction.lines import fit_lines, positive_log
from simlidar.analysis.reconstruction.outcome import Outcome, first_reason, with_outcome
from simlidar.analysis.reconstruction.pairs import by_gate
from simlidar.analysis.reconstruction.selection import planned_shots
from simlidar.analysis.reconstruction.statistics import (
    DEFAULT_PERIOD,
    Period,
    check_period,
    group_mean,
    is_statistics,
    shot_gates,
    shot_periods,
)
from simlidar.core.arrays import Floats, Integers, Stamps
from simlidar.core.errors import InputError
from simlidar.core.variables import described, period_coords, shared
from simlidar.lidar.dataset import UPWARD, Mounting
from simlidar.site.frames import DEFAULT_YAW, wrap_angle
from simlidar.site.terrain import height_above_ground

_MOST_AMPLIFICATION = 25.0  # of an error in the beams' speeds, in any one component of the wind
_UPRIGHT = np.cos(np.radians(5.0))
_SAME_HEIGHT = 0.05  # m
_JITTER = 0.1  # degrees
_PAUSE = 100  # usual times between shots


@dataclass(frozen=True)
class Readings:
    """Shots, or the beams of each period, as (reading, gate); a CW shot fills one column that names its focus."""

    direction: Floats  # (reading, 3), in the site frame
    speed: Floats  # toward the lidar; NaN where not valid
    share: Floats  # of the attempts behind it that were valid
    ranges: Floats
    gate: Integers


class WindProfile(Analysis):
    """The wind at each gate of a lidar on the ground, taken as the same on all beams. That fails in hills and wakes."""

    lidar: str
    """Name of a lidar on the ground, or of an earlier analysis that passes on its data."""
    period: Period | Literal["scan"] | None = None
    """Averaging period [s], or "scan" for a row each pass. Left out: 600 s, or the period of averaged data."""
    averaging: Literal["vector", "scalar"] = "vector"
    """`scalar` gives the mean of each pass's speed, as a cup averages, and its turbulence intensity. It needs shots."""
    vertical_wind: bool = True
    """Solve for w. Otherwise it is taken as zero, as a low or narrow sweep requires."""
    min_cnr: float | None = None
    """Leave out speeds with a lower carrier-to-noise ratio [dB]."""
    min_availability: float = Field(0.25, ge=0, lt=1)
    """A gate has a result only if more than this share of its shots is valid."""
    height: PositiveFloat | None = None
    """Height above the ground of `wind_speed_at` and `wind_direction_at` [m]. Left out: the hub height."""

    reads_w_upright: ClassVar[bool] = False

    def check(self, context: Context) -> None:
        super().check(context)
        if (shots := planned_shots(context, self.lidar)) is not None:
            self._heights(shots, self._readings(shots, None), context)

    def run(self, context: Context) -> xr.Dataset:
        data = context.lidar(self.lidar)
        readings = self._readings(data, self.min_cnr)
        heights = self._heights(data, readings, context)
        bounds, row = self._rows(data)
        wind, status, availability = self._solve(readings, row, len(bounds))
        speed, dims = np.hypot(wind[..., 0], wind[..., 1]), ("time", "gate")
        direction = (DEFAULT_YAW - np.degrees(np.arctan2(wind[..., 1], wind[..., 0]))) % 360
        variables = {}
        if self.averaging == "scalar":
            speed, spread = (np.where(status, np.nan, part) for part in self._by_pass(data, readings, row, speed.shape))
            status = np.where(np.isnan(speed) & (status == Outcome.OK), Outcome.MISSING_BEAMS, status)
            variables["turbulence_intensity"] = shared("turbulence_intensity", dims, spread / speed)
        variables |= {
            "wind_speed": shared("wind_speed", dims, speed),
            "wind_direction": shared("wind_direction", dims, direction),
            "u": described(dims, wind[..., 0], "m s-1", "wind toward the east", "eastward_wind"),
            "v": described(dims, wind[..., 1], "m s-1", "wind toward the north", "northward_wind"),
            **({"w": shared("w", dims, wind[..., 2])} if self.vertical_wind else {}),
            "availability": shared("availability", dims, availability),
        }
        turbine, notes = context.turbine, []
        target = self.height or turbine.hub_height
        if not _covers(heights, target):
            notes.append(f"No gates lie on both sides of hub height, {target:g} m; give a height that they cover.")
        speed_at, direction_at = _at_height(heights, speed, direction, target)
        on_rotor = np.abs(heights - turbine.hub_height) <= turbine.radius
        used = on_rotor if on_rotor.sum() > 1 else np.ones(len(heights), bool)
        shear = fit_lines(positive_log(heights[used]), positive_log(speed[:, used]), 1e-3)[1]
        variables |= {
            "wind_speed_at": shared("wind_speed_at", "time", speed_at),
            "wind_direction_at": described("time", direction_at, "degree", "wind direction at the chosen height"),
            "shear_exponent": shared("shear_exponent", "time", shear),
        }
        coords = period_coords(bounds) | {
            "gate": shared("gate", "gate", np.arange(len(heights), dtype=np.int32)),
            "height": described("gate", heights, "m", "height above the ground at the lidar", "height"),
        }
        return with_outcome(xr.Dataset(variables, coords, {"frame": "site", "height_at": target}), dims, status, notes)

    def summarise(self, result: xr.Dataset) -> dict[str, Any]:
        summary = super().summarise(result)
        angles = np.radians(result["wind_direction_at"].dropna("time").values)
        if angles.size:  # a plain mean of directions is wrong across north
            summary["wind_direction_at"] = float(np.angle(np.exp(1j * angles).sum(), deg=True) % 360)
        return summary | by_gate(result, ("height", "wind_speed", "availability"))

    def _readings(self, data: xr.Dataset, min_cnr: float | None) -> Readings:
        averaged, mounting = is_statistics(data), Mounting.of(data)
        if mounting.frame != "site":
            raise InputError(
                f"lidar = {self.lidar!r} is on the nacelle; use model_fit or beam_pairs, or give it a site_position."
            )
        if averaged:
            shape = data["los_mean"].shape
            names = ("los_mean", "cnr_mean", "availability")
            speed, cnr, share = (data[name].values.reshape(-1, shape[2]) for name in names)
            ranges = np.tile(data["range"].values, (shape[0], 1))
            gate = np.broadcast_to(np.arange(shape[2]), speed.shape)
        else:
            speed, cnr, ranges = (data[name].values for name in ("los_speed", "cnr", "range"))
            share, gate = np.ones(speed.shape), shot_gates(data)
        direction = self._directions(data)
        valid = np.isfinite(speed) & np.isfinite(direction[:, :1])
        if min_cnr is not None:
            if not np.isfinite(cnr).any():
                raise InputError(f"min_cnr is given, but the data of lidar {self.lidar!r} hold no CNR; leave it out.")
            valid &= cnr >= min_cnr
        if mounting.axis == UPWARD:  # a shot that sweeps an arc points, on average, a little inside the cone
            shrink = np.sinc(data.attrs.get("shot_arc", 0.0) / 360)
            direction = direction * [shrink, shrink, 1.0]
        share = np.where(valid, np.nan_to_num(share, nan=1.0), 0.0)
        return Readings(np.nan_to_num(direction), np.where(valid, speed, np.nan), share, ranges, gate)

    def _directions(self, data: xr.Dataset) -> Floats:
        return data["direction"].values.reshape(-1, 3)

    def _heights(self, data: xr.Dataset, readings: Readings, context: Context) -> Floats:
        """The height of each gate, once the geometry is found fit for the reconstruction."""
        slanted = (readings.direction[:, 2] < _UPRIGHT) & readings.direction.any(axis=1)
        beams = readings.direction[slanted] * [1.0, 1.0, self.vertical_wind]
        if not self._determined((beams.T @ beams / max(len(beams), 1))[None])[0]:
            remedy = ", or set vertical_wind = false" if self.vertical_wind else ""
            raise InputError(
                f"the beams of lidar {self.lidar!r} cannot determine the wind vector; spread them in azimuth{remedy}."
            )
        lens = height_above_ground(data["position"].values[:1], context.terrain)
        rise = (readings.ranges * readings.direction[:, 2:])[slanted]
        heights = lens + group_mean(readings.gate[slanted].ravel(), rise.ravel(), readings.gate.max() + 1)
        if self.height is not None and not _covers(heights, self.height):
            raise InputError(
                f"height = {self.height:g} m lies outside the gates; choose one from {np.nanmin(heights):.4g} m to "
                f"{np.nanmax(heights):.4g} m."
            )
        return heights

    def _rows(self, data: xr.Dataset) -> tuple[Stamps, Integers]:
        """Bounds of the result's rows, and the row of each reading."""
        if is_statistics(data):
            if self.period == "scan" or self.averaging == "scalar":
                raise InputError('the lidar\'s data are averages; period = "scan" and scalar averaging need its shots.')
            check_period(data, self.period)
            return data["time_bounds"].values, np.repeat(np.arange(data.sizes["time"]), data.sizes["beam"])
        if self.period != "scan":
            return shot_periods(data, self.period or DEFAULT_PERIOD)
        number, time = _passes(data), data["time"].values
        first = np.flatnonzero(np.diff(number, prepend=-1))
        return np.stack([time[first], time[np.append(first[1:], len(time)) - 1]], axis=1), number

    def _solve(self, readings: Readings, row: Integers, rows: int) -> tuple[Floats, Integers, Floats]:
        """Wind (row, gate, 3), status and availability."""
        gates = int(readings.gate.max()) + 1
        cell, size = row[:, None] * gates + readings.gate, rows * gates
        upright = (readings.direction[:, 2:] >= _UPRIGHT) & self.reads_w_upright
        used = np.isfinite(readings.speed) & ~upright
        beam = -readings.direction[np.nonzero(used)[0]].T * np.array([[1.0], [1.0], [self.vertical_wind]])
        cells, columns = cell[used], (*beam, readings.speed[used])
        means = np.array([[group_mean(cells, part * other, size) for other in columns] for part in beam])
        normal, right = np.nan_to_num(means[:, :3].transpose(2, 0, 1)), np.nan_to_num(means[:, 3].T)
        wind = np.linalg.solve(normal + 1e-13 * np.eye(3), right[..., None])[..., 0]
        if upright.any():
            above = upright[:, 0]
            lean, level = readings.direction[above, None], wind[cell[above], :2]
            rising = -(readings.speed[above] + (lean[..., :2] * level).sum(axis=-1)) / lean[..., 2]
            straight = group_mean(cell[above].ravel(), rising.ravel(), size)
            wind[:, 2] = np.where(np.isnan(straight), wind[:, 2], straight)
        availability = group_mean(cell.ravel(), readings.share.ravel(), size)
        status = first_reason(
            (np.bincount(cells, minlength=size) == 0, Outcome.MISSING_BEAMS),
            (availability <= self.min_availability, Outcome.LOW_AVAILABILITY),
            (~self._determined(normal), Outcome.MISSING_BEAMS),
        )
        wind[status != Outcome.OK] = np.nan
        return wind.reshape(rows, gates, 3), status.reshape(rows, gates), availability.reshape(rows, gates)

    def _determined(self, normal: Floats) -> np.ndarray:
        """Whether the means of n·nᵀ over some beams, (case, 3, 3), fix each component that is solved for."""
        variance = np.einsum("cii->ci", np.linalg.inv(normal + 1e-12 * np.eye(3)))
        return (np.abs(variance[:, : 2 + self.vertical_wind]) < _MOST_AMPLIFICATION**2).all(axis=1)

    def _by_pass(
        self, shots: xr.Dataset, readings: Readings, row: Integers, shape: tuple[int, ...]
    ) -> tuple[Floats, Floats]:
        """Mean and standard deviation of the speeds of single passes."""
        starts = (np.diff(_passes(shots), prepend=-1) > 0) | (np.diff(row, prepend=-1) != 0)
        wind = self._solve(readings, np.cumsum(starts) - 1, int(starts.sum()))[0]
        speed, size = np.hypot(wind[..., 0], wind[..., 1]).ravel(), shape[0] * shape[1]
        cell = (row[starts, None] * shape[1] + np.arange(shape[1])).ravel()
        mean = group_mean(cell, speed, size)
        return mean.reshape(shape), np.sqrt(group_mean(cell, (speed - mean[cell]) ** 2, size)).reshape(shape)


class VadProfile(WindProfile):
    """u, v and w at each gate by least squares over the azimuths of a profiler's cone or of a PPI sweep."""

    kind: Literal["vad"] = "vad"
    fixed_elevation: bool = False
    """Give all shots of a pass the elevation of its first, as NCAR's VAD does, and so ignore a scanner's jitter."""

    def _directions(self, data: xr.Dataset) -> Floats:
        direction = super()._directions(data)
        if not self.fixed_elevation:
            return direction
        number = np.arange(len(direction)) // data.sizes["beam"] if is_statistics(data) else _passes(data)
        own = np.arcsin(direction[:, 2].clip(-1, 1))
        first = own[np.searchsorted(number, number)]
        if (spread := np.degrees(np.fmax.reduce(np.abs(own - first)))) > _JITTER:
            raise InputError(f"the elevation changes by {spread:.2g}° within a pass; set fixed_elevation = false.")
        return np.column_stack([direction[:, :2] * (np.cos(first) / np.cos(own))[:, None], np.sin(first)])


class DbsProfile(WindProfile):
    """u and v from a profiler's slanted beams, and w from its upright beam where it has one.

    With four beams at φ from the vertical this is ``u = (west − east)/(2 sin φ)``, for speeds toward the lidar, and
    likewise v. Any three of them still give a result.
    """

    kind: Literal["dbs"] = "dbs"
    reads_w_upright: ClassVar[bool] = True


def _passes(shots: xr.Dataset) -> Integers:
    """The pass of the scan that each shot belongs to. A new one starts where a beam comes again, or after a pause."""
    beam, steps = shots["beam"].values, np.diff(shots["time"].values).astype(float)
    order, following = np.argsort(beam, kind="stable"), np.full(len(beam), len(beam))
    again = np.flatnonzero(np.diff(beam[order]) == 0)
    following[order[again]] = order[again + 1]
    pauses = np.flatnonzero(steps > _PAUSE * np.median(steps)) if steps.size else order[:0]
    following[pauses] = pauses + 1
    ends = np.minimum.accumulate(following[::-1])[::-1]  # of a pass that starts at each shot
    opens, start = np.zeros(len(beam), bool), 0
    while start < len(beam):
        opens[start], start = True, ends[start]
    return np.cumsum(opens) - 1


def _covers(heights: Floats, target: float) -> bool:
    return bool(np.nanmin(heights) - _SAME_HEIGHT <= target <= np.nanmax(heights) + _SAME_HEIGHT)


def _at_height(heights: Floats, speed: Floats, direction: Floats, target: float) -> tuple[Floats, Floats]:
    """Speed by a power law, and direction by a straight line, between the gates on either side of `target`."""
    if not _covers(heights, target):
        return np.full(len(speed), np.nan), np.full(len(speed), np.nan)
    gap = np.nan_to_num(heights - target, nan=np.inf)
    if abs(gap[nearest := np.abs(gap).argmin()]) <= _SAME_HEIGHT:
        return speed[:, nearest], direction[:, nearest]
    low, high = np.where(gap < 0, gap, -np.inf).argmax(), np.where(gap > 0, gap, np.inf).argmin()
    speed_at = np.exp(fit_lines(positive_log(heights[[low, high]] / target), positive_log(speed[:, [low, high]]), 0)[0])
    turning = wrap_angle(direction[:, high] - direction[:, low])
    return speed_at, (direction[:, low] - turning * gap[low] / (gap[high] - gap[low])) % 360
