"""The wind-induction fit of 10,000 periods, beside scipy's least_squares in a loop.

Five beams at four gates, with a tilt that differs from period to period. Ours is the whole analysis, from the dataset
of statistics to a dataset with uncertainties and residuals. The peer is at its best: MINPACK's Levenberg-Marquardt with
an analytic Jacobian, a good first guess and the geometry worked out beforehand. Its loop holds the GIL, so it has one
core.
"""

from collections.abc import Callable

import numpy as np
import xarray as xr
from scipy.optimize import least_squares

from benchmarks._harness import PEER_HEADER, QUICK, beside_peer, finish, named, timed
from simlidar.analysis.base import Context
from simlidar.analysis.reconstruction import ModelFit
from simlidar.core.arrays import Floats
from simlidar.core.clock import stamps
from simlidar.lidar.dataset import beam_statistics
from simlidar.site.frames import beam_direction, orient
from simlidar.site.turbine import Turbine

PERIODS = 500 if QUICK else 10_000
TURBINE = Turbine(diameter=93, hub_height=80)
POSITION, DISTANCES = np.array([2.5, 0.0, 2.0]), np.array([49.0, 72.0, 95.0, 109.0])
BEAMS = beam_direction([0, -15, 15, -15, 15], [0, 15, 15, -15, -15])
RANGES = DISTANCES / -BEAMS[:, :1]


def geometry(direction: Floats) -> Floats:
    """For each period, rows over its 20 points: what it reads of u and of v, ln(z/z_hub), and μ(ξ)."""
    beam = np.repeat(direction, len(DISTANCES), axis=1)
    x, _, z = np.moveaxis(POSITION + RANGES.reshape(-1, 1) * beam, -1, 0)
    lever, slowing = np.log1p(z / TURBINE.hub_height), 1 + x / np.hypot(TURBINE.radius, x)
    return np.stack([-beam[..., 0], -beam[..., 1], lever, slowing], axis=1)


def residuals(values: Floats, points: Floats, measured: Floats | float) -> Floats:
    """Eq. 11 of Borraccino et al. (2017) along the beams, less the measurements."""
    (speed, angle, shear, factor), (of_u, of_v, lever, slowing) = values, points
    reading = of_u * np.cos(angle) * (1 - factor * slowing) + of_v * np.sin(angle)
    return speed * np.exp(shear * lever) * reading - measured


def jacobian(values: Floats, points: Floats, measured: Floats) -> Floats:
    (speed, angle, shear, factor), (of_u, of_v, lever, slowing) = values, points
    cos, sin, profile, slowed = np.cos(angle), np.sin(angle), np.exp(shear * lever), of_u * (1 - factor * slowing)
    by_speed, local = profile * (slowed * cos + of_v * sin), speed * profile
    by_angle, by_factor = local * (of_v * cos - slowed * sin), -cos * local * of_u * slowing
    return np.array([by_speed, by_angle, speed * by_speed * lever, by_factor]).T


def campaign() -> xr.Dataset:
    """Beam means of random winds, with a scatter of 5 cm/s."""
    random = np.random.default_rng(1)
    values = random.uniform([4, -0.2, 0, 0.05], [20, 0.2, 0.4, 0.35], (PERIODS, 4))
    tilt = random.uniform(-1, 1, PERIODS)
    direction = orient(BEAMS, tilt[:, None], 0.0)
    clean = residuals(values.T[..., None], geometry(direction).swapaxes(0, 1), 0.0)
    return beam_statistics(
        bounds=stamps(np.datetime64("2024-01-01", "ns"), 600 * (np.arange(PERIODS)[:, None] + [0, 1])),
        los_mean=random.normal(clean, 0.05).reshape(PERIODS, *RANGES.shape),
        ranges=RANGES,
        distance=DISTANCES,
        position=POSITION,
        direction=direction,
        tilt=tilt,
    )


def ours() -> Callable[[], xr.Dataset]:
    context = Context(TURBINE, datasets={"lidars.front": campaign()})
    return lambda: ModelFit(lidar="front", model="wind_induction").run(context)


def our_values(result: xr.Dataset) -> Floats:
    angle = np.radians(result["misalignment"])
    return np.column_stack([result["wind_speed"], angle, result["shear_exponent"], result["induction_factor"]])


def theirs() -> Callable[[], Floats]:
    data = campaign()
    periods = list(zip(geometry(data["direction"].values), data["los_mean"].values.reshape(PERIODS, -1), strict=True))

    def fit(points: Floats, measured: Floats) -> Floats:
        return least_squares(residuals, [measured[3], 0.0, 0.2, 0.2], jacobian, method="lm", args=(points, measured)).x

    return lambda: np.array([fit(*period) for period in periods])


def main() -> None:
    our, their = timed(ours, repeats=5, digest=our_values, cold=True), timed(theirs, repeats=1)
    gap = float(np.abs(our.result - their.result).max())
    peer, how = named("scipy", "least_squares, analytic Jacobian"), f"all four parameters within {gap:.0e}"
    print(PEER_HEADER)
    beside_peer("Model fit", f"{PERIODS:,} periods of 20 beam means", our, peer, their, 50, gap < 1e-5, how)
    finish()


if __name__ == "__main__":
    main()
