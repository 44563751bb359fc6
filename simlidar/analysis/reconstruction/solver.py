"""Least squares for all periods, and whether the beams determine the answer."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from simlidar.analysis.reconstruction.flow_model import ANGLE, SHEAR, SPEED, FlowModel, Sightlines
from simlidar.core.arrays import Booleans, Floats
from simlidar.core.threads import in_threads
from simlidar.wind.induction.models import on_axis

# An unknown is undetermined if, in a wind of _WIND, a scatter of _SCATTER on each beam's mean would leave it less sure
# than its limit: 5 m/s, 45°, an exponent of 1, a factor of 1, or 1°/m. The test so depends on the geometry alone.
_WIND, _SCATTER = 10.0, 0.05  # m/s
_LIMITS = np.array([5.0, np.radians(45.0), 1.0, 1.0, np.radians(1.0)])
_OWN_ERROR = 1.0  # m of separation; a floor, so that gates in line with each other may still differ
_LEAST_NODES, _BLOCK_NODES = 1 << 13, 1 << 16


@dataclass(frozen=True)
class Solution:
    """The fit of every period."""

    values: Floats  # (period, 5)
    covariance: Floats  # (period, 5, 5), where the errors have the covariance that `solve` was given
    expected: Floats  # (period,), the sum of squared residuals that such errors would leave
    residual: Floats  # (period, line), measured less modelled; NaN where not used
    determined: Booleans
    converged: Booleans
    buried: Booleans  # (period, line)

    def with_uncertainties(
        self, outputs: Callable[[Floats], dict[str, Floats]], variance: Floats, good: Booleans
    ) -> dict[str, tuple[Floats, Floats]]:
        """Functions of the unknowns in the `good` periods, each with its standard uncertainty to first order.

        `variance` scales the errors' covariance in each period.
        """
        values, steps = np.where(good[:, None], self.values, np.nan), 1e-7 * _LIMITS
        moved, found = [outputs(values + step) for step in np.diag(steps)], {}
        for name, value in outputs(values).items():
            slopes = np.stack([other[name] - value for other in moved], axis=-1) / steps
            spread = np.einsum("pi,pi->p", np.einsum("pij,pj->pi", self.covariance, slopes), slopes)
            found[name] = (value, np.sqrt(np.abs(variance * spread)))
        return found


def solve(
    model: FlowModel, lines: Sightlines, measured: Floats, known: Floats, free: Booleans, errors: Floats | None
) -> Solution:
    """Fit the `free` unknowns to `measured` (period, line), which is NaN where missing; the others stay `known`.

    `errors` (line, line) is the covariance of the measurements, on any scale; None stands for the identity. It shapes
    the uncertainties only: the fit is unweighted, as in the paper.
    """
    from simlidar.analysis.reconstruction import _fit_kernel

    periods = len(measured)
    values, normal = np.tile(known, (periods, 1)), np.zeros((periods, 6, 5))
    covariance, expected, determined = np.empty((periods, 5, 5)), np.empty(periods), np.empty(periods, bool)
    residual, converged, buried = np.empty(measured.shape), np.zeros(periods, bool), np.empty(measured.shape, bool)
    nodes = 1 if model.probe is None else model.probe.quadrature(lines.ranges).offsets.shape[-1]
    blocks = 2 * -(-measured.size * nodes // (2 * _BLOCK_NODES))  # an even number, so that two threads share alike
    size = max(-(-periods // blocks), _LEAST_NODES // (measured.shape[1] * nodes), 1)

    def work(start: int, stop: int) -> None:
        for part in (slice(block * size, (block + 1) * size) for block in range(start, stop)):
            given = model.along(lines[part])
            buried[part] = given.buried
            speeds = np.ascontiguousarray(np.where(given.buried, np.nan, measured[part]))
            u, v = _uniform_wind(given.beams, speeds)
            values[part, SPEED] = np.hypot(u, v)
            if free[ANGLE]:
                values[part, ANGLE] = np.arctan2(v, u)
            jacobian, used = np.zeros((len(speeds), 6, speeds.shape[1])), np.isfinite(speeds)
            outputs = (jacobian, normal[part], converged[part])
            arrays = (given.beams, given.nodes, given.weights)
            _fit_kernel.solve(values[part], free, speeds, *arrays, model.exponential, *outputs)
            inverse, unsure = _covariance(
                normal[part, :5], values[part, SPEED], free, model.exponential, _fit_kernel.inverted
            )
            residual[part], determined[part] = np.where(used, jacobian[:, 5], np.nan), ~unsure.any(axis=-1)
            if errors is None:
                covariance[part], expected[part] = inverse, used.sum(axis=1) - free.sum()
            else:
                absorbed, jacobian[~determined[part]] = np.empty(len(speeds)), 0.0
                _fit_kernel.carry_errors(inverse, jacobian, errors, covariance[part], absorbed)
                expected[part] = np.einsum("pl,l->p", used, np.diag(errors)) - absorbed

    in_threads(work, -(-periods // size))
    return Solution(values, covariance, expected, residual, determined, converged, buried)


def turbulent_errors(points: Floats) -> Floats:
    """Covariance, on no set scale, of period means at hub-frame points (line, 3) about the mean at the hub.

    Points in line along the wind see the same air. Across it, the coherence of slow eddies falls exponentially (as in
    IEC 61400-1), so the variance of a difference grows in proportion to the separation.
    """
    across = points[:, 1] + 1j * points[:, 2]
    shared = (np.abs(across)[:, None] + np.abs(across) - np.abs(across[:, None] - across)) / 2
    return shared + _OWN_ERROR * np.eye(len(points))


def undetermined(model: FlowModel, lines: Sightlines, free: Booleans) -> Booleans:
    """Which unknowns the first period's lines could not determine even with every value present.

    Any induction is judged by its fall along the axis: how it varies across the rotor is too unsure to stand alone.
    """
    plain = replace(model, induction=None, probe=None, terrain=None)
    given = plain.along(lines[:1])
    (base, lever, rise, _), (of_u, of_v, _, _) = given.nodes[0, :, 0].T, given.beams[0].T
    slowing = on_axis(lines.centres[0, :, 0] / model.turbine.radius)
    by_shear = of_u * lever * (_WIND if model.exponential else 1.0)
    slopes = np.stack([of_u * base, _WIND * of_v * base, by_shear, _WIND * of_u * slowing, _WIND * of_v * rise])
    return _covariance((slopes @ slopes.T)[None], np.array([_WIND]), free, model.exponential, np.linalg.inv)[1][0]


def _uniform_wind(beams: Floats, speeds: Floats) -> tuple[Floats, Floats]:
    """The u and v that fit best with no shear or induction: a first guess that holds for wind from any side."""
    there = np.isfinite(speeds)
    x, y, speeds = beams[..., 0] * there, beams[..., 1] * there, np.where(there, speeds, 0.0)
    xx, xy, yy, xs, ys = (np.einsum("pl,pl->p", *pair) for pair in ((x, x), (x, y), (y, y), (x, speeds), (y, speeds)))
    xx, yy = xx + 1e-9, yy + 1e-9  # so that beams in one plane still give a guess
    return (yy * xs - xy * ys) / (xx * yy - xy**2), (xx * ys - xy * xs) / (xx * yy - xy**2)


def _covariance(
    normal: Floats, speed: Floats, free: Booleans, exponential: bool, invert: Callable[..., np.ndarray]
) -> tuple[Floats, Booleans]:
    """The inverse of JᵀJ (period, 5, 5) over the free unknowns, and which of them are undetermined."""
    limits = _LIMITS * (_WIND / np.maximum(np.abs(speed), 1e-3))[:, None]
    limits[:, SPEED] = _LIMITS[SPEED]
    if not exponential:
        limits[:, SHEAR] = _WIND * _LIMITS[SHEAR]
    scale, (rows, columns) = limits[:, free] / _SCATTER, np.ix_(free, free)
    scale = scale[:, :, None] * scale[:, None, :]
    scaled = normal[:, rows, columns] * scale
    scaled[~np.isfinite(scaled)] = 0.0
    diagonal = np.einsum("pii->pi", scaled)
    diagonal += 1e-9 + 1e-14 * diagonal.sum(axis=1, keepdims=True)  # a singular matrix then gives a huge variance
    inverse = invert(np.ascontiguousarray(scaled))
    covariance, unsure = np.zeros(normal.shape), np.zeros(limits.shape, bool)
    covariance[:, rows, columns], unsure[:, free] = inverse * scale, ~(np.abs(np.einsum("pii->pi", inverse)) < 1)
    return covariance, unsure
