import numpy as np
import pytest
from scipy.signal import welch
from scipy.spatial.transform import Rotation

import simlidar as sl
from simlidar.lidar.instrument import Lidar, lidar_presets
from simlidar.site import Turbine
from simlidar.wind import Wind, WindField

START = np.datetime64("2000-01-01", "ns")
TURBINE = Turbine(diameter=93, hub_height=80)


class Formula:
    def __init__(self, u):
        self.u = u

    def velocity(self, points, times):
        return np.outer(self.u(points, times), [1, 0, 0])


def fly(u, duration=10, **settings):
    lidar, conditions = Lidar.model_validate(settings), Wind(speed=9).conditions(TURBINE, duration)
    lidar.check(conditions)
    return lidar.measure(WindField((Formula(u),)), conditions, 1, START)


def uniform(points, times):
    return np.full(len(points), 10.0)


@pytest.mark.parametrize("yaw", [270, 33])
def test_a_point_probe_gives_the_closed_form(steady, yaw):
    steady["lidars"]["front"] |= {"tilt": 3, "roll": -7}
    steady["turbine"]["yaw"] = yaw
    measured = sl.run(steady).lidars["front"].isel(time=slice(5))
    own = np.column_stack([-np.ones(5), np.tan(np.radians(steady["lidars"]["front"]["scan"]["angles"]))])
    beams = Rotation.from_euler("xy", [-7, 3], degrees=True).apply(own)
    speed = 9 * ((82 + np.outer(beams[:, 2], [49, 72, 109])) / 80) ** 0.2
    along = -(beams[:, 0] * np.cos(np.radians(4)) + beams[:, 1] * np.sin(np.radians(4))) / np.linalg.norm(own, axis=1)
    np.testing.assert_allclose(measured["los_speed"], speed * along[:, None], atol=1e-9)


def test_a_shot_averages_over_its_time_and_is_stamped_at_its_middle():
    dataset = fly(lambda points, times: 5 + times, ranges=50, scan={"kind": "beams", "dwell": 2.0}).dataset
    np.testing.assert_allclose(dataset["los_speed"][:, 0], [6, 8, 10, 12, 14])
    np.testing.assert_array_equal((dataset["time"] - START) / np.timedelta64(1, "s"), [1, 3, 5, 7, 9])


def test_a_cone_goes_from_the_top_toward_plus_y_and_averages_over_its_arc():
    scan = {"kind": "cone", "half_angle": 45, "points": 4}
    measured = fly(lambda points, times: points[:, 1], 1, kind="cw", distances=10, scan=scan, probe={"kind": "point"})
    arc_mean = 10 * np.sinc(1 / 4) * np.cos(np.pi / 4)  # of sin over a quarter turn about its crest
    np.testing.assert_allclose(measured.dataset["los_speed"][:, 0], arc_mean * np.array([0, 1, 0, -1]), atol=5e-3)


def test_a_cw_lidar_stays_at_each_focus_for_its_dwell():
    scan = {"kind": "beams", "angles": [[-30, 0], [30, 0]], "dwell": 0.5}
    dataset = fly(uniform, 4, kind="cw", ranges=[20, 40], focus_dwell=[1, 2], scan=scan).dataset
    np.testing.assert_array_equal(dataset["focus"], [0, 0, 1, 1, 1, 1, 0, 0])
    np.testing.assert_array_equal(dataset["range"][:, 0], [20, 20, 40, 40, 40, 40, 20, 20])


def test_a_path_sets_its_own_ranges():
    scan = {"kind": "path", "waypoints": [[-40, 0, 0], [-80, 0, 0]], "points": 4, "closed": False}
    dataset = fly(lambda points, times: -points[:, 0], 1, kind="cw", scan=scan, probe={"kind": "point"}).dataset
    np.testing.assert_allclose(dataset["los_speed"][:, 0], [45, 55, 65, 75])


@pytest.mark.parametrize(
    ("scan", "east_parts"),
    [
        ({"kind": "dbs", "half_angle": 30}, [0, 0.5, 0, -0.5, 0]),
        ({"kind": "vad", "points": 4, "period": 4, "stepped": True}, [0, 0.5, 0, -0.5, 0]),
        ({"kind": "ppi", "elevation": 60, "azimuths": [-45, 315], "points": 4, "period": 4, "stepped": True}, [0, 0.5]),
        (
            {"kind": "rhi", "azimuth": 90, "elevations": [30, 150], "points": 2, "period": 2, "stepped": True},
            [0.5, -0.5],
        ),
    ],
)
def test_ground_scans_see_a_west_wind_leave_toward_the_east(scan, east_parts):
    dataset = fly(uniform, len(east_parts), site_position=[0, 0, 1], ranges=100, scan=scan).dataset
    np.testing.assert_allclose(dataset["los_speed"][:, 0], -10 * np.array(east_parts), atol=1e-9)


