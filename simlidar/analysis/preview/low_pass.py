"""The Butterworth low-pass filter that a controller puts on a lidar's signal."""

import numpy as np
from numpy.typing import ArrayLike

from simlidar.core.arrays import Floats
from simlidar.core.errors import InputError


def gain(frequency: ArrayLike, corner: ArrayLike, order: int) -> Floats:
    """Magnitude of the response, with both frequencies in one unit."""
    return (1 + np.divide(frequency, corner) ** (2 * order)) ** -0.5


def delay(corner: float, order: int, frequency: float) -> float:
    """By how long [s] the filter delays a wave of `frequency` [Hz]; at zero, the limit for slow changes."""
    if not np.isfinite(corner):
        return 1 / corner
    ratio = max(frequency / corner, 1e-9)
    poles = np.exp(1j * np.pi * (2 * np.arange(1, order + 1) + order - 1) / (2 * order))
    return float(np.angle(1 - 1j * ratio / poles).sum() / (2 * np.pi * ratio * corner))


def check_resolved(corner: float, step: float) -> None:
    """Refuse a corner frequency [Hz] that samples `step` seconds apart cannot have."""
    if corner * step >= 0.5:
        raise InputError(
            f"filter_frequency = {corner:g} Hz is beyond what a shot each {step:g} s resolves; "
            f"give less than {0.5 / step:g} Hz."
        )


def filtered(values: Floats, step: float, corner: float, order: int) -> Floats:
    """A series at even steps [s] through the filter, which starts at rest on the first value and holds through NaN."""
    from scipy.signal import butter, sosfilt

    check_resolved(corner, step)
    known, result = np.isfinite(values), np.full(len(values), np.nan)
    if known.any():
        first = int(known.argmax())
        held = values[np.maximum.accumulate(np.where(known, np.arange(len(values)), first))]
        result[known] = (held[0] + sosfilt(butter(order, corner, fs=1 / step, output="sos"), held - held[0]))[known]
    return result
