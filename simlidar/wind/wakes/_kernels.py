"""Compiled sums of Gaussian wakes.

The work is done in the wind frame, in which `_place` puts the rotors once for each time.
"""

import numpy as np

from simlidar.core.arrays import Floats, Integers, Singles
from simlidar.core.compiled import kernel
from simlidar.wind.turbulence._sampling_kernel import trilinear
from simlidar.wind.wakes.tables import (
    ADDED_LIMIT,
    AXIS_COS,
    AXIS_SIN,
    DEEPEST,
    DEFLECTION_DECAY,
    LOAD,
    SKEW,
    SPEED,
    STATES,
    WIDTH,
    Tables,
)

_FUSED = {"contract"}  # multiply-adds only, so that a NaN stays one
_X, _Y = STATES, STATES + 1  # further columns of a placed rotor
_FARTHEST = 18.0  # r²/2σ² beyond which a wake, at 1.5e-8 of its depth, is left out
_FAINTEST = 1e-4  # m/s of added turbulence that is worth a look into its box
_NEAR_WAKE = 3.0  # diameters within which the limit of the added turbulence is held
Triple = tuple[float, float, float]


@kernel(forceinline=True)
def _knots(position: float, count: int) -> tuple[int, int, float]:
    """The knots on either side of `position`, held at the ends of a table, and the weight of the second."""
    if not position > 0.0:
        return 0, 0, 0.0
    if position >= count - 1:
        return count - 1, count - 1, 0.0
    below = int(position)
    return below, below + 1, position - below


@kernel(fastmath=_FUSED)
def _place(tables: Tables, time: float, cos: float, sin: float, placed: Floats) -> None:
    states, rotors = tables.states, tables.rotors
    below, above, share = _knots(time / tables.time_step, len(states))
    for rotor in range(len(rotors)):
        for column in range(STATES):
            first = states[below, rotor, column]
            placed[rotor, column] = first + share * (states[above, rotor, column] - first)
        placed[rotor, _X] = cos * rotors[rotor, 0] + sin * rotors[rotor, 1]
        placed[rotor, _Y] = cos * rotors[rotor, 1] - sin * rotors[rotor, 0]


@kernel(fastmath=_FUSED, forceinline=True)
def _deflection(skew: float, behind: float, diameter: float) -> float:
    """∫tan θ dx with θ = skew/(1 + βx/D)², to the third power of θ."""
    fade = 1.0 / (1.0 + DEFLECTION_DECAY * behind / diameter)
    return skew * (behind * fade + skew**2 * diameter * (1.0 - fade**5) / (15 * DEFLECTION_DECAY))


@kernel(fastmath=_FUSED, forceinline=True)
def _centre(
    drift: Floats,
    drift_axis: tuple[float, float],
    rotor: int,
    skew: float,
    diameter: float,
    behind: float,
    travel: float,
) -> tuple[float, float]:
    """How far to the left and up the wake's centre lies from its rotor's."""
    left, up = _deflection(skew, behind, diameter) if skew != 0.0 else 0.0, 0.0
    if drift.shape[1]:
        below, above, share = _knots((travel - behind - drift_axis[0]) / drift_axis[1], drift.shape[1])
        left += behind * (drift[rotor, below, 0] + share * (drift[rotor, above, 0] - drift[rotor, below, 0]))
        up += behind * (drift[rotor, below, 1] + share * (drift[rotor, above, 1] - drift[rotor, below, 1]))
    return left, up


@kernel(fastmath=_FUSED)
def _add_wakes(tables: Tables, placed: Floats, travel: Floats, place: Floats, found: Floats, count: int) -> None:
    """Fill the rows of `found` with the deficit and the added variance at the first `count` wind-frame points."""
    rotors, drift, drift_axis = tables.rotors, tables.drift, tables.drift_axis
    expansion, squared, (by_deficit, by_gradient) = tables.expansion, tables.squared, tables.added_factors
    for point in range(count):
        found[0, point] = found[1, point] = 0.0
    for rotor in range(len(rotors)):
        state, height, diameter = placed[rotor], rotors[rotor, 2], rotors[rotor, 3]
        speed, load, width, skew, deepest = state[SPEED], state[LOAD], state[WIDTH], state[SKEW], state[DEEPEST]
        x0, y0, cos, sin, limit = state[_X], state[_Y], state[AXIS_COS], state[AXIS_SIN], state[ADDED_LIMIT]
        for point in range(count):
            behind, y = place[0, point] - x0, place[1, point] - y0
            if behind <= 1e-9 or behind * cos - y * sin <= 1e-9:  # the second: ahead of a yawed rotor's plane
                continue
            left, up = _centre(drift, drift_axis, rotor, skew, diameter, behind, travel[point])
            off_centre = (y - left) ** 2 + (place[2, point] - height - up) ** 2
            narrowness = 1.0 / (expansion * behind + width) ** 2
            if off_centre * narrowness > 2 * _FARTHEST:
                continue
            depth = min(1.0 - np.sqrt(max(1.0 - load * narrowness, 0.0)), deepest)
            deficit = speed * depth * np.exp(-0.5 * off_centre * narrowness)
            found[0, point] += deficit**2 if squared else deficit
            if by_deficit > 0.0:
                added = deficit * (by_deficit + by_gradient * np.sqrt(off_centre) * narrowness * diameter / 2)
                far = max(behind / diameter, _NEAR_WAKE)
                if added**3 * far > limit**3:  # else it is below the limit, and the costly power is spared
                    added = min(added, limit * far**-0.32)
                found[1, point] += added**2
    if squared:
        for point in range(count):
            found[0, point] = np.sqrt(found[0, point])