def test_a_rocking_lidar_follows_its_tilt():
    tilt = {"times": [0, 10], "values": [0, 40]}
    dataset = fly(uniform, ranges=50, tilt=tilt, subsamples=1).dataset
    np.testing.assert_allclose(dataset["los_speed"][:, 0], 10 * np.cos(np.radians(2 + 4 * np.arange(10))))


def test_the_ground_cuts_the_probe_and_the_summary_says_how_much():
    scan = {"kind": "beams", "angles": [[0, -30]]}
    measured = fly(uniform, ranges=160 - 1e-6, scan=scan)
    assert measured.summary["weight_lost"] == pytest.approx(0.5, abs=1e-3)
    np.testing.assert_allclose(measured.dataset["los_speed"], 10 * np.cos(np.radians(30)))


@pytest.mark.parametrize("preset", lidar_presets())
def test_every_preset_has_a_source_and_measures(preset):
    assert lidar_presets()[preset]["source"]
    dataset = fly(uniform, preset=preset, subsamples=1).dataset
    expected = -10 * dataset["direction"].values[:, :1]
    np.testing.assert_allclose(dataset["los_speed"], np.broadcast_to(expected, dataset["los_speed"].shape), atol=0.02)


@pytest.mark.parametrize(
    ("probe", "weight", "reach"),
    [
        ({"kind": "gaussian", "fwhm": 30}, lambda s: np.exp(-4 * np.log(2) * (s / 30) ** 2), (-100, 100)),
        ({"kind": "lorentzian"}, lambda s: 1 / (6.354**2 + s**2), (-100, 20 * 6.354)),
    ],
)
def test_a_staring_lidar_damps_the_spectrum_by_its_squared_transform(probe, weight, reach):
    turbulence = {"kind": "mann", "intensity": 0.1, "grid": {"shape": [65536, 4, 4], "spacing": [1, 40, 40]}}
    run = sl.run(
        {
            "duration": 6400,
            "turbine": {"diameter": 90, "hub_height": 80},
            "wind": {"speed": 10, "turbulence": turbulence},
            "truth": {"rate": 0.01},
            "lidars": {"staring": {"ranges": [100], "scan": {"kind": "beams", "dwell": 0.1}, "probe": probe}},
            "sensors": {"point": {"kind": "sonic", "position": [-100, 0, 0], "rate": 10}},
        },
        report=False,
    )
    frequency, seen = welch(run.lidars["staring"]["los_speed"].values[:, 0], 10, nperseg=4096)
    point = welch(run.sensors["point"]["u"].values, 10, nperseg=4096)[1]
    offset = np.linspace(*reach, 4001)
    expected = np.abs(np.exp(2j * np.pi * np.outer(frequency[:200] / 10, offset)) @ weight(offset)) ** 2
    expected /= expected[0]
    passed = np.flatnonzero(expected >= 0.5)[1:]
    assert len(passed) > 30
    np.testing.assert_allclose((seen / point)[passed], expected[passed], rtol=0.05)


def test_sensors_read_the_wind_at_their_point(steady):
    steady["turbine"]["yaw"] = 2
    steady["sensors"] = {
        "cup": {"kind": "cup", "site_position": [50, 50, 40]},
        "vane": {"kind": "vane"},
        "sonic": {"kind": "sonic", "position": [-100, 0, 0]},
    }
    sensors = sl.run(steady).sensors
    np.testing.assert_allclose(sensors["cup"]["wind_speed"], 9 * 0.5**0.2)
    np.testing.assert_allclose(sensors["vane"]["wind_direction"], 358)
    np.testing.assert_allclose(sensors["vane"]["misalignment"], 4)
    np.testing.assert_allclose(sensors["sonic"]["v"], 9 * np.sin(np.radians(4)))


@pytest.mark.parametrize(
    ("scan", "noted"), [({"points": 12}, True), ({"points": 12, "stepped": True}, False), ({}, False)]
)
def test_a_shot_that_sweeps_far_gets_a_note(fly_through, scan, noted):
    shots = fly_through(duration=2, scan={"kind": "vad", **scan}).dataset
    assert ("as one direction" in shots.attrs.get("notes", "")) == noted
