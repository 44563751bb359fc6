import numpy as np
import pytest

import simlidar
from simlidar.analysis.base import Context
from simlidar.analysis.preview import RotorSpeed
from simlidar.core.clock import stamps
from simlidar.lidar.dataset import measurements
from simlidar.lidar.instrument import Lidar
from simlidar.site.turbine import Turbine

START = np.datetime64("2024-01-01", "ns")
TURBINE = {"diameter": 40, "hub_height": 60}
SQUARE = {"kind": "beams", "angles": [[-15, 12], [15, 12], [15, -12], [-15, -12]], "dwell": 0.25}


@pytest.fixture
def four_beams():
    return {"distances": [50, 80], "scan": SQUARE, "probe": "point"}


@pytest.fixture
def table():
    """A scenario at 10 m/s on a 40 m rotor, whose lidar is named `one`."""

    def build(lidar, analysis, turbulence=None, wind=None, **more):
        turbulence = {"kind": "kaimal", "intensity": 0.1} | (turbulence or {})
        wind = {"speed": 10, "turbulence": turbulence} | (wind or {})
        analyses = {"it": {"kind": "correlation", "lidar": "one"} | analysis}
        return {"turbine": TURBINE, "wind": wind, "lidars": {"one": lidar}, "analyses": analyses} | more

    return build


@pytest.fixture
def predict(table):
    def run(lidar, turbulence=None, wind=None, **settings):
        return simlidar.run(table(lidar, settings, turbulence, wind), report=False).analyses["it"]

    return run


@pytest.fixture
def shots():
    """Measurements of a point lidar at the hub in the wind ``u(x, y, z, t)``."""

    def measure(lidar, u, duration=120.0):
        cycle = Lidar.model_validate(lidar).cycle
        slots, times = cycle.schedule(duration)
        direction, ranges = cycle.direction[slots], cycle.ranges[slots]
        x, y, z = np.moveaxis(ranges[..., None] * direction[:, None], -1, 0)
        return measurements(
            time=stamps(START, times),
            los_speed=-direction[:, :1] * u(x, y, z, times[:, None]),
            ranges=ranges,
            beam=cycle.beam[slots],
            focus=None if cycle.focus is None else cycle.focus[slots],
            position=np.zeros(3),
            direction=direction,
        )

    return measure


@pytest.fixture
def estimate():
    """`rotor_speed` on measurements, with the `seconds` of its stamps."""

    def run(lidar, data, others=None, **settings):
        datasets, instruments = {"lidars.one": data} | (others or {}), {"one": Lidar.model_validate(lidar)}
        context, analysis = (
            Context(Turbine(**TURBINE), None, instruments, datasets=datasets),
            RotorSpeed(lidar="one", **settings),
        )
        analysis.check(context)
        result = analysis.run(context)
        return result.assign_coords(seconds=("time", (result["time"].values - START) / np.timedelta64(1, "s")))

    return run