@kernel(fastmath=_FUSED, forceinline=True)
def _wind(eddies: Singles, frame: Floats, deficit: float, variance: float, x: float, y: float, z: float) -> Triple:
    """The wakes' wind-frame vector, at a place given in the frame that the mean wind carries along."""
    if not variance > _FAINTEST**2:
        return -deficit, 0.0, 0.0
    i = x * frame[0] + frame[1]
    u, v, w = trilinear(eddies, i, y * frame[0] + frame[2] + i * frame[4], z * frame[0] + frame[3] + i * frame[5])
    size = np.sqrt(variance)
    return size * u - deficit, size * v, size * w


@kernel(fastmath=_FUSED)
def sample_points(tables: Tables, points: Floats, times: Floats, travel: Floats, heading: Floats, wind: Floats) -> None:
    """Fill `wind` with site-frame vectors. `times` and `heading`, (cos, sin), have one row where nothing changes."""
    placed, eddies, frame = np.empty((len(tables.rotors), STATES + 2)), tables.eddies, tables.eddy_frame
    place, found = np.empty((3, len(points))), np.empty((2, len(points)))
    start = 0
    while start < len(points):
        row = start if len(times) > 1 else 0
        stop = start + 1 if len(times) > 1 else len(points)
        while stop < len(points) and times[stop] == times[row]:
            stop += 1
        cos, sin, count = heading[row, 0], heading[row, 1], stop - start
        _place(tables, times[row], cos, sin, placed)
        for point in range(count):
            east, north = points[start + point, 0], points[start + point, 1]
            place[0, point], place[1, point] = cos * east + sin * north, cos * north - sin * east
            place[2, point] = points[start + point, 2]
        _add_wakes(tables, placed, travel[start:stop], place, found, count)
        for point in range(count):
            x, y, z = place[0, point] - travel[start + point], place[1, point], place[2, point]
            u, v, w = _wind(eddies, frame, found[0, point], found[1, point], x, y, z)
            wind[start + point, 0], wind[start + point, 1] = cos * u - sin * v, sin * u + cos * v
            wind[start + point, 2] = w
        start = stop


@kernel(fastmath=_FUSED)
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
    placed, eddies, frame = np.empty((len(tables.rotors), STATES + 2)), tables.eddies, tables.eddy_frame
    shots, rays, nodes = speeds.shape
    place, found, carried = np.empty((3, nodes)), np.empty((2, nodes)), np.empty(nodes)
    for line in range(shots * rays):
        shot, ray = line // rays, line % rays
        pattern, cos, sin = patterns[shot], heading[line, 0], heading[line, 1]
        east, north, z0 = starts[pattern, ray, 0], starts[pattern, ray, 1], starts[pattern, ray, 2]
        x0, y0 = cos * east + sin * north, cos * north - sin * east
        east, north, dz = directions[pattern, ray, 0], directions[pattern, ray, 1], directions[pattern, ray, 2]
        dx, dy = cos * east + sin * north, cos * north - sin * east
        _place(tables, times[line], cos, sin, placed)
        for node in range(nodes):
            reach = ranges[pattern, node]
            place[0, node], place[1, node], place[2, node] = x0 + reach * dx, y0 + reach * dy, z0 + reach * dz
            carried[node] = travel[line]
        _add_wakes(tables, placed, carried, place, found, nodes)
        for node in range(nodes):
            x, y, z = place[0, node] - travel[line], place[1, node], place[2, node]
            u, v, w = _wind(eddies, frame, found[0, node], found[1, node], x, y, z)
            speeds[shot, ray, node] -= dx * u + dy * v + dz * w  # minus: toward the lidar


@kernel(fastmath=_FUSED)
def find_centres(tables: Tables, x: float, times: Floats, travel: Floats, heading: Floats, centres: Floats) -> None:
    """Fill `centres` (time, rotor, 2) with y and z in the wind frame's plane at `x`, for the wakes that cross it."""
    placed, rotors = np.empty((len(tables.rotors), STATES + 2)), tables.rotors
    for row in range(len(times)):
        _place(tables, times[row], heading[row, 0], heading[row, 1], placed)
        for rotor in range(len(rotors)):
            behind, skew, diameter = x - placed[rotor, _X], placed[rotor, SKEW], rotors[rotor, 3]
            if behind > 0.0 and placed[rotor, LOAD] > 0.0:
                left, up = _centre(tables.drift, tables.drift_axis, rotor, skew, diameter, behind, travel[row])
                centres[row, rotor, 0], centres[row, rotor, 1] = placed[rotor, _Y] + left, rotors[rotor, 2] + up
