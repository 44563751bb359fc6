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
def fill_modes(
    key: np.uint64, first: int, k1: Singles, k2: Singles, k3: Singles, gamma: f32, amplitude: f32, modes: Singles
) -> None:
    """Random modes of the planes from number `first` on: (plane, component, k2, k3 as real and imaginary parts)."""
    rows, count = len(k2), len(k3)
    # Arrays of their own, since the compiler will not vectorise a loop that writes to several parts of one.
    u1, v1, u2 = np.empty(count, f32), np.empty(count, f32), np.empty(count, f32)
    v2, w2, words = np.empty(count, f32), np.empty(count, f32), np.empty(count, np.uint64)
    noise = np.empty(4 * count, f32)
    one, other = noise[: 2 * count], noise[2 * count :]
    for plane in range(len(k1)):
        for half in range(rows // 2 + 1):
            along, across = k1[plane], abs(k2[half])
            for z in range(count):
                u1[z], v1[z], u2[z], v2[z], w2[z] = tensor_factor(along, across, k3[z], gamma)
            for side in range(1 if half == 0 or 2 * half == rows else 2):
                row = rows - half if side else half
                fill_noise(key, ((first + plane) * rows + row) * count, noise, words)
                mirrored = -amplitude if k2[row] < 0 else amplitude  # a mirror in y turns only v round
                _combine(u1, u2, amplitude, one, other, modes[plane, 0, row])
                _combine(v1, v2, mirrored, one, other, modes[plane, 1, row])
                upward = modes[plane, 2, row]
                for z in range(count):
                    upward[2 * z] = amplitude * w2[z] * other[2 * z]
                    upward[2 * z + 1] = amplitude * w2[z] * other[2 * z + 1]


@inlined
def _combine(first: Singles, second: Singles, amplitude: f32, one: Singles, other: Singles, modes: Singles) -> None:
    for z in range(len(first)):
        a, b = amplitude * first[z], amplitude * second[z]
        real, imaginary = a * one[2 * z] + b * other[2 * z], a * one[2 * z + 1] + b * other[2 * z + 1]
        modes[2 * z], modes[2 * z + 1] = real, imaginary
