"""Trilinear interpolation on a grid whose axes need not be even."""

import numpy as np

from simlidar.core.arrays import Floats
from simlidar.core.compiled import kernel


@kernel(inline="always")
def _place(axis: Floats, value: float, guess: int) -> tuple[int, int, float]:
    """The nodes on either side of `value`, and its share of the way between them, held at the ends."""
    last = len(axis) - 1
    if value <= axis[0]:
        return 0, 0, 0.0
    if not value < axis[last]:
        return last, last, 0.0
    low, high = guess, min(guess + 1, last)
    if not axis[low] <= value < axis[high]:
        low, high = 0, last
        while high - low > 1:
            middle = (low + high) // 2
            if axis[middle] <= value:
                low = middle
            else:
                high = middle
    return low, high, (value - axis[low]) / (axis[high] - axis[low])


@kernel()
def trilinear(x: Floats, y: Floats, z: Floats, values: np.ndarray, points: Floats, out: Floats) -> None:
    """Fill `out` (n, component) from `values` (x, y, z, component). A node that has no weight may be NaN."""
    i = j = k = 0
    for point in range(len(points)):
        i, next_i, along = _place(x, points[point, 0], i)
        j, next_j, across = _place(y, points[point, 1], j)
        k, next_k, up = _place(z, points[point, 2], k)
        out[point] = 0.0
        for corner in range(8):
            a, weight_x = (next_i, along) if corner & 4 else (i, 1 - along)
            b, weight_y = (next_j, across) if corner & 2 else (j, 1 - across)
            c, weight_z = (next_k, up) if corner & 1 else (k, 1 - up)
            weight = weight_x * weight_y * weight_z
            if weight > 0:
                for component in range(values.shape[3]):
                    out[point, component] += weight * values[a, b, c, component]
