"""Induction and a wake at a million points, beside PyWake's flow map.

The flow is a neighbour's wake and our own rotor's induction. PyWake cannot be told that only one of the two matters
for each turbine, and works out both for both; we give three components, and it one.
"""

import os
from collections.abc import Callable

import numpy as np

from benchmarks._harness import QUICK, beside_peer, finish, named, timed
from simlidar.core.arrays import Floats

POINTS = 50_000 if QUICK else 1_000_000
DIAMETER, HUB_HEIGHT, THRUST, SPEED = 126.0, 90.0, 0.8, 8.0
NEIGHBOUR = (-6 * DIAMETER, 0.4 * DIAMETER)  # m east and north
TOLERANCE = 1e-5  # m/s


def points() -> Floats:
    """Where a nacelle lidar looks in a west wind: ahead of our rotor, in and around the neighbour's wake."""
    places = np.random.default_rng(1).uniform([-3.0, -1.0, -0.6], [-0.01, 1.0, 0.8], (POINTS, 3))
    return DIAMETER * places + np.array([0.0, 0.0, HUB_HEIGHT])


def ours() -> Callable[[], Floats]:
    """From the settings to the three components of the wind."""
    from simlidar.site.turbine import Turbine
    from simlidar.wind import Wind
    from simlidar.wind.extent import Extent

    places, turbine = points(), Turbine(diameter=DIAMETER, hub_height=HUB_HEIGHT, thrust_coefficient=THRUST)
    wakes = {"turbines": [turbine.model_dump(exclude_none=True) | {"site_position": NEIGHBOUR}]}
    wind = Wind.model_validate({"speed": SPEED, "induction": {"kind": "self_similar"}, "wakes": wakes})
    extent = Extent.around(places)
    return lambda: wind.field(wind.conditions(turbine, 1.0), extent, 1, None).velocity(places, 0.0)[:, 0]


def theirs(memory: float, cores: int) -> Callable[[], Floats]:
    """The flow map alone, in chunks of `memory` [GB], on that many `cores`: the farm is solved beforehand."""
    from py_wake.deficit_models import BastankhahGaussianDeficit, SelfSimilarityDeficit
    from py_wake.deficit_models.utils import ct2a_mom1d
    from py_wake.flow_map import Points
    from py_wake.site import UniformSite
    from py_wake.superposition_models import LinearSum
    from py_wake.wind_farm_models import All2AllIterative
    from py_wake.wind_turbines import WindTurbine
    from py_wake.wind_turbines.power_ct_functions import PowerCtTabular

    turbine = WindTurbine("rotor", DIAMETER, HUB_HEIGHT, PowerCtTabular([0, 30], [1, 1], "w", [THRUST, THRUST]))
    model = All2AllIterative(
        UniformSite(),
        turbine,
        BastankhahGaussianDeficit(ct2a_mom1d),
        superpositionModel=LinearSum(),
        blockage_deficitModel=SelfSimilarityDeficit(upstream_only=True),
    )
    farm, grid = (
        model([NEIGHBOUR[0], 0], [NEIGHBOUR[1], 0], wd=270, ws=SPEED),
        Points(*np.ascontiguousarray(points().T)),
    )
    return lambda: farm.flow_map(grid, memory_GB=memory, n_cpu=cores)["WS_eff"].values.ravel()


def main() -> None:
    """Print the row."""
    mine = timed(ours, repeats=5, cold=True)
    settings = ((0.01, 1), (0.1, 1), (2.0, 1), (0.1, os.cpu_count() or 1))
    peer = min((timed(theirs, *each, repeats=5) for each in settings), key=lambda timing: timing.warm)
    worst = float(np.abs(mine.result - peer.result).max())
    work = f"self-similar induction and a neighbour's Gaussian wake at {POINTS:,} points"
    agreement = f"largest difference {worst:.1g} m/s"
    beside_peer("Induction and wake", work, mine, named("py_wake", "flow map"), peer, 10, worst < TOLERANCE, agreement)
    finish()


if __name__ == "__main__":
    main()
