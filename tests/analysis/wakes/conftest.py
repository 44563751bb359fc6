import numpy as np
import pytest

from simlidar.analysis.base import Context
from simlidar.analysis.wakes import WakeDetection
from simlidar.core.clock import stamps
from simlidar.lidar.dataset import measurements
from simlidar.site.frames import beam_direction
from simlidar.site.turbine import Turbine

START = np.datetime64("2020-01-01", "ns")


@pytest.fixture
def shots_of():
    """Two beams at ±30° in 8 m/s, from each ten minutes' (left, right) deficits and TI_LOS [%], the latter in width."""

    def build(deficits, ti, misalignment=0.0):
        time = np.arange(len(ti) * 600) + 0.5
        beam, row = np.arange(len(time)) % 2, (time // 600).astype(int)
        direction, angle = beam_direction(np.where(beam, 30, -30), 0), np.radians(misalignment)
        speed = -8 * (1 - np.asarray(deficits)[row, beam]) * (direction @ [np.cos(angle), np.sin(angle), 0])
        width = speed * np.asarray(ti)[row, beam] / 100
        columns = {"los_speed": speed[:, None], "los_width": width[:, None], "direction": direction, "yaw": 200.0}
        return measurements(time=stamps(START, time), ranges=37.0, beam=beam, position=[0, 0, 0], **columns)

    return build


@pytest.fixture
def detect():
    def run(shots, mast=None, **settings):
        datasets = {"lidars.front": shots} | ({} if mast is None else {"sensors.mast": mast})
        context = Context(Turbine(diameter=52, hub_height=44), datasets=datasets)
        return WakeDetection(lidar="front", **settings).run(context)

    return run


@pytest.fixture
def site():
    """Forty free minutes, then a wake on the right and on the left, in wind with no ambient turbulence."""
    times, values = [0, 2399, 2400, 2999, 3000, 3600], [230, 230, 186, 186, 204, 204]
    wakes = {"turbines": [{"preset": "nordtank_500", "distance": 215, "bearing": 195}], "added_turbulence": True}
    return {
        "duration": 3600,
        "turbine": {"preset": "vestas_v52"},
        "wind": {"speed": 8, "direction": {"times": times, "values": values}, "wakes": wakes},
        "lidars": {"front": {"preset": "windar_2", "subsamples": 1}},
        "analyses": {"wakes": {"kind": "wake_detection", "lidar": "front"}},
        "truth": {"rate": 0.2, "rotor_spacing": 20},
    }
