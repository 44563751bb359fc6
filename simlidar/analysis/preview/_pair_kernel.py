"""Sums over pairs of points. Coherences come from tables with frequency innermost, so that the loops vectorise.

Tables hold the separations ``core·sinh(step·n)``. `phase` is (point, 2, frequency), real and imaginary, and `evolution`
has no rows where the turbulence is frozen.
"""

import math

import numpy as np
from numpy.typing import NDArray

from simlidar.core.arrays import Floats, Singles
from simlidar.core.compiled import kernel

_SAME_LINE = 1e-6  # m across the wind


@kernel(fastmath=True)
def _stencil(distance: float, core: float, step: float, rows: int) -> tuple[int, float, float, float, float]:
    """The first of four rows, and the weights of the cubic through them."""
    scaled = distance / core
    place = min(math.log(scaled + math.sqrt(scaled * scaled + 1)) / step, rows - 1.0)
    first = min(max(int(place) - 1, 0), rows - 4)
    a = place - first
    b, c, d = a - 1, a - 2, a - 3
    return first, -b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6


@kernel(fastmath=True, forceinline=True)
def _look_up(table: Floats, distance: float, core: float, step: float, out: Floats) -> None:
    row, a, b, c, d = _stencil(distance, core, step, len(table))
    for f in range(len(out)):
        out[f] = a * table[row, f] + b * table[row + 1, f] + c * table[row + 2, f] + d * table[row + 3, f]


@kernel(fastmath=True, forceinline=True)
def _add_pair(total: Floats, weights: NDArray[np.complex128], p: int, q: int, real: Floats, imaginary: Floats) -> None:
    """Add the cross-spectrum of two points, and its conjugate for the other order."""
    for s in range(len(weights)):
        weight = (1.0 if p == q else 2.0) * weights[s, p].conjugate() * weights[s, q]
        for f in range(len(real)):
            total[s, f] += weight.real * real[f] - weight.imag * imaginary[f]


@kernel(fastmath=True)
def spread_over_distances(
    points: Floats, nodes: Floats, weights: Floats, core: float, step: float, rows: int
) -> Floats:
    """Weights (signal, point, row) that turn a table over distance into each point's sum over the rotor's nodes."""
    out = np.zeros((len(weights), len(points), rows))
    for p in range(len(points)):
        for n in range(len(nodes)):
            dy, dz = points[p, 1] - nodes[n, 0], points[p, 2] - nodes[n, 1]
            row, a, b, c, d = _stencil(math.sqrt(dy * dy + dz * dz), core, step, rows)
            for s in range(len(weights)):
                weight = weights[s, n]
                out[s, p, row] += a * weight
                out[s, p, row + 1] += b * weight
                out[s, p, row + 2] += c * weight
                out[s, p, row + 3] += d * weight
    return out


@kernel(fastmath=True)
def sum_rows(weights: Floats, table: Floats) -> Floats:
    """``weights @ table`` for (signal, point, row). BLAS would spend longer waking its threads than on the sum."""
    out = np.zeros((weights.shape[0], weights.shape[1], table.shape[1]))
    for s in range(weights.shape[0]):
        for p in range(weights.shape[1]):
            total = out[s, p]
            for row in range(weights.shape[2]):
                weight, values = weights[s, p, row], table[row]
                if weight != 0:
                    for f in range(len(total)):
                        total[f] += weight * values[f]
    return out


@kernel(fastmath=True)
def kaimal_pairs(
    points: Floats,
    mix: Floats,
    weights: NDArray[np.complex128],
    phase: Floats,
    spectra: Floats,
    coherent: Floats,
    coherence: Floats,
    evolution: Floats,
    core: float,
    step: float,
) -> Floats:
    """The lidar's spectra (signal, frequency). Components that are not `coherent` are so only along the wind."""
    count = phase.shape[2]
    total, along = np.zeros((len(weights), count)), np.ones(count)
    across, real, imaginary = np.empty(count), np.empty(count), np.empty(count)
    for p in range(len(points)):
        for q in range(p + 1):
            dy, dz = points[q, 1] - points[p, 1], points[q, 2] - points[p, 2]
            distance = math.sqrt(dy * dy + dz * dz)
            _look_up(coherence, distance, core, step, across)
            if len(evolution):
                _look_up(evolution, abs(points[q, 0] - points[p, 0]), core, step, along)
            u = mix[p, 0] * mix[q, 0]
            v = mix[p, 1] * mix[q, 1] * (1.0 if distance < _SAME_LINE else coherent[1])
            w = mix[p, 2] * mix[q, 2] * (1.0 if distance < _SAME_LINE else coherent[2])
            for f in range(count):
                level = across[f] * along[f] * (u * spectra[0, f] + v * spectra[1, f] + w * spectra[2, f])
                real[f] = level * (phase[p, 0, f] * phase[q, 0, f] + phase[p, 1, f] * phase[q, 1, f])
                imaginary[f] = level * (phase[p, 0, f] * phase[q, 1, f] - phase[p, 1, f] * phase[q, 0, f])
            _add_pair(total, weights, p, q, real, imaginary)
    return total


