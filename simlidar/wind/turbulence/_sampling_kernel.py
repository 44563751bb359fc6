"""Compiled sampling of boxes.

Points go through in short runs, and each step is a plain loop over a run, which the compiler turns into vector
instructions. One loop that took each point from start to finish was half as fast.
"""

from typing import Any

import numpy as np

from simlidar.core.arrays import Floats, Integers, Singles
from simlidar.core.compiled import kernel
from simlidar.wind.turbulence._cell_kernel import AVAILABLE, within_cell

# Multiply-adds are the only liberty, since the checks must still see NaN.
_looping = kernel(fastmath={"contract"})
_inlined = kernel(fastmath={"contract"}, forceinline=True, no_cfunc_wrapper=True)
_RUN = 256  # points
Triple = tuple[float, float, float]
Run = tuple[Floats, Floats, Floats, Floats, Floats, Singles, Singles, Singles, Singles]


@_inlined
def _cell(position: float, count: int, stride: int) -> tuple[np.uint64, np.uint64, np.float32]:
    """Offsets of the nodes on either side of `position` [cells], wrapped round, and the weight of the second."""
    floor = np.floor(position)
    below = int(floor)
    if not 0 <= below < count:
        below %= count
    above = below + 1 if below + 1 < count else 0
    return np.uint64(below * stride), np.uint64(above * stride), np.float32(position - floor)


@_inlined
def _node(flat: Singles, at: np.uint64) -> Triple:
    return flat[at], flat[at + np.uint64(1)], flat[at + np.uint64(2)]


@_inlined
def _between(first: Triple, second: Triple, weight: Any) -> Triple:
    return (
        first[0] + weight * (second[0] - first[0]),
        first[1] + weight * (second[1] - first[1]),
        first[2] + weight * (second[2] - first[2]),
    )


@_inlined
def _anywhere(flat: Singles, shape: tuple[int, ...], layer: int, i: float, j: float, k: float) -> Triple:
    """Interpolation anywhere, wrapping round every axis."""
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


@_inlined
def trilinear(values: Singles, i: float, j: float, k: float) -> Triple:
    """(u, v, w) of a box's `values` at a finite position given in cells from its first node. Every axis wraps."""
    return _anywhere(values.reshape(values.size), values.shape, 0, i, j, k)


@_inlined
def _row(frame: Floats, row: int) -> Triple:
    return frame[row, 0], frame[row, 1], frame[row, 2]


@_inlined
def _within(low: Triple, high: Triple, i: float, j: float, k: float) -> bool:
    return (i >= low[0]) & (i <= high[0]) & (j >= low[1]) & (j <= high[1]) & (k >= low[2]) & (k <= high[2])


@_looping
def _new_run() -> Run:
    """Room for x [m], the position (i, j, k) in cells, each point's corner and three weights, and the wind found."""
    x, i, j, k, corners = np.empty(_RUN), np.empty(_RUN), np.empty(_RUN), np.empty(_RUN), np.empty(_RUN)
    along, across, up = np.empty(_RUN, np.float32), np.empty(_RUN, np.float32), np.empty(_RUN, np.float32)
    return x, i, j, k, corners, along, across, up, np.empty(3 * _RUN, np.float32)


@kernel(fastmath={"contract"}, _nrt=False)  # it allocates nothing, so references need not be counted
def _sample_run(
    flat: Singles, shape: tuple[int, ...], planes: Floats, frame: Floats, nearest: bool, count: int, run: Run
) -> int:
    """Find the wind at the first `count` positions of `run`. Returns the first that is outside the box, or -1."""
    x, i, j, k, corners, along, across, up, found = run
    low, high, inside = _row(frame, 2), _row(frame, 3), True
    for n in range(count):
        inside &= _within(low, high, i[n], j[n], k[n])
    if not inside:
        for n in range(count):
            if not _within(low, high, i[n], j[n], k[n]):
                return n
    if nearest:
        for n in range(count):
            i[n], j[n], k[n] = np.floor(i[n] + 0.5), np.floor(j[n] + 0.5), np.floor(k[n] + 0.5)

    nx, ny, nz = shape[0], shape[1], shape[2]
    laps = 1 / nx
    for n in range(count):
        x0, y0, z0 = np.floor(i[n]), np.floor(j[n]), np.floor(k[n])
        along[n], across[n], up[n] = i[n] - x0, j[n] - y0, k[n] - z0
        x0 -= nx * np.floor((x0 + 0.5) * laps)
        # Cells on an edge go the slow way, as do the last along x, so that the wide loads stay inside the array.
        plain = AVAILABLE & _within((0.0, 0.0, 0.0), (nx - 3.0, ny - 2.0, nz - 2.0), x0, y0, z0)
        corners[n] = 3 * ((x0 * ny + y0) * nz + z0) if plain else -1.0

    strides = (3 * ny * nz, 3 * nz)
    if len(planes) == 0:
        for n in range(count):
            if corners[n] >= 0:
                u, v, w = within_cell(flat, int(corners[n]), strides, (along[n], across[n], up[n]))
            else:
                u, v, w = _anywhere(flat, shape, 0, i[n], j[n], k[n])
            found[3 * n], found[3 * n + 1], found[3 * n + 2] = u, v, w
        return -1

    # Evolving wind: a straight line between two planes' boxes, plus the bridge that restores its spectrum.
    for n in range(count):
        plane = 0
        while plane < len(planes) - 2 and x[n] > planes[plane + 1]:
            plane += 1
        share = min(max((x[n] - planes[plane]) / (planes[plane + 1] - planes[plane]), 0.0), 1.0)
        weights, total = (1 - share, np.sqrt(2 * share * (1 - share)), share), (0.0, 0.0, 0.0)
        for step in range(3):
            layer, weight = 2 * plane + step, weights[step]
            if corners[n] >= 0:
                corner = int(corners[n]) + layer * nx * strides[0]
                u, v, w = within_cell(flat, corner, strides, (along[n], across[n], up[n]))
            else:
                u, v, w = _anywhere(flat, shape, layer, i[n], j[n], k[n])
            total = total[0] + weight * u, total[1] + weight * v, total[2] + weight * w
        found[3 * n], found[3 * n + 1], found[3 * n + 2] = total
    return -1


