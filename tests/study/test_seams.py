"""Where wind, instruments, periods and scores meet."""

import numpy as np
import pytest
import xarray as xr

import simlidar as sl
from simlidar.study.scoring import scores


def run(scenario):
    return sl.run(scenario, report=False)


def site(steady, yaw, side=1):
    """A waked, misaligned rotor on a slope, all turned to `yaw` and mirrored if `side` is −1."""
    neighbour = steady["turbine"] | {"distance": 500, "bearing": (yaw - 9 * side) % 360, "misalignment": 10 * side}
    wind = {
        "direction": {"times": [0, 20], "values": [(yaw - 9 * side) % 360, (yaw + 6 * side) % 360]},
        "misalignment": None,
        "veer": 0.05 * side,
        "induction": "vortex_cylinder",
        "wakes": {"kind": "gaussian", "turbines": [neighbour]},
    }
    lidar = {"tilt": 2, "roll": 3 * side, "heading": 4 * side, "position": [2, side, 2]}
    lidar["scan"] = {"kind": "beams", "angles": [[h * side, v] for h in (-15, 15) for v in (-12, 12)], "dwell": 0.5}
    return steady | {
        "turbine": steady["turbine"] | {"yaw": yaw},
        "terrain": {"kind": "slope", "gradient": 0.04, "toward": (yaw + 30 * side) % 360},
        "wind": steady["wind"] | wind,
        "lidars": {"front": steady["lidars"]["front"] | lidar},
    }


@pytest.mark.parametrize("side", [1, -1])
def test_turning_the_site_changes_nothing_and_mirroring_it_flips_the_misalignment(steady, side):
    first, second = run(site(steady, 270)), run(site(steady, 2, side))
    np.testing.assert_allclose(second.lidars["front"]["los_speed"], first.lidars["front"]["los_speed"], atol=1e-5)
    np.testing.assert_allclose(second.truth["horizontal_shear"], side * first.truth["horizontal_shear"], atol=1e-6)
    angles = [each.analyses["fit"]["misalignment"].values for each in (first, second)]
    assert np.abs(angles[0]).min() > 0.5
    np.testing.assert_allclose(angles[1], side * angles[0], atol=1e-3)


def test_a_shifted_masts_east_and_north_are_not_scored_against_the_hub_frame(steady):
    steady["turbine"]["yaw"] = 0
    steady["sensors"] = {"mast": {"kind": "sonic", "site_position": [0, 200, 80], "rate": 1}}
    steady["analyses"]["later"] = {"kind": "time_shift", "sensor": "mast", "offset": 1}
    assert set(run(steady).summary["scores"]) == {"fit"}


def test_a_later_periods_note_is_kept(steady):
    steady["lidars"]["front"]["detection"] = "homodyne"
    steady |= {"analyses": {}, "periods": [{}, {"wind": {"misalignment": 170}}]}
    (note,) = run(steady).summary["notes"]
    assert "blew away from the lidar" in note


def test_the_summary_of_periods_is_a_mean_in_time(steady):
    steady["periods"] = [{"duration": 30, "wind": {"speed": 6}}, {"duration": 10, "wind": {"speed": 10}}]
    assert run(steady).summary["wind"]["speed"] == pytest.approx(7)


@pytest.mark.parametrize("key", ["diameter", "hub_height"])
def test_a_period_cannot_have_another_rotor_than_the_analyses_assume(steady, key):
    with pytest.raises(sl.InputError, match=rf"periods\.1: turbine\.{key} = 100 differs"):
        sl.check(steady | {"periods": [{}, {"turbine": {key: 100}}]})


@pytest.mark.parametrize("roll", [0, -10])
def test_beam_pairs_say_when_a_roll_biases_them(steady, roll):
    steady["lidars"]["front"]["roll"] = roll
    summary = run(steady | {"analyses": {"pairs": {"kind": "beam_pairs", "lidar": "front"}}}).summary
    biased = abs(summary["scores"]["pairs"]["misalignment"]["bias"]) > 1
    assert biased == bool(roll) == any("rolled by -10.0°" in note for note in summary["notes"])


@pytest.mark.parametrize(("distance", "cap", "noted"), [(100, False, True), (100, True, False), (500, False, False)])
def test_a_gate_in_a_near_wake_that_stops_the_wind_gets_a_note(steady, distance, cap, noted):
    steady["turbine"]["yaw"] = 37
    steady["wind"] = {"speed": 9, "wakes": {"kind": "gaussian", "own": True, "cap_near_wake": cap}}
    found = run(steady | {"lidars": {"back": {"heading": 180, "distances": [distance]}}, "analyses": {}})
    assert (found.lidars["back"]["los_speed"].min() > -9 * np.sqrt(1 - 0.8) + 0.1) == noted
    assert any("cap_near_wake" in note for note in found.summary["notes"]) == noted


def test_directions_score_alike_on_either_side_of_north():
    sides = np.array([[1.0, -2, 3, 2], [-2, 1, 2, -3]])
    north, south = (
        scores(xr.Dataset({"wind_direction": (("side", "time"), (sides + turn) % 360)}))["wind_direction"]
        for turn in (0, 180)
    )
    assert north["r2"] == pytest.approx(np.corrcoef(sides)[0, 1] ** 2) == south["r2"]
    assert (north["estimate"], north["truth"], north["gain"]) == (pytest.approx(1), pytest.approx(359.5), None)


def test_a_neighbour_in_map_coordinates_is_refused(steady):
    steady["wind"]["wakes"] = {"kind": "gaussian", "turbines": [steady["turbine"] | {"site_position": [5e5, 6e6]}]}
    with pytest.raises(sl.InputError, match="count from our tower"):
        sl.check(steady)


def test_an_unknown_source_is_named_with_its_key(steady):
    steady["analyses"]["both"] = {"kind": "comparison", "series": "fit", "reference": "mast"}
    with pytest.raises(sl.InputError, match=r"analyses\.both\.reference"):
        sl.check(steady)
