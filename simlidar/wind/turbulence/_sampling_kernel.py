"""Compiled sampling of boxes."""

import numpy as np

from simlidar.core.arrays import Floats, Integers, Singles
from simlidar.core.compiled import kernel

_FUSED = {"contract"}  # multiply-adds only: the checks must still see NaN
Triple = tuple[float, float, float]


@kernel(fastmath=_FUSED, forceinline=True)
def _cell(position: float, count: int, stride: int) -> tuple[np.uint64, np.uint64, np.float32]:
    """Offsets of the nodes on either side of `position` [cells], wrapped round, and the weight of the second."""
    floor = np.floor(position)
    below = int(floor)
    if np.uint64(below) >= np.uint64(count):
        below %= count
    above = below + 1 if below + 1 < count else 0
    return np.uint64(below * stride), np.uint64(above * stride), np.float32(position - floor)


@kernel(fastmath=_FUSED, forceinline=True)
def _node(flat: Singles, at: np.uint64) -> Triple:
    return flat[at], flat[at + np.uint64(1)], flat[at + np.uint64(2)]


@kernel(fastmath=_FUSED, forceinline=True)
def _between(first: Triple, second: Triple, weight: float) -> Triple:
    return (
        first[0] + weight * (second[0] - first[0]),
        first[1] + weight * (second[1] - first[1]),
        first[2] + weight * (second[2] - first[2]),
    )


@kernel(fastmath=_FUSED, forceinline=True)
def _interpolate(flat: Singles, shape: tuple[int, ...], layer: int, i: float, j: float, k: float) -> Triple:
    nx, ny, nz = shape[0], shape[1], shape[2]
    x0, x1, along = _cell(i, nx, 3 * ny * nz)
    y0, y1, across = _cell(j, ny, 3 * nz)
    z0, z1, up = _cell(k, nz, 3)
    start = np.uint64(layer * nx * ny * nz * 3)
    x0, x1 = x0 + start, x1 + start
    near_right = _between(_node(flat, x0 + y0 + z0), _node(flat, x0 + y0 + z1), up)
    near_left = _between(_node(flat, x0 + y1 + z0), _node(flat, x0 + y1 + z1), up)
    far_right = _between(_node(flat, x1 + y0 + z0), _node(flat, x1 + y0 + z1), up)
    far_left = _between(_node(flat, x1 + y1 + z0), _node(flat, x1 + y1 + z1), up)
    return _between(_between(near_right, near_left, across), _between(far_right, far_left, across), along)


@kernel(fastmath=_FUSED, forceinline=True)
def trilinear(values: Singles, i: float, j: float, k: float) -> Triple:
    """(u, v, w) of a box's `values` at a finite position given in cells from its first node. Every axis wraps."""
    return _interpolate(values.reshape(values.size), values.shape, 0, i, j, k)


@kernel(fastmath=_FUSED)
def _evolved(flat: Singles, shape: tuple[int, ...], planes: Floats, x: float, i: float, j: float, k: float) -> Triple:
    """The wind at distance x: a straight line between two planes' boxes, plus the bridge that restores its variance."""
    plane = 0
    while plane < len(planes) - 2 and x > planes[plane + 1]:
        plane += 1
    share = min(max((x - planes[plane]) / (planes[plane + 1] - planes[plane]), 0.0), 1.0)
    u = v = w = np.float32(0.0)
    weights = (1 - share, np.sqrt(2 * share * (1 - share)), share)
    for step in range(3):
        part, weight = _interpolate(flat, shape, 2 * plane + step, i, j, k), np.float32(weights[step])
        u, v, w = u + weight * part[0], v + weight * part[1], w + weight * part[2]
    return u, v, w


@kernel(forceinline=True)
def _row(frame: Floats, row: int) -> Triple:
    return frame[row, 0], frame[row, 1], frame[row, 2]


@kernel(forceinline=True)
def _within(low: Triple, high: Triple, i: float, j: float, k: float) -> bool:
    return (i >= low[0]) & (i <= high[0]) & (j >= low[1]) & (j <= high[1]) & (k >= low[2]) & (k <= high[2])