@_looping
def sample_points(
    flat: Singles,
    shape: tuple[int, ...],
    planes: Floats,
    frame: Floats,
    nearest: bool,
    points: Floats,
    travel: Floats,
    cosines: Floats,
    sines: Floats,
    wind: Floats,
) -> int:
    """Fill `wind` with site-frame vectors. Returns the index of the first point outside the box, or -1.

    `flat` holds the layers, and `points` and `wind` are flat too. The rows of `frame` are the origin [m], cells a
    metre, the lowest and highest position [cells], and the scale. The box's x axis points along (cosine, sine).
    """
    origin, density, scale = _row(frame, 0), _row(frame, 1), _row(frame, 4)
    run = _new_run()
    x, i, j, k, found = run[0], run[1], run[2], run[3], run[8]
    cos, sin = np.full(_RUN, cosines[0]), np.full(_RUN, sines[0])
    for first in range(0, len(travel), _RUN):
        count = min(_RUN, len(travel) - first)
        place, moved, out = points[3 * first :], travel[first:], wind[3 * first :]
        if len(cosines) > 1:
            cos, sin = cosines[first:], sines[first:]
        for n in range(count):
            east, north, height = place[3 * n], place[3 * n + 1], place[3 * n + 2]
            downwind, left = cos[n] * east + sin[n] * north, cos[n] * north - sin[n] * east
            x[n], i[n] = downwind, (downwind - moved[n] - origin[0]) * density[0]
            j[n], k[n] = (left - origin[1]) * density[1], (height - origin[2]) * density[2]
        outside = _sample_run(flat, shape, planes, frame, nearest, count, run)
        if outside >= 0:
            return first + outside
        for n in range(count):
            u, v, w = scale[0] * found[3 * n], scale[1] * found[3 * n + 1], scale[2] * found[3 * n + 2]
            out[3 * n], out[3 * n + 1], out[3 * n + 2] = cos[n] * u - sin[n] * v, sin[n] * u + cos[n] * v, w
    return -1


@_looping
def sample_rays(
    flat: Singles,
    shape: tuple[int, ...],
    planes: Floats,
    frame: Floats,
    nearest: bool,
    starts: Floats,
    directions: Floats,
    ranges: Floats,
    ground: Floats,
    patterns: Integers,
    travel: Floats,
    cosines: Floats,
    sines: Floats,
    speeds: Floats,
) -> int:
    """Add the speed toward the lidar to `speeds`. Returns the flat index of the first node outside the box, or -1.

    A run holds several short rays, since each run has a fixed cost.
    """
    origin, density, scale = _row(frame, 0), _row(frame, 1), _row(frame, 4)
    run = _new_run()
    x, i, j, k, found = run[0], run[1], run[2], run[3], run[8]
    on_u, on_v, on_w = np.empty(_RUN), np.empty(_RUN), np.empty(_RUN)
    shots, rays, nodes = speeds.shape
    reaches, heights, out = ranges.reshape(ranges.size), ground.reshape(ground.size), speeds.reshape(speeds.size)
    done = filled = 0
    for shot in range(shots):
        for ray in range(rays):
            line, pattern = shot * rays + ray, patterns[shot]
            turned = line if len(cosines) > 1 else 0
            cos, sin = cosines[turned], sines[turned]
            east, north, z0 = starts[pattern, ray, 0], starts[pattern, ray, 1], starts[pattern, ray, 2]
            x0, y0 = cos * east + sin * north, cos * north - sin * east
            east, north, dz = directions[pattern, ray, 0], directions[pattern, ray, 1], directions[pattern, ray, 2]
            dx, dy = cos * east + sin * north, cos * north - sin * east
            i0, j0 = (x0 - travel[line] - origin[0]) * density[0], (y0 - origin[1]) * density[1]
            k0 = (z0 - origin[2]) * density[2]
            di, dj, dk = dx * density[0], dy * density[1], dz * density[2]
            for first in range(0, nodes, _RUN):
                # Unsigned indices cannot count from the end, which lets the compiler vectorise their loops.
                count, at = np.uint64(min(_RUN, nodes - first)), np.uint64(filled)
                gate, below = np.uint64(pattern * nodes + first), np.uint64((pattern * rays + ray) * nodes + first)
                for n in range(count):
                    reach = reaches[gate + n]
                    x[at + n], i[at + n] = x0 + reach * dx, i0 + reach * di
                    j[at + n], k[at + n] = j0 + reach * dj, k0 + reach * dk
                for n in range(count):
                    on_u[at + n], on_v[at + n], on_w[at + n] = dx * scale[0], dy * scale[1], dz * scale[2]
                if len(heights):
                    for n in range(count):
                        k[at + n] -= heights[below + n] * density[2]
                filled += int(count)
                if filled + nodes <= _RUN and done + filled < len(out):
                    continue
                outside = _sample_run(flat, shape, planes, frame, nearest, filled, run)
                if outside >= 0:
                    return done + outside
                part = out[done:]
                for m in range(filled):  # minus: toward the lidar
                    part[m] -= on_u[m] * found[3 * m] + on_v[m] * found[3 * m + 1] + on_w[m] * found[3 * m + 2]
                done, filled = done + filled, 0
    return -1
