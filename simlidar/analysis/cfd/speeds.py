"""The bins of free-stream speed (eq. 3), and whether a library has the solutions for them."""

from itertools import pairwise

import numpy as np

from simlidar.analysis.cfd.pdf import Bins
from simlidar.core.arrays import Floats
from simlidar.core.errors import InputError

_WIDEST_GAP = 2.0  # m/s between solutions; thrust curves bend too much to bridge more
_WIDEST_BIN, _NARROWEST_BIN = 1.0, 0.1  # m/s


def speed_bins(speeds: Floats, wanted: tuple[float, float] | None) -> tuple[Bins, list[str]]:
    """Even bins over the `wanted` range, by default one around each of the library's `speeds`; and any remarks."""
    if len(speeds) < 2:
        raise InputError(
            f"the library lacks speeds: it has only {speeds[0]:g} m/s; give a solution for each 0.5 m/s of the wind."
        )
    step = float(np.quantile(np.diff(speeds), 0.5, method="lower"))
    low, high = speeds[0] - step / 2, speeds[-1] + step / 2
    if wanted is not None:
        if wanted[0] < low - 1e-6 or wanted[1] > high + 1e-6:
            raise InputError(
                f"the library lacks speeds: its solutions for {speeds[0]:g} to {speeds[-1]:g} m/s do not reach "
                f"speed_range = {list(wanted)}; add solutions, or narrow the range."
            )
        low, high = wanted
    gaps = [(below, above) for below, above in pairwise(speeds) if above > low and below < high]
    if wide := [gap for gap in gaps if gap[1] - gap[0] > _WIDEST_GAP + 1e-6]:
        raise InputError(
            f"the library lacks speeds between {wide[0][0]:g} and {wide[0][1]:g} m/s; add solutions at most "
            f"{_WIDEST_GAP:g} m/s apart, or leave the gap out of speed_range."
        )
    notes = [
        f"The library lacks speeds between {below:g} and {above:g} m/s, so the flow there is interpolated."
        for below, above in gaps
        if above - below > min(1.5 * step, _WIDEST_BIN + 1e-6)
    ]
    count = max(round((high - low) / np.clip(step, _NARROWEST_BIN, _WIDEST_BIN)), 1)
    return Bins(low + (high - low) / count * (np.arange(count) + 0.5), (high - low) / count), notes
