"""Levenberg-Marquardt on line-of-sight residuals, one period after another.

The unknowns are speed V [m/s], misalignment θ [rad], shear s, induction factor a and veer [rad/m]. Each node of a
beam has `nodes[..., :]` = (base, lever, rise, slowing), and its speed is ``V·base·exp(s·lever)`` where the profile is
exponential and ``V·base + s·lever`` where not. Its direction is ``θ + veer·rise``, and its u is multiplied by
``1 + a·slowing``. Each beam has `beams[..., :]` = what it reads of a unit u, of a unit v, of the w that goes with a
unit horizontal speed, and of the induced flow for a unit ``a·V·cos θ``.
"""

import math

import numpy as np

from simlidar.core.arrays import Booleans, Floats
from simlidar.core.compiled import kernel

UNKNOWNS = 5
_ITERATIONS = 200

_inner = kernel(fastmath={"contract"}, _nrt=False)  # they allocate nothing, so references need not be counted


@_inner
def linearise(
    at: Floats,
    measured: Floats,
    beams: Floats,
    nodes: Floats,
    weights: Floats,
    exponential: bool,
    jacobian: Floats,
    normal: Floats,
) -> float:
    """Sum of squared residuals r of one period. Fills `jacobian` with Jᵀ over r, and `normal` with JᵀJ over Jᵀr.

    The columns of `jacobian` must be zero where nothing was measured.
    """
    speed, angle, shear, factor, veer = at[0], at[1], at[2], at[3], at[4]
    hub_cos, hub_sin = math.cos(angle), math.sin(angle)
    cost = 0.0
    for j in range(len(measured)):
        if math.isnan(measured[j]):
            continue
        induced = beams[j, 3]
        model, by_speed = factor * speed * hub_cos * induced, factor * hub_cos * induced
        by_angle, by_factor = -factor * speed * hub_sin * induced, speed * hub_cos * induced
        by_shear = by_veer = 0.0
        for k in range(weights.shape[1]):
            base, lever, rise, slowing = nodes[j, k, 0], nodes[j, k, 1], nodes[j, k, 2], nodes[j, k, 3]
            if exponential:
                base *= math.exp(shear * lever)
                local, lever = speed * base, speed * base * lever
            else:
                local = speed * base + shear * lever
            cos, sin = hub_cos, hub_sin
            if veer != 0.0:
                cos, sin = math.cos(angle + veer * rise), math.sin(angle + veer * rise)
            weight, of_u = weights[j, k], beams[j, 0] * (1.0 + factor * slowing)
            reading = weight * (of_u * cos + beams[j, 1] * sin + beams[j, 2])
            turning = weight * local * (beams[j, 1] * cos - of_u * sin)
            model += local * reading
            by_speed += base * reading
            by_angle += turning
            by_shear += lever * reading
            by_factor += weight * local * beams[j, 0] * slowing * cos
            by_veer += rise * turning
        miss = measured[j] - model
        cost += miss * miss
        jacobian[0, j], jacobian[1, j], jacobian[2, j] = by_speed, by_angle, by_shear
        jacobian[3, j], jacobian[4, j], jacobian[5, j] = by_factor, by_veer, miss
    for row in range(UNKNOWNS + 1):
        a = b = c = d = e = 0.0  # five sums at once, in registers
        for j in range(len(measured)):
            slope = jacobian[row, j]
            a, b, c = a + slope * jacobian[0, j], b + slope * jacobian[1, j], c + slope * jacobian[2, j]
            d, e = d + slope * jacobian[3, j], e + slope * jacobian[4, j]
        normal[row, 0], normal[row, 1], normal[row, 2], normal[row, 3], normal[row, 4] = a, b, c, d, e
    return cost


