"""The rotor's speed and shears from a stream of shots, as a controller would compute them."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from simlidar.analysis.preview.shared import LEAST_SPREAD, Preview, axial_factor, check_sees_wind, slope_matrix
from simlidar.analysis.reconstruction.statistics import shot_gates
from simlidar.core.arrays import Booleans, Floats, Integers
from simlidar.core.clock import seconds_since
from simlidar.core.errors import InputError
from simlidar.lidar.dataset import Mounting, Status, own_direction
from simlidar.site.frames import from_site, site_to_hub
from simlidar.site.turbine import Turbine

_SLOWEST = 1.0  # m/s; in a calm, eddies would never arrive


@dataclass(frozen=True)
class Shots:
    """The chosen values of a lidar in the hub frame, on (shot, gate)."""

    end: Floats  # (shot,), when the shot is known [s]
    channel: Integers  # (shot,), the same for each return to a beam and focus
    used: Booleans
    value: Floats  # weight·û, NaN where it is not valid [m/s]
    weight: Floats  # (shot,)
    centre: Floats  # (shot, gate, 3) [m]
    step: float  # s, between shots
    period: float  # s, of a cycle

    def __getitem__(self, rows: slice) -> "Shots":
        arrays = (self.end, self.channel, self.used, self.value, self.weight, self.centre)
        return Shots(*(array[rows] for array in arrays), self.step, self.period)  # type: ignore[call-arg, arg-type]

    def stretches(self) -> list[slice]:
        """Runs of shots with no gap longer than two cycles."""
        cuts = [0, *(np.flatnonzero(np.diff(self.end) > 2 * self.period) + 1).tolist(), len(self.end)]
        return list(map(slice, cuts[:-1], cuts[1:]))


def chosen_shots(choice: Preview, data: xr.Dataset, turbine: Turbine, dwell: Floats | None) -> Shots:
    """From measurements, with times counted from the first shot. `dwell` [s] is that of each beam, where known."""
    time, beam = seconds_since(data["time"].values[0], data["time"].values), data["beam"].values.astype(np.int64)
    if (np.diff(time) < 0).any():
        raise InputError("the lidar's shots are not in order of time; sort them.")
    focus = data["focus"].values.astype(np.int64) if "focus" in data else np.zeros_like(beam)
    step, period = _rhythm(time, beam, focus)

    mounting, ranges = Mounting.of(data), data["range"].values
    origin, direction = data["position"].values, data["direction"].values
    if mounting.frame == "site":
        yaw = data["yaw"].values
        if np.isnan(yaw).all():
            raise InputError("the lidar stands on the ground and its data hold no yaw, so the rotor's axis is unknown.")
        origin, direction = site_to_hub(origin, yaw, turbine.hub_height), from_site(direction, yaw)
    centre = origin[:, None] + ranges[..., None] * direction[:, None]
    along_axis = own_direction(data) @ mounting.axis if choice.distances else np.ones(len(time))
    used = choice.chosen(beam, shot_gates(data), ranges * along_axis[:, None]) & np.isfinite(centre).all(axis=-1)
    factor = np.nan_to_num(axial_factor(direction[:, 0]))
    weight = -factor * np.nan_to_num(direction[:, 0])
    check_sees_wind(weight[used.any(axis=1)])

    valid = used & (data["status"].values == Status.OK)
    value = np.where(valid, factor[:, None] * data["los_speed"].values, np.nan)
    end = time + (step if dwell is None else dwell[beam]) / 2
    return Shots(end, focus * (beam.max() + 1) + beam, used, value, weight, np.nan_to_num(centre), step, period)


def _rhythm(time: Floats, beam: Integers, focus: Integers) -> tuple[float, float]:
    """The time from shot to shot, and from one return to a beam, or to a focus if there are several, to the next."""
    marks, kinds = time, beam
    if np.ptp(focus):
        entered = np.append(False, np.diff(focus) != 0)
        marks, kinds = time[entered], focus[entered]
    order = np.argsort(kinds, kind="stable")
    returns = np.diff(marks[order])[np.diff(kinds[order]) == 0]
    if not (returns := returns[returns > 0]).size:
        raise InputError("the lidar never returns to a beam or focus; give it the data or duration of two cycles.")
    period = float(np.median(returns[returns < 1.5 * np.quantile(returns, 0.25)]))  # a file may lack many shots
    steps = np.diff(time)
    usual = steps[steps < 1.5 * period].mean()
    return period / max(round(period / usual), 1), period


def mean_speed_so_far(shots: Shots, span: float) -> Floats:
    """At each shot, the mean of the valid û of the last `span` seconds [m/s]; where there is none, the slowest."""
    valid = np.isfinite(shots.value)
    first = np.searchsorted(shots.end, shots.end - span, side="right")
    total, weight = _since(first, np.nansum(shots.value, axis=1)), _since(first, shots.weight * valid.sum(axis=1))
    return np.maximum(total / np.maximum(weight, 1e-9), _SLOWEST)


def held(shots: Shots, longest: float) -> Floats:
    """The values, with an invalid one replaced by its channel's last valid one, if no older than `longest` [s].

    A beam that merely dropped out of the mean would turn the wind's shear into a false gust.
    """
    if not (shots.used & np.isnan(shots.value)).any():
        return shots.value
    order = np.argsort(shots.channel, kind="stable")
    value, end, channel = shots.value[order], shots.end[order], shots.channel[order]
    last = np.maximum.accumulate(np.where(np.isfinite(value), np.arange(len(value))[:, None], 0), axis=0)
    fresh = (channel[last] == channel[:, None]) & (end[:, None] - end[last] <= longest)
    filled = np.empty_like(value)
    filled[order] = np.where(fresh, np.take_along_axis(value, last, axis=0), np.nan)
    return filled


def nearest_so_far(shots: Shots) -> Floats:
    """At each shot, the x [m] of the gate nearest the rotor during the last cycle or two."""
    own = np.where(shots.used, shots.centre[..., 0], -np.inf).max(axis=1)
    cycle = ((shots.end - shots.end[0]) // shots.period).astype(np.int64)
    of_cycle = np.full(cycle[-1] + 1, -np.inf)
    np.maximum.at(of_cycle, cycle, own)
    whole = np.maximum(of_cycle, np.append(-np.inf, of_cycle[:-1]))
    nearest = np.where(cycle > 0, whole[cycle - 1], np.maximum.accumulate(own))
    return np.where(np.isfinite(nearest), nearest, np.nan)


def running_fit(shots: Shots, value: Floats, delay: Floats, radius: float) -> tuple[Floats, Floats]:
    """Speed and shears (signal, shot) from the values that came out of their `delay` [s] during the last cycle.

    Also gives the share of those values that is valid, which is NaN until a whole cycle has come through.
    """
    count, release = len(shots.end), shots.end[:, None] + delay
    row = np.searchsorted(shots.end, release - shots.step / 4)
    row = np.maximum(row, np.arange(count)[:, None])
    attempted = shots.used & (row < count)
    valid = attempted & np.isfinite(value)
    first = np.searchsorted(shots.end, shots.end - shots.period + shots.step / 4, side="right")

    def in_window(among: Booleans, terms: Floats | None = None) -> Floats:
        return _since(first, np.bincount(row[among], terms, count).astype(float))

    first_cycle = shots.used & (shots.end < shots.end[0] + shots.period - shots.step / 4)[:, None]
    filled = max(release[first_cycle].max(initial=0.0), shots.end[0] + shots.period - shots.step) - shots.step / 4
    share = np.where(shots.end >= filled, in_window(valid) / np.maximum(in_window(attempted), 1), np.nan)

    weight, value = np.broadcast_to(shots.weight[:, None], valid.shape)[valid], value[valid]
    y, z = shots.centre[..., 1][valid], shots.centre[..., 2][valid]
    total = in_window(valid, weight)
    total = np.where(total > 1e-6, total, np.nan)
    speed, mean_y, mean_z = (in_window(valid, terms) / total for terms in (value, weight * y, weight * z))

    def covariance(terms: Floats, product_of_means: Floats) -> Floats:
        return in_window(valid, terms) / total - product_of_means

    matrix = slope_matrix(
        covariance(weight * y * y, mean_y**2),
        covariance(weight * z * z, mean_z**2),
        covariance(weight * y * z, mean_y * mean_z),
        LEAST_SPREAD * radius,
    )
    slopes = matrix[:, 0] * covariance(value * z, speed * mean_z) + matrix[:, 1] * covariance(value * y, speed * mean_y)
    return np.vstack([speed, slopes]), share


def _since(first: Integers, values: Floats) -> Floats:
    """For each row, the sum from row `first` up to and including itself."""
    sums = np.append(0.0, np.cumsum(values))
    return sums[1:] - sums[first]
