from dataclasses import replace

import numpy as np
import pytest

from simlidar.analysis.base import Analysis, Context
from simlidar.lidar.instrument import Lidar
from simlidar.site import Turbine
from simlidar.wind import Wind

START = np.datetime64("2021-03-04T05:03:00", "ns")
FIVE_BEAMS = {
    "position": [2.5, 0, 2],
    "distances": [49, 72, 95, 109],
    "scan": {"kind": "beams", "angles": [[0, 0], [-15, 15], [15, 15], [-15, -15], [15, -15]]},
    "probe": {"kind": "point"},
}


@pytest.fixture
def fly():
    """The context after a lidar named "front" has measured a steady wind; by default five beams with point probes."""

    def measured(wind, *, duration=10.0, terrain=None, yaw=None, **lidar):
        turbine = Turbine(diameter=93, hub_height=80, thrust_coefficient=0.8, yaw=yaw)
        base = {} if "preset" in lidar or "site_position" in lidar else FIVE_BEAMS
        instrument, wind = Lidar.model_validate(base | lidar), Wind.model_validate({"speed": 9.0} | wind)
        conditions = wind.conditions(turbine, duration, terrain)
        field = wind.field(conditions, instrument.extent(conditions), 1, None)
        shots = instrument.measure(field, conditions, 1, START).dataset
        return Context(turbine, terrain, {"front": instrument}, datasets={"lidars.front": shots})

    return measured


@pytest.fixture
def analyse():
    """Check and run an analysis of "front", or of other `data` in its place."""

    def result(context, kind, data=None, **settings):
        if data is not None:
            context = replace(context, datasets={"lidars.front": data})
        analysis = Analysis.model_validate({"kind": kind, "lidar": "front", **settings})
        analysis.check(context)
        return analysis.run(context)

    return result