@kernel(fastmath=True)
def _mann_cross(
    table: Singles, core: float, step: float, dy: float, dz: float, first: Floats, second: Floats, out: Singles
) -> float:
    """Fill `out` with the cross-spectrum of two mixes of u, v and w; return the sign of its imaginary half.

    The table holds one quadrant: the opposite one is its conjugate, and a mirror in y turns the sign of v.
    """
    conjugate = -1.0 if dz < 0 else 1.0
    mirror = -1.0 if dy * conjugate < 0 else 1.0
    last = len(table) - 1.000001
    place_y, place_z = min(math.asinh(abs(dy) / core) / step, last), min(math.asinh(abs(dz) / core) / step, last)
    y, z = int(place_y), int(place_z)
    uu, vv, ww = first[0] * second[0], first[1] * second[1], first[2] * second[2]
    uv = mirror * (first[0] * second[1] + first[1] * second[0])
    uw = first[0] * second[2] + first[2] * second[0]
    vw = mirror * (first[1] * second[2] + first[2] * second[1])
    out[:] = 0
    for i in range(y, y + 2):
        for j in range(z, z + 2):
            share, cell = (1 - abs(place_y - i)) * (1 - abs(place_z - j)), table[i, j]
            a, b, c = np.float32(share * uu), np.float32(share * vv), np.float32(share * ww)
            d, e, g = np.float32(share * uv), np.float32(share * uw), np.float32(share * vw)
            for f in range(len(out)):
                diagonal = a * cell[0, f] + b * cell[1, f] + c * cell[2, f]
                out[f] += diagonal + d * cell[3, f] + e * cell[4, f] + g * cell[5, f]
    return conjugate


@kernel(fastmath=True)
def mann_to_nodes(
    points: Floats, mix: Floats, nodes: Floats, weights: Floats, table: Singles, core: float, step: float
) -> Floats:
    """Cross-spectra (signal, point, 2·frequency), real and then imaginary, from the rotor's sums to each point."""
    count = table.shape[3] // 2
    out, cross, only_u = np.zeros((len(weights), len(points), 2 * count)), np.empty(2 * count, np.float32), np.zeros(3)
    only_u[0] = 1.0
    for p in range(len(points)):
        for n in range(len(nodes)):
            dy, dz = points[p, 1] - nodes[n, 0], points[p, 2] - nodes[n, 1]
            sign = _mann_cross(table, core, step, dy, dz, only_u, mix[p], cross)
            for f in range(count):
                cross[count + f] *= np.float32(sign)
            for s in range(len(weights)):
                row, weight = out[s, p], weights[s, n]
                for f in range(2 * count):
                    row[f] += weight * cross[f]
    return out


@kernel(fastmath=True)
def mann_pairs(
    points: Floats,
    mix: Floats,
    weights: NDArray[np.complex128],
    phase: Floats,
    table: Singles,
    table_core: float,
    table_step: float,
    evolution: Floats,
    core: float,
    step: float,
) -> Floats:
    """The lidar's spectra (signal, frequency)."""
    count = phase.shape[2]
    total, along = np.zeros((len(weights), count)), np.ones(count)
    cross, real, imaginary = np.empty(2 * count, np.float32), np.empty(count), np.empty(count)
    in_phase, out_of_phase = cross[:count], cross[count:]
    for p in range(len(points)):
        for q in range(p + 1):
            dy, dz = points[q, 1] - points[p, 1], points[q, 2] - points[p, 2]
            sign = _mann_cross(table, table_core, table_step, dy, dz, mix[p], mix[q], cross)
            if len(evolution):
                _look_up(evolution, abs(points[q, 0] - points[p, 0]), core, step, along)
            for f in range(count):
                cos = along[f] * (phase[p, 0, f] * phase[q, 0, f] + phase[p, 1, f] * phase[q, 1, f])
                sin = along[f] * (phase[p, 0, f] * phase[q, 1, f] - phase[p, 1, f] * phase[q, 0, f])
                real[f] = cos * in_phase[f] - sin * sign * out_of_phase[f]
                imaginary[f] = sin * in_phase[f] + cos * sign * out_of_phase[f]
            _add_pair(total, weights, p, q, real, imaginary)
    return total