@_inner
def _damped_step(normal: Floats, free: Booleans, damping: float, work: Floats) -> float:
    """Gauss-Jordan elimination, leaving the step in the last column of `work`. Returns the fall in cost expected."""
    for row in range(UNKNOWNS):
        for column in range(UNKNOWNS):
            work[row, column] = normal[row, column] if free[row] and free[column] else 0.0
        work[row, row] = work[row, row] * (1.0 + damping) + 1e-30
        work[row, UNKNOWNS] = normal[UNKNOWNS, row] if free[row] else 0.0
    for pivot in range(UNKNOWNS):
        scale = 1.0 / work[pivot, pivot]
        for column in range(pivot, UNKNOWNS + 1):
            work[pivot, column] *= scale
        for row in range(UNKNOWNS):
            share = work[row, pivot] if row != pivot else 0.0
            for column in range(pivot, UNKNOWNS + 1):
                work[row, column] -= share * work[pivot, column]
    fall = 0.0
    for row in range(UNKNOWNS):
        fall += work[row, UNKNOWNS] * normal[UNKNOWNS, row]
    return fall


@kernel()
def solve(
    values: Floats,
    free: Booleans,
    measured: Floats,
    beams: Floats,
    nodes: Floats,
    weights: Floats,
    exponential: bool,
    jacobian: Floats,
    normal: Floats,
    converged: Booleans,
) -> None:
    """Move the `free` ones of `values` (period, unknown) from their first guess to the least squares."""
    trial, work = np.empty(UNKNOWNS), np.empty((UNKNOWNS, UNKNOWNS + 1))
    for p in range(len(values)):
        at, equations, slopes = values[p], normal[p], jacobian[p]
        speeds, own_beams, own_nodes, own_weights = measured[p], beams[p], nodes[p], weights[p]
        damping, best, stepped = 1e-7, math.inf, False
        for row in range(UNKNOWNS):
            trial[row] = at[row]
        for _ in range(_ITERATIONS):
            cost = linearise(trial, speeds, own_beams, own_nodes, own_weights, exponential, slopes, equations)
            if stepped and not cost <= best:  # go back, and take a shorter step
                damping, stepped = max(30.0 * damping, 1e-6), False
                for row in range(UNKNOWNS):
                    trial[row] = at[row]
                continue
            if stepped:
                damping = max(0.1 * damping, 1e-12)
            best, stepped = cost, True
            fall = _damped_step(equations, free, damping, work)
            for row in range(UNKNOWNS):
                at[row] = trial[row]
                trial[row] += work[row, UNKNOWNS]
            if not fall > 1e-12 * cost + 1e-20:  # within about 1e-5 of the unknowns' own uncertainty
                converged[p] = math.isfinite(fall)
                break


@kernel(fastmath={"contract"})
def inverted(matrices: Floats) -> Floats:
    """Inverses of small positive definite matrices (period, n, n), by Gauss-Jordan elimination in place."""
    size = matrices.shape[1]
    for p in range(len(matrices)):
        for pivot in range(size):
            scale, matrices[p, pivot, pivot] = 1.0 / matrices[p, pivot, pivot], 1.0
            for column in range(size):
                matrices[p, pivot, column] *= scale
            for row in range(size):
                if row != pivot:
                    share, matrices[p, row, pivot] = matrices[p, row, pivot], 0.0
                    for column in range(size):
                        matrices[p, row, column] -= share * matrices[p, pivot, column]
    return matrices


@kernel(fastmath={"contract"})
def carry_errors(inverse: Floats, jacobian: Floats, errors: Floats, covariance: Floats, absorbed: Floats) -> None:
    """Fill `covariance` with A·E·Aᵀ and `absorbed` with tr(A·E·J), for A = (JᵀJ)⁻¹Jᵀ and the lines' `errors` E."""
    lines = len(errors)
    gain = np.empty((lines, UNKNOWNS))
    for p in range(len(inverse)):
        for j in range(lines):
            for row in range(UNKNOWNS):
                total = 0.0
                for column in range(UNKNOWNS):
                    total += inverse[p, row, column] * jacobian[p, column, j]
                gain[j, row] = total
        covariance[p], absorbed[p] = 0.0, 0.0
        for j in range(lines):
            a = b = c = d = e = 0.0
            for k in range(lines):
                shared = errors[j, k]
                a, b, c = a + shared * gain[k, 0], b + shared * gain[k, 1], c + shared * gain[k, 2]
                d, e = d + shared * gain[k, 3], e + shared * gain[k, 4]
            for row, spread in enumerate((a, b, c, d, e)):
                absorbed[p] += spread * jacobian[p, row, j]
                for column in range(UNKNOWNS):
                    covariance[p, row, column] += spread * gain[j, column]
