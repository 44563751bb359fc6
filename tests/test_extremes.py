"""Places where simulators are known to go wrong without a word."""

import numpy as np
import pytest

import simlidar as sl


@pytest.mark.parametrize("empty", ["distances", "scan.angles"])
def test_no_beams_or_no_gates_is_an_error(steady, empty):
    with pytest.raises(sl.InputError, match=rf"lidars\.front\.{empty} = \[\] must have at least 1"):
        sl.check(sl.load(steady, {f"lidars.front.{empty}": []}))


@pytest.mark.parametrize("heading", [0, 90, 180, 237])
def test_gates_lie_on_the_beam_from_any_mount(steady, heading):
    mount, ranges = np.array([3.0, -4.0, 2.5]), np.array([20.0, 60.0])
    steady |= {"duration": 5, "analyses": {}, "wind": {"speed": 9, "profile": {"kind": "power_law", "exponent": 0.2}}}
    pose = {"position": mount, "heading": heading, "tilt": 5, "roll": 20, "distances": None, "ranges": ranges}
    shots = sl.run(sl.load(steady, {f"lidars.front.{key}": value for key, value in pose.items()})).lidars["front"]
    beams = shots["direction"].values
    np.testing.assert_allclose(np.linalg.norm(beams, axis=1), 1)
    heights = 80 + mount[2] + np.outer(beams[:, 2], ranges)
    np.testing.assert_allclose(shots["los_speed"], -9 * (heights / 80) ** 0.2 * beams[:, :1], atol=1e-6)


@pytest.mark.filterwarnings("ignore::simlidar.SimlidarWarning")
@pytest.mark.parametrize("thrust", [1.0, 1.3])
@pytest.mark.parametrize(
    "term",
    [{"induction": kind} for kind in ("centreline", "vortex_cylinder", "self_similar")]
    + [{"wakes": {"own": True, "cap_near_wake": cap}} for cap in (False, True)],
    ids=str,
)
def test_wind_stays_finite_at_a_thrust_of_one_on_the_axis_at_the_edge_and_in_the_near_wake(term, thrust):
    points = [[x, y, 0] for x in (-50, -1e-9, 0, 1e-9, 10, 100) for y in (0, 50)]
    sensors = {str(index): {"kind": "sonic", "position": point} for index, point in enumerate(points)}
    turbine = {"diameter": 100, "hub_height": 90, "thrust_coefficient": thrust}
    run = sl.run({"duration": 1, "turbine": turbine, "wind": {"speed": 10} | term, "sensors": sensors}, report=False)
    wind = np.array([[sensor[name].values for name in "uvw"] for sensor in run.sensors.values()])
    assert np.isfinite(wind).all()
    assert -1e-9 <= wind[:, 0].min() < 9


def test_variance_lost_to_a_coarse_grid_is_reported_and_made_up_only_on_request(steady):
    steady["wind"]["turbulence"] = {"kind": "mann", "intensity": 0.1, "grid": {"spacing": [16, 16, 16]}}
    assert sl.run(steady, report=False).summary["wind"]["box_intensity"] < 0.09
    scaled = sl.run(sl.load(steady, {"wind.turbulence.scaling": "exact"}), report=False)
    assert scaled.summary["wind"]["box_intensity"] == pytest.approx(0.1, rel=1e-3)
    assert 'scaling = "exact"' in scaled.scenario.to_toml()
