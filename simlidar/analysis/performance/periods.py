"""Series with different rates and averaging periods, brought onto the same periods."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import xarray as xr

from simlidar.analysis.reconstruction.statistics import DEFAULT_PERIOD
from simlidar.core.arrays import Booleans, Floats, Integers, Stamps
from simlidar.core.clock import averaging_periods
from simlidar.core.errors import InputError
from simlidar.site.frames import wrap_angle

MIN_COVERAGE = 0.8  # of a period, by valid rows of a source
_SECOND = np.timedelta64(1, "s")
_SAME_LENGTH = 0.01  # relative


@dataclass(frozen=True)
class Record:
    """One value for each row of a dataset; `name` is what messages call it."""

    name: str
    rows: xr.Dataset
    values: Floats
    lowest_angle: float | None = None  # of an angle: 0 for a compass direction, -180 for a relative one

    @property
    def bounds(self) -> Stamps | None:
        """(row, 2) of averages; None for samples."""
        return self.rows["time_bounds"].values if "time_bounds" in self.rows.variables else None

    @property
    def middles(self) -> Stamps:
        """The middle of each row."""
        bounds = self.bounds
        return self.rows["time"].values if bounds is None else bounds[:, 0] + (bounds[:, 1] - bounds[:, 0]) / 2

    @property
    def span(self) -> tuple[np.datetime64, np.datetime64]:
        """The first and the last moment."""
        time = self.middles if self.bounds is None else self.bounds
        return time.min(), time.max()

    @property
    def step(self) -> float:
        """The usual length of an average, or the usual time between samples [s]."""
        steps = np.diff(self.middles if self.bounds is None else self.bounds).ravel() / _SECOND
        return float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0

    def holding(self, values: np.ndarray) -> "Record":
        """Other values, which are no angles, on the same rows."""
        return replace(self, values=np.asarray(values, float), lowest_angle=None)

    def on(self, bounds: Stamps) -> Floats:
        """The mean over each period, by overlap; NaN where valid rows cover too little of it. Angles add as vectors."""
        period, row, share = self._overlaps(bounds)
        known = np.isfinite(self.values[row])
        period, values, share, size = period[known], self.values[row[known]], share[known], len(bounds)
        covered = np.bincount(period, share, size)
        weight = share / covered[period]
        mean = np.bincount(period, weight * values, size).astype(float)
        if self.lowest_angle is not None:
            sine, cosine = (np.bincount(period, weight * part(np.radians(values)), size) for part in (np.sin, np.cos))
            # A lone row keeps its exact value, and so its side of a sector's edge.
            mean = np.where(np.bincount(period, minlength=size) > 1, np.degrees(np.arctan2(sine, cosine)), mean)
            mean = wrap_angle(mean) if self.lowest_angle else mean % 360
        return np.where(covered >= MIN_COVERAGE - 1e-9, mean, np.nan)

    def throughout(self, bounds: Stamps) -> Booleans:
        """For values that are 1 or 0: the periods in which every row is 1."""
        return self.holding(1 - self.values).on(bounds) == 0

    def straddles(self, bounds: Stamps) -> bool:
        """Whether its averages mostly lie across the edges of these periods."""
        if self.bounds is None:
            return False
        period, _, share = self._overlaps(bounds)
        inside = share * (np.diff(bounds)[period, 0] / _SECOND) / self.step
        return bool(inside.size and np.mean((inside > 0.02) & (inside < 0.98)) > 0.25)

    def _overlaps(self, bounds: Stamps) -> tuple[Integers, Integers, Floats]:
        """Each pair of a period and a row that overlap, and the share of the period that the row covers."""
        own = self.bounds
        starts, ends = (self.middles, self.middles + np.timedelta64(1, "ns")) if own is None else own.T
        first = np.searchsorted(bounds[:, 1], starts, "right")
        count = np.maximum(np.searchsorted(bounds[:, 0], ends, "left") - first, 0)
        row = np.repeat(np.arange(len(starts)), count)
        period = first[row] + np.arange(len(row)) - np.repeat(np.cumsum(count) - count, count)
        length = bounds[period, 1] - bounds[period, 0]
        if own is None:
            return period, row, self.step / (length / _SECOND)
        inside = np.minimum(ends[row], bounds[period, 1]) - np.maximum(starts[row], bounds[period, 0])
        return period, row, inside / length


def common_periods(records: Sequence[Record], period: float | None = None) -> Stamps:
    """Bounds (period, 2) that suit all records: those of the longest averages, or else periods of `period` seconds."""
    check_overlap(records)
    longest = max((record for record in records if record.bounds is not None), key=lambda r: r.step, default=None)
    own = None if longest is None else longest.bounds
    if longest is None or own is None or (period or 0) > longest.step * (1 + _SAME_LENGTH):
        start = next((r.rows.attrs["start"] for r in records if "start" in r.rows.attrs), None)
        origin, length = np.datetime64(start, "ns") if start else None, period or DEFAULT_PERIOD
    elif period is not None and period < longest.step * (1 - _SAME_LENGTH):
        raise InputError(
            f"period = {period:g} s is shorter than the {longest.step:g} s averages of {longest.name}; leave it out."
        )
    else:
        origin, length = own[0, 0], longest.step
        if ((own - origin) % np.timedelta64(round(length * 1e9), "ns")).any():  # uneven periods stand as they are
            return own
    return averaging_periods(np.concatenate([record.middles for record in records]), length, origin)[0]


def check_overlap(records: Sequence[Record], slack: float = 0.0) -> None:
    """Refuse records of which two lie wholly apart, by more than `slack` [s]."""
    spans = [record.span for record in records]
    for (one, first), (other, second) in combinations(zip(records, spans, strict=True), 2):
        apart = (max(first[0], second[0]) - min(first[1], second[1])) / _SECOND
        if apart > slack or (apart == slack and one.bounds is not None and other.bounds is not None):
            raise InputError(
                f"{one.name} ({_dates(first)}) and {other.name} ({_dates(second)}) do not overlap in time; check their "
                "files, time_zone and day_first, and the scenario's start."
            )


def _dates(span: tuple[np.datetime64, np.datetime64]) -> str:
    return " to ".join(np.datetime_as_string(moment, "s").replace("T", " ") for moment in span) + " UTC"
