"""Between seconds and UTC stamps, and averaging periods."""

from datetime import UTC, datetime

import numpy as np
from numpy.typing import ArrayLike

from simlidar.core.arrays import Floats, Integers, Stamps

DEFAULT_START = datetime(2000, 1, 1, tzinfo=UTC)


def as_stamp(moment: datetime) -> np.datetime64:
    """A moment as a UTC stamp; one without a zone is taken as UTC."""
    return np.datetime64(moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment, "ns")


def stamps(start: np.datetime64, seconds: ArrayLike) -> Stamps:
    """The stamps that lie `seconds` after `start`."""
    return start + np.rint(np.asarray(seconds, float) * 1e9).astype("timedelta64[ns]")


def seconds_since(start: np.datetime64, time: ArrayLike) -> Floats:
    """Seconds from `start` to each stamp."""
    return np.asarray((np.asarray(time) - start) / np.timedelta64(1, "s"), float)


def averaging_periods(time: Stamps, period: float, origin: np.datetime64 | None = None) -> tuple[Stamps, Integers]:
    """Bounds (period, 2) of the averaging periods that hold stamps, and the period of each stamp.

    Periods are counted from `origin`, by default the midnight before the first stamp.
    """
    if origin is None:
        origin = time.min().astype("datetime64[D]")
    length = np.timedelta64(round(period * 1e9), "ns")
    numbers, index = np.unique((time - origin) // length, return_inverse=True)
    starts = (origin + numbers * length).astype("datetime64[ns]")
    return np.stack([starts, starts + length], axis=1), index
