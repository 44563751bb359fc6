"""Compiled sums of Gaussian wakes.

Points that share a time are gathered in the wind frame, one row of a work array for each quantity, so that the loops
over them have no branches and compile to vector instructions. The deficit's shape is worked out in single precision.
"""

import numpy as np

from simlidar.core.arrays import Floats, Integers
from simlidar.core.compiled import kernel
from simlidar.wind.turbulence._elementary_kernel import exp, f32, log
from simlidar.wind.turbulence._sampling_kernel import trilinear
from simlidar.wind.wakes import tables as columns
from simlidar.wind.wakes.tables import Tables

_FARTHEST = f32(18)  # r²/2σ² beyond which a wake, at 1.5e-8 of its depth, is left out
_FAINTEST = 1e-4  # m/s of added turbulence that is worth a look into its box
_NEAR_WAKE = 3.0  # diameters within which the limit of the added turbulence is held
_BEHIND = 1e-9  # m from which a point is behind a rotor
_RUN = 256  # points gathered at once
# Where each row starts. As constants, they let the compiler see that the rows do not overlap.
_X, _Y, _Z, _TRAVEL, _U, _V, _W, _VARIANCE, _ASIDE, _ABOVE, _DEFICIT, _SIZE = (row * (_RUN + 8) for row in range(12))

_inner = kernel(fastmath={"contract", "nsz", "arcp"}, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)
_deflection = _inner(columns.deflection)


@_inner
def _knots(position: float, count: int) -> tuple[int, int, float]:
    """The knots on either side of `position`, held at the ends of a table, and the weight of the second."""
    position = min(position, count - 1.0) if position > 0.0 else 0.0
    below = int(position)
    return below, min(below + 1, count - 1), position - below


@_inner
def _fill_wind(tables: Tables, time: float, cos: float, sin: float, state: Floats, work: Floats, count: int) -> None:
    """From the place and the wind's travel of the first `count` points of `work`, their wind-frame u, v and w."""
    rotors, states, drift, expansion = tables.rotors, tables.states, tables.drift, tables.expansion
    squared, (by_deficit, by_gradient) = tables.squared, tables.added_factors
    before, after, later = _knots(time / tables.time_step, len(states))
    for point in range(count):
        work[_U + point] = work[_VARIANCE + point] = 0.0
    for rotor in range(len(rotors)):
        for column in range(len(state)):
            state[column] = states[before, rotor, column] * (1 - later) + states[after, rotor, column] * later
        east, north, z0, diameter = rotors[rotor, 0], rotors[rotor, 1], rotors[rotor, 2], rotors[rotor, 3]
        x0, y0 = cos * east + sin * north, cos * north - sin * east
        speed, load, width = state[columns.SPEED], state[columns.LOAD], state[columns.WIDTH]
        skew, deepest, limit = state[columns.SKEW], state[columns.DEEPEST], state[columns.ADDED_LIMIT]
        axis_cos, axis_sin = state[columns.AXIS_COS], state[columns.AXIS_SIN]

        for point in range(count):
            work[_ASIDE + point], work[_ABOVE + point] = work[_Y + point] - y0, work[_Z + point] - z0
        for point in range(count if skew != 0.0 else 0):
            work[_ASIDE + point] -= _deflection(skew, max(work[_X + point] - x0, 0.0), diameter)
        for point in range(count if drift.shape[1] else 0):
            behind = work[_X + point] - x0
            released = (work[_TRAVEL + point] - behind - tables.drift_axis[0]) / tables.drift_axis[1]
            low, high, share = _knots(released, drift.shape[1])
            work[_ASIDE + point] -= behind * (drift[rotor, low, 0] * (1 - share) + drift[rotor, high, 0] * share)
            work[_ABOVE + point] -= behind * (drift[rotor, low, 1] * (1 - share) + drift[rotor, high, 1] * share)

        for point in range(count):
            behind = work[_X + point] - x0
            narrowness = f32(1) / f32(expansion * max(behind, 0.0) + width) ** 2
            exponent = f32(work[_ASIDE + point] ** 2 + work[_ABOVE + point] ** 2) * narrowness * f32(0.5)
            loading = min(f32(load) * narrowness, f32(1))
            depth = min(loading / (f32(1) + np.sqrt(f32(1) - loading)), f32(deepest))  # 1 − √(1 − loading)
            deficit = speed * (depth * exp(-min(exponent, _FARTHEST)))
            past_the_rotor = behind * axis_cos - (work[_Y + point] - y0) * axis_sin  # whose plane may be yawed
            inside = (behind > _BEHIND) & (past_the_rotor > _BEHIND) & (exponent < _FARTHEST)
            work[_DEFICIT + point] = deficit = deficit if inside else 0.0
            work[_U + point] += deficit**2 if squared else deficit
            work[_ASIDE + point] = f32(2) * exponent * narrowness  # (r/σ²)², from here on

        for point in range(count if by_deficit > 0.0 else 0):
            added = work[_DEFICIT + point] * (by_deficit + by_gradient * np.sqrt(work[_ASIDE + point]) * diameter / 2)
            decay = exp(f32(-0.32) * log(f32(max((work[_X + point] - x0) / diameter, _NEAR_WAKE))))
            work[_VARIANCE + point] += min(added, limit * decay) ** 2

    for point in range(count):
        work[_U + point] = -np.sqrt(work[_U + point]) if squared else -work[_U + point]
        work[_V + point] = work[_W + point] = 0.0
    eddies, frame = tables.eddies, tables.eddy_frame
    for point in range(count if by_deficit > 0.0 else 0):
        if work[_VARIANCE + point] > _FAINTEST**2:
            i = (work[_X + point] - work[_TRAVEL + point]) * frame[0] + frame[1]
            j, k = work[_Y + point] * frame[0] + frame[2], work[_Z + point] * frame[0] + frame[3]
            u, v, w = trilinear(eddies, i, j + i * frame[4], k + i * frame[5])
            size = np.sqrt(work[_VARIANCE + point])
            work[_U + point] += size * u
            work[_V + point], work[_W + point] = size * v, size * w


