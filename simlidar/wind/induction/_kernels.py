"""Loops of the induction models. Lengths are in rotor radii; speeds are per unit induction factor and free stream."""

import math

import numpy as np

from simlidar.core.arrays import Floats
from simlidar.core.compiled import kernel

# Each step of the arithmetic-geometric mean doubles the digits. A fixed count lets the compiler use vector
# instructions, and eight reach 1e-15 from the smallest modulus that _CORE allows.
_STEPS = 8
_CORE = 1e-3  # radii; keeps the radial speed finite at the rotor's edge, and changes nothing farther from it
# Unsigned indices into flat vectors cannot count from the end, which lets the compiler vectorise their loops.
_ONE, _TWO, _THREE = np.uint64(1), np.uint64(2), np.uint64(3)


@kernel(fastmath={"contract"})
def to_rotor(points: Floats, cos: Floats, sin: Floats, centre: float, radius: float, out: Floats) -> None:
    """Rows x, y, z and r of `out`, about a rotor at the height `centre`. Equal runs of points share an angle."""
    run, scale, flat = len(points) // len(cos), 1.0 / radius, points.ravel()
    for group in range(len(cos)):
        along, across = cos[group] * scale, sin[group] * scale
        for i in range(np.uint64(group * run), np.uint64((group + 1) * run)):
            east, north = flat[_THREE * i], flat[_THREE * i + _ONE]
            y = along * north - across * east
            z = (flat[_THREE * i + _TWO] - centre) * scale
            out[0, i] = along * east + across * north
            out[1, i] = y
            out[2, i] = z
            out[3, i] = math.sqrt(y * y + z * z)


@kernel(fastmath={"contract"})
def add_from_rotor(
    axial: Floats, spread: Floats, place: Floats, strength: Floats, cos: Floats, sin: Floats, out: Floats
) -> None:
    """Add ``strength·(axial, spread·y, spread·z)`` to `out`, turned back to the frame that `to_rotor` was given."""
    run, flat = len(out) // len(cos), out.ravel()
    for group in range(len(cos)):
        scale, along, across = strength[group], cos[group], sin[group]
        for i in range(np.uint64(group * run), np.uint64((group + 1) * run)):
            u, v = scale * axial[i], scale * spread[i] * place[1, i]
            flat[_THREE * i] += along * u - across * v
            flat[_THREE * i + _ONE] += across * u + along * v
            flat[_THREE * i + _TWO] += scale * spread[i] * place[2, i]


@kernel(fastmath={"contract"})
def vortex_cylinder(x: Floats, r: Floats, axial: Floats, spread: Floats) -> None:
    """Axial speed, and radial speed over r, of a vortex cylinder without its wake.

    Both are Bulirsch's complete elliptic integral cel(kc, p, a, b) of one modulus, so they share its iteration.
    """
    for i in range(len(x)):
        ahead, inner, outer = abs(x[i]), 1.0 - r[i], 1.0 + r[i]
        far = ahead * ahead + outer * outer
        kc = math.sqrt(max(ahead * ahead + inner * inner, _CORE**2) / far)
        # Axial: K + γ·Π = cel(kc, γ², 1 + γ, γ + γ²), with γ = (1 − r)/(1 + r). On the sheet γ = 0 leaves K.
        side = np.sign(inner)
        gamma = inner / outer
        p, a, b = abs(gamma) + 1.0 - abs(side), 1.0 + gamma, side * (1.0 + gamma) + 1.0 - abs(side)
        # Radial: ((2 − m)·K − 2E)/m = cel(kc, 1, −1, 1). Its first step, done by hand, has the factor 1 − kc, which
        # is 4r/(far·(1 + kc)). Leaving that out gives the speed over r with no cancellation near the axis.
        a, b, p = a + b / p, 2.0 * (b + a * kc / p), p + kc / p
        a_radial, b_radial = 0.0, 2.0
        mean, product = 1.0 + kc, kc
        for _ in range(_STEPS - 1):
            root = 2.0 * math.sqrt(product)
            product = root * mean
            over_p, over_mean = 1.0 / p, 1.0 / mean
            a, b, p = a + b * over_p, 2.0 * (b + a * product * over_p), p + product * over_p
            a_radial, b_radial = a_radial + b_radial * over_mean, 2.0 * (b_radial + a_radial * root)
            mean += root
        over_far = 1.0 / math.sqrt(far)
        deficit = 0.5 * (1.0 + side) - 0.5 * ahead * over_far * (b + a * mean) / (mean * (mean + p))
        axial[i] = deficit if x[i] > 0.0 and side < 0.0 else -deficit
        spread[i] = 2.0 * over_far**3 * (b_radial + a_radial * mean) / ((1.0 + kc) * mean * mean)


@kernel(fastmath={"contract"})
def self_similar(x: Floats, r: Floats, widths: Floats, cubics: Floats, step: float, axial: Floats) -> None:
    """``−μ(x)·f(r/r½)`` ahead of the rotor, mirrored behind it.

    r½² is a polynomial in |x| with the coefficients `widths`; f has one row of `cubics` for each `step`.
    """
    last = len(cubics) - 1.0
    scaled = np.empty(len(x))
    for i in range(len(x)):  # apart from the look-up, so that this loop is vectorised
        ahead = abs(x[i])
        axial[i] = ahead / math.sqrt(1.0 + ahead * ahead) - 1.0
        scaled[i] = r[i] / (step * math.sqrt(widths[0] + ahead * (widths[1] + ahead * widths[2])))
    for i in range(len(x)):
        at = scaled[i] if scaled[i] < last else last  # NaN too stays inside the table
        row = np.uint64(at)
        t = at - row
        axial[i] *= cubics[row, 0] + t * (cubics[row, 1] + t * (cubics[row, 2] + t * cubics[row, 3]))
