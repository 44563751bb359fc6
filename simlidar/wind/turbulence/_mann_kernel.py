"""Fourier modes of Mann turbulence, with the tensor computed as it is needed."""

import numpy as np

from simlidar.core.arrays import Singles
from simlidar.core.compiled import kernel
from simlidar.wind.turbulence._elementary_kernel import exp, f32, fill_noise, horner, inlined, log, upper_angle
from simlidar.wind.turbulence.mann_tensor import lifetime_polynomial

_LIFETIME = tuple(f32(term) for term in lifetime_polynomial())


@inlined
def tensor_factor(k1: f32, k2: f32, k3: f32, gamma: f32) -> tuple[f32, f32, f32, f32, f32]:
    """(u1, v1, u2, v2, w2) with ``Φ = a·aᵀ + b·bᵀ``, a = (u1, v1, 0) and b = (u2, v2, w2), for use in kernels.

    All arguments are float32, the wavenumbers are times L, and k1 > 0. Φ is over αε^(2/3)·L^(11/3). Since the flow is
    incompressible, two random numbers a mode are enough. `mann_tensor` has the same equations in NumPy.
    """
    one = f32(1)
    level = k1 * k1 + k2 * k2
    squared = level + k3 * k3
    over_level, over_length = one / np.sqrt(level), one / np.sqrt(squared)
    beta = gamma * exp(log(one + squared) / f32(6)) * horner(_LIFETIME, one / (one + squared)) * over_length
    k30 = k3 + beta * k1
    initial = level + k30 * k30
    # These are C1·level and C2·level.
    c1 = beta * k1 * k1 * (level - k30 * k3) * over_length * over_length
    c2 = k2 * initial * over_level * upper_angle(beta * k1 * level * over_level, level + k30 * k3)
    size = f32((4 * np.pi) ** -0.5) * exp(f32(-17 / 12) * log(one + initial)) * over_level
    flat, slope = size * np.sqrt(initial), k2 / k1
    u2, v2 = size * (k1 * k30 - c1 + slope * c2), size * (k2 * k30 - slope * c1 - c2)
    return flat * k2, -flat * k1, u2, v2, -size * level * initial * over_length * over_length


@kernel(fastmath=True)
def _fill_factors(k1: f32, k2: f32, k3: Singles, gamma: f32, amplitude: f32, factors: Singles) -> None:
    """Five numbers for each k3, in five runs."""
    count = len(k3)
    for index in range(count):
        u1, v1, u2, v2, w2 = tensor_factor(k1, k2, k3[index], gamma)
        factors[index], factors[count + index] = amplitude * u1, amplitude * v1
        factors[2 * count + index], factors[3 * count + index] = amplitude * u2, amplitude * v2
        factors[4 * count + index] = amplitude * w2


@kernel(fastmath=True)
def _combine(first: Singles, second: Singles, sign: f32, one: Singles, other: Singles, modes: Singles) -> None:
    for index in range(len(first)):
        a, b = sign * first[index], sign * second[index]
        modes[2 * index] = a * one[2 * index] + b * other[2 * index]
        modes[2 * index + 1] = a * one[2 * index + 1] + b * other[2 * index + 1]


@kernel(fastmath=True)
def fill_modes(
    key: np.uint64, first: int, k1: Singles, k2: Singles, k3: Singles, gamma: f32, amplitude: f32, modes: Singles
) -> None:
    """Random modes of the planes from number `first` on: (plane, component, k2, k3 as real and imaginary parts)."""
    rows, count = len(k2), len(k3)
    factors, noise = np.empty(5 * count, f32), np.empty(4 * count, f32)
    words, none = np.empty(count, np.uint64), np.zeros(count, f32)
    u1, v1, u2 = factors[:count], factors[count : 2 * count], factors[2 * count : 3 * count]
    v2, w2 = factors[3 * count : 4 * count], factors[4 * count :]
    one, other = noise[: 2 * count], noise[2 * count :]
    for plane in range(len(k1)):
        for half in range(rows // 2 + 1):
            _fill_factors(k1[plane], abs(k2[half]), k3, gamma, amplitude, factors)
            for side in range(1 if half == 0 or 2 * half == rows else 2):
                row = rows - half if side else half
                fill_noise(key, ((first + plane) * rows + row) * count, noise, words)
                mirror = f32(-1 if k2[row] < 0 else 1)  # a mirror in y turns only v round
                _combine(u1, u2, f32(1), one, other, modes[plane, 0, row])
                _combine(v1, v2, mirror, one, other, modes[plane, 1, row])
                _combine(none, w2, f32(1), one, other, modes[plane, 2, row])