@kernel(fastmath={"contract"})
def sample_points(tables: Tables, points: Floats, times: Floats, travel: Floats, heading: Floats, wind: Floats) -> None:
    """Add site-frame vectors to `wind`; it and `points` are flat.

    `times` and `heading`, (cos, sin), have one row where nothing changes.
    """
    state, work, start = np.empty(columns.STATES), np.empty(_SIZE), 0
    while start < len(travel):
        row, count = start if len(times) > 1 else 0, min(_RUN, len(travel) - start)
        for later in range(1, count if len(times) > 1 else 0):
            if times[start + later] != times[row]:
                count = later
                break
        cos, sin = heading[row, 0], heading[row, 1]
        given, carried, found = points[3 * start :], travel[start:], wind[3 * start :]
        for point in range(count):
            east, north = given[3 * point], given[3 * point + 1]
            work[_X + point], work[_Y + point] = cos * east + sin * north, cos * north - sin * east
            work[_Z + point], work[_TRAVEL + point] = given[3 * point + 2], carried[point]
        _fill_wind(tables, times[row], cos, sin, state, work, count)
        for point in range(count):
            u, v, w = work[_U + point], work[_V + point], work[_W + point]
            found[3 * point] += cos * u - sin * v
            found[3 * point + 1] += sin * u + cos * v
            found[3 * point + 2] += w
        start += count


@kernel(fastmath={"contract"})
def sample_rays(
    tables: Tables,
    starts: Floats,
    directions: Floats,
    ranges: Floats,
    patterns: Integers,
    times: Floats,
    travel: Floats,
    heading: Floats,
    speeds: Floats,
) -> None:
    """Add the speed toward the lidar to `speeds`, (shot, ray, node). The motion has one row for each ray."""
    shots, rays, nodes = speeds.shape
    state, work = np.empty(columns.STATES), np.empty(_SIZE)
    for line in range(shots * rays):
        shot, ray = line // rays, line % rays
        pattern, cos, sin = patterns[shot], heading[line, 0], heading[line, 1]
        east, north, z0 = starts[pattern, ray, 0], starts[pattern, ray, 1], starts[pattern, ray, 2]
        x0, y0 = cos * east + sin * north, cos * north - sin * east
        east, north, dz = directions[pattern, ray, 0], directions[pattern, ray, 1], directions[pattern, ray, 2]
        dx, dy = cos * east + sin * north, cos * north - sin * east
        for first in range(0, nodes, _RUN):
            count = min(_RUN, nodes - first)
            for node in range(count):
                reach = ranges[pattern, np.uint64(first + node)]
                work[_X + node], work[_Y + node], work[_Z + node] = x0 + reach * dx, y0 + reach * dy, z0 + reach * dz
                work[_TRAVEL + node] = travel[line]
            _fill_wind(tables, times[line], cos, sin, state, work, count)
            for node in range(count):
                away = dx * work[_U + node] + dy * work[_V + node] + dz * work[_W + node]
                speeds[shot, ray, np.uint64(first + node)] -= away
