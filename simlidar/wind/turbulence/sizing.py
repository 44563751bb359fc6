"""Grids sized from what a run looks at."""

import math

from simlidar.core.arrays import Vector
from simlidar.wind.conditions import Conditions
from simlidar.wind.extent import Extent
from simlidar.wind.turbulence.box import Grid

_NODE_BUDGET = 2**25  # 400 MB; evolving turbulence may take twice that
_COARSENINGS = ((0.5, 1.0), (1.0, 1.0), (1.5, 1.5), (2.0, 2.0), (3.0, 3.0), (4.0, 4.0))  # along and across the wind
_LEAST_LENGTH = 32  # eddy sizes, so that a short run still meets the large eddies


def fft_length(least: float) -> int:
    """The first even number from `least` on with no prime factor above 5."""
    half = max(math.ceil(least / 2), 1)
    odd_parts = (3**threes * 5**fives for threes in range(4) for fives in range(3))
    return 2 * min(odd << (-(-half // odd) - 1).bit_length() for odd in odd_parts)


def sized_grid(
    given: Grid | None, conditions: Conditions, extent: Extent, eddy_size: float, least_width: float, layers: int
) -> Grid:
    """`given` with its gaps filled, so that it holds `extent` for the whole period.

    Without a spacing, it is the power of two nearest to an eighth of `eddy_size` [m] across the wind, and half that
    along it. A box that would then pass the budget is coarsened, but by no more than four.
    """
    if given is not None and given.shape is not None:
        return given.model_copy(update={"centre": given.centre or (0.0, conditions.turbine.hub_height)})
    length = float(conditions.travel_at(conditions.duration)) + extent.high[0] - extent.low[0]
    length = max(length, _LEAST_LENGTH * eddy_size)
    base = 2.0 ** round(math.log2(eddy_size / 8))
    ladder: list[Vector] = [(base * along, base * across, base * across) for along, across in _COARSENINGS]
    for dx, dy, dz in [given.spacing] if given else ladder:
        y, z = given.centre if given and given.centre else (None, None)
        ny, y = _span(extent.low[1], extent.high[1], dy, least_width, 0.0, y, mirrored=True)
        nz, z = _span(extent.low[2], extent.high[2], dz, least_width, conditions.turbine.hub_height, z, mirrored=False)
        nx = fft_length(length / dx + 1)
        if nx * ny * nz * layers <= _NODE_BUDGET * min(layers, 2):
            break
    return Grid(shape=(nx, ny, nz), spacing=(dx, dy, dz), centre=(y, z))


def _span(
    low: float, high: float, step: float, least_width: float, hub: float, centre: float | None, *, mirrored: bool
) -> tuple[int, float]:
    """Count and middle of nodes that hold `low` to `high` with some room to spare, one of them in line with the hub.

    Files for aeroelastic codes are symmetric in y, so a `mirrored` axis is too unless that makes it far wider.
    """
    anchor = hub if centre is None else centre
    below, above = math.ceil((anchor - low) / step + 0.25), math.ceil((high - anchor) / step + 0.25)
    if centre is not None or (mirrored and 2 * max(below, above) <= 1.5 * (below + above)):
        below = above = max(below, above)
    extra = max(math.ceil((least_width / step - below - above) / 2), 0)
    return below + above + 2 * extra + 1, anchor + (above - below) * step / 2
