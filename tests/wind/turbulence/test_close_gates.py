import re

import numpy as np
import pytest
from scipy.signal import coherence

import simlidar as sl

DECAY = 0.4


def flown(distances, duration=20, planes=None, **lidar):
    turbulence = {"kind": "kaimal", "intensity": 0.1, "grid": {"spacing": [1, 50, 50]}}
    turbulence["evolution"] = {"decay": DECAY, "planes": planes}
    staring = {"kind": "pulsed", "probe": "point", "subsamples": 1, "scan": {"kind": "beams", "dwell": 0.2}}
    scenario = {
        "duration": duration,
        "turbine": {"diameter": 20, "hub_height": 80, "yaw": 37},
        "wind": {"speed": 10, "turbulence": turbulence},
        "lidars": {"front": staring | {"distances": distances} | lidar},
        "truth": {"rate": 0.1},
    }
    return sl.run(scenario, report=False)


def excess(run):
    """Measured γ² of the first two gates, 10 m apart, less the model's, in bands of frequency."""
    frequency, found = coherence(*run.lidars["front"]["los_speed"].values.T[:2], fs=5, nperseg=128)
    return (found - np.exp(-DECAY * 2 * np.pi * frequency))[1:].reshape(8, -1).mean(axis=1)


def test_close_gates_have_the_coherence_of_the_model_by_default():
    run = flown([45, 55], 2000)
    assert np.abs(excess(run)).max() < 0.06
    assert not run.summary["notes"]


def test_the_note_states_what_coarse_planes_really_do():
    run = flown([45, 55], 2000, planes=[-60, -40, -20, 0])
    (note,) = run.summary["notes"]
    assert float(re.search(r"up to ([\d.]+) too high", note)[1]) == pytest.approx(excess(run).max(), abs=0.1)


def test_too_many_close_gates_for_a_plane_each_get_a_note():
    (note,) = flown(list(range(40, 140, 5))).summary["notes"]
    assert "evolution.planes" in note


def test_the_foci_of_a_cw_lidar_get_planes_too():
    assert {-55, -45} <= set(flown([45, 55], kind="cw").scenario.wind.turbulence.evolution.planes)