@kernel(fastmath=_FUSED)
def sample_points(
    layers: Singles,
    planes: Floats,
    frame: Floats,
    nearest: bool,
    points: Floats,
    travel: Floats,
    heading: Floats,
    wind: Floats,
) -> int:
    """Fill `wind` with site-frame vectors. Returns the index of the first point outside the box, or -1.

    The rows of `frame` are the origin [m], cells a metre, the lowest and highest position [cells], and the scale.
    """
    flat, shape = layers.reshape(layers.size), layers.shape[1:]
    origin, density, low, high, scale = _row(frame, 0), _row(frame, 1), _row(frame, 2), _row(frame, 3), _row(frame, 4)
    cos, sin = heading[0, 0], heading[0, 1]
    for point in range(len(points)):
        if len(heading) > 1:
            cos, sin = heading[point, 0], heading[point, 1]
        east, north = points[point, 0], points[point, 1]
        x = cos * east + sin * north
        i = (x - travel[point] - origin[0]) * density[0]
        j = (cos * north - sin * east - origin[1]) * density[1]
        k = (points[point, 2] - origin[2]) * density[2]
        if not _within(low, high, i, j, k):
            return point
        if nearest:
            i, j, k = np.floor(i + 0.5), np.floor(j + 0.5), np.floor(k + 0.5)
        found = _evolved(flat, shape, planes, x, i, j, k) if len(planes) > 1 else _interpolate(flat, shape, 0, i, j, k)
        u, v = scale[0] * found[0], scale[1] * found[1]
        wind[point, 0], wind[point, 1], wind[point, 2] = cos * u - sin * v, sin * u + cos * v, scale[2] * found[2]
    return -1


@kernel(fastmath=_FUSED)
def sample_rays(
    layers: Singles,
    planes: Floats,
    frame: Floats,
    nearest: bool,
    starts: Floats,
    directions: Floats,
    ranges: Floats,
    ground: Floats,
    patterns: Integers,
    travel: Floats,
    heading: Floats,
    speeds: Floats,
) -> int:
    """Add the speed toward the lidar to `speeds`. Returns the flat index of the first node outside the box, or -1."""
    flat, shape = layers.reshape(layers.size), layers.shape[1:]
    origin, density, low, high, scale = _row(frame, 0), _row(frame, 1), _row(frame, 2), _row(frame, 3), _row(frame, 4)
    shots, rays, nodes = speeds.shape
    for line in range(shots * rays):
        shot, ray = line // rays, line % rays
        pattern, turned = patterns[shot], line if len(heading) > 1 else 0
        cos, sin = heading[turned, 0], heading[turned, 1]
        east, north, z0 = starts[pattern, ray, 0], starts[pattern, ray, 1], starts[pattern, ray, 2]
        x0, y0 = cos * east + sin * north, cos * north - sin * east
        east, north, dz = directions[pattern, ray, 0], directions[pattern, ray, 1], directions[pattern, ray, 2]
        dx, dy = cos * east + sin * north, cos * north - sin * east
        i0, j0 = (x0 - travel[line] - origin[0]) * density[0], (y0 - origin[1]) * density[1]
        k0 = (z0 - origin[2]) * density[2]
        di, dj, dk = dx * density[0], dy * density[1], dz * density[2]
        along = dx * scale[0], dy * scale[1], dz * scale[2]
        for node in range(nodes):
            reach = ranges[pattern, node]
            i, j, k = i0 + reach * di, j0 + reach * dj, k0 + reach * dk
            if len(ground):
                k -= ground[pattern, ray, node] * density[2]
            if not _within(low, high, i, j, k):
                return line * nodes + node
            if nearest:
                i, j, k = np.floor(i + 0.5), np.floor(j + 0.5), np.floor(k + 0.5)
            if len(planes) > 1:
                u, v, w = _evolved(flat, shape, planes, x0 + reach * dx, i, j, k)
            else:
                u, v, w = _interpolate(flat, shape, 0, i, j, k)
            speeds[shot, ray, node] -= along[0] * u + along[1] * v + along[2] * w  # minus: toward the lidar
    return -1
