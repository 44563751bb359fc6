"""Float32 functions without branches or library calls, so that loops over them compile to vector instructions.

Each is a range reduction and a Taylor series, good to about 1e-6.
"""

import numpy as np

from simlidar.core.arrays import Singles
from simlidar.core.compiled import kernel

f32 = np.float32
_LN2, _PI = f32(np.log(2)), f32(np.pi)
_ATANH = tuple(f32(2 / n) for n in (7, 5, 3, 1))
_EXP = tuple(f32(1 / n) for n in (720, 120, 24, 6, 2, 1, 1))
_ATAN = tuple(f32(1 / n) for n in (13, -11, 9, -7, 5, -3, 1))
_SIN = tuple(f32(1 / n) for n in (362880, -5040, 120, -6, 1))
_COS = tuple(f32(1 / n) for n in (-3628800, 40320, -720, 24, -2, 1))
_ROOT_HALF_BITS = int(f32(np.sqrt(0.5)).view(np.int32))
_GOLDEN, _MIX_A, _MIX_B = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)

inlined = kernel(fastmath=True, forceinline=True, no_cfunc_wrapper=True)


@inlined
def horner(terms: tuple[f32, ...], x: f32) -> f32:
    """A polynomial whose `terms` start at the highest power."""
    total = f32(0)
    for term in terms:
        total = total * x + term
    return total


@inlined
def log(x: f32) -> f32:
    """Natural logarithm of a positive number."""
    bits = f32(x).view(np.int32)
    exponent = np.int32(bits - _ROOT_HALF_BITS) >> 23
    mantissa = np.int32(bits - (exponent << 23)).view(f32)
    ratio = (mantissa - f32(1)) / (mantissa + f32(1))
    return f32(np.int32(exponent)) * _LN2 + ratio * horner(_ATANH, ratio * ratio)


@inlined
def exp(x: f32) -> f32:
    """e^x for |x| < 87."""
    twos = np.floor(x / _LN2 + f32(0.5))
    return horner(_EXP, x - twos * _LN2) * np.int32((np.int32(twos) + 127) << 23).view(f32)


@inlined
def upper_angle(y: f32, x: f32) -> f32:
    """atan2 for y ≥ 0, with its relative accuracy kept at small angles."""
    small, large = min(y, abs(x)), max(y, abs(x))
    folded = small > f32(0.41421356) * large
    ratio = (small - large if folded else small) / (small + large if folded else large)
    angle = ratio * horner(_ATAN, ratio * ratio) + (_PI / f32(4) if folded else f32(0))
    angle = _PI / f32(2) - angle if y > abs(x) else angle
    return _PI - angle if x < 0 else angle


@kernel(fastmath=True)
def fill_noise(key: np.uint64, first: int, noise: Singles, words: np.ndarray) -> None:
    """Complex Gaussian numbers with E|n|² = 1, as real and imaginary parts in turn.

    Any part of a stream can be drawn on its own: these come from the outputs of SplitMix64 (Steele, Lea and Flood
    2014) from number `first` on. Each output gives two complex numbers by the method of Box and Muller, with 20 bits
    for a radius and 12 for an angle. `words` is uint64 scratch space, a quarter as long as `noise` rounded up.
    """
    state = key + np.uint64(first) * _GOLDEN
    for index in range(len(words)):
        word = (state ^ (state >> np.uint64(30))) * _MIX_A
        word = (word ^ (word >> np.uint64(27))) * _MIX_B
        words[index] = word ^ (word >> np.uint64(31))
        state += _GOLDEN
    halves = words.view(np.uint32)
    for index in range(len(noise) // 2):
        bits = halves[index]
        radius = np.sqrt(-log((f32(np.int32(bits >> 12)) + f32(0.5)) * f32(2.0**-20)))
        angle = (f32(np.int32(bits & 2047)) - f32(1023.5)) * (_PI / f32(2048))
        radius = -radius if bits & 2048 else radius  # the other half of the circle
        noise[2 * index] = radius * horner(_COS, angle * angle)
        noise[2 * index + 1] = radius * angle * horner(_SIN, angle * angle)
