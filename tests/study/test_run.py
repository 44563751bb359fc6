import numpy as np
import pytest
import xarray as xr

import simlidar as sl
from simlidar.study.scoring import score

TURBULENCE = {"kind": "mann", "intensity": 0.1}


def test_the_truth_of_steady_linear_shear(steady):
    steady["wind"] |= {
        "profile": {"kind": "linear", "gradient": 0.03},
        "induction": {"kind": "centreline", "factor": 0.3},
    }
    truth, axial = sl.run(steady).truth.mean(), np.cos(np.radians(4))
    expected = {"wind_speed": 9, "misalignment": 4, "wind_direction": 266, "induction_factor": 0.3}
    expected |= {"rotor_speed": 9 * axial, "vertical_shear": 0.03 * axial, "horizontal_shear": 0}
    assert {name: float(truth[name]) for name in expected} == pytest.approx(expected, abs=1e-9)


def test_scores_are_against_the_realised_mean(steady):
    steady["wind"]["turbulence"] = TURBULENCE
    run = sl.run(steady)
    mean = run.truth[["u", "v"]].coarsen(time=40).mean()
    error = run.analyses["fit"]["wind_speed"].values - np.hypot(mean["u"], mean["v"]).values
    scores = run.summary["scores"]["fit"]["wind_speed"]
    assert (scores["bias"], scores["rmse"]) == pytest.approx((error.mean(), np.sqrt(np.mean(error**2))))
    assert scores["truth"] != pytest.approx(9, abs=1e-3)


def test_gain_is_the_slope_through_the_origin_and_angles_wrap():
    found = score(np.array([2.0, 4.0, np.nan]), np.array([1.0, 3.0, 5.0]))
    assert (found["gain"], found["bias"], found["r2"], found["count"]) == pytest.approx((1.4, 1, 1, 2))
    assert score(np.array([1.0]), np.array([359.0]), angle=True)["bias"] == pytest.approx(2)
    assert score(np.ones(3), np.zeros(3))["gain"] is None


def test_periods_follow_each_other_with_their_own_wind(steady):
    steady["periods"] = [{"wind": {"speed": 6}}, {"duration": 10, "wind": {"profile": {"exponent": 0.1}}}]
    run = sl.run(steady)
    np.testing.assert_allclose(run.analyses["fit"]["wind_speed"], [6, 6, 9], atol=1e-6)
    np.testing.assert_allclose(run.analyses["fit"]["shear_exponent"], [0.2, 0.2, 0.1], atol=1e-6)
    assert run.summary["scores"]["fit"]["shear_exponent"]["rmse"] < 1e-6


def test_threads_change_nothing_and_the_written_scenario_repeats_the_run(steady, tmp_path):
    steady["wind"]["turbulence"] = TURBULENCE
    steady["lidars"]["cone"] = {
        "kind": "cw",
        "distances": [60],
        "scan": {"kind": "cone", "half_angle": 15, "points": 200},
    }
    first = sl.run(steady, tmp_path, jobs=1, report=False)
    again = sl.run(tmp_path / "scenario.toml", jobs=2)
    assert again.summary == first.summary
    xr.testing.assert_identical(again.lidars["cone"], first.lidars["cone"])


def test_the_box_is_the_wind_that_the_run_sees(steady):
    steady["wind"] = {"speed": 9, "turbulence": TURBULENCE}
    truth, box = sl.run(steady).truth, sl.box(steady)
    x = -9 * (np.arange(truth.sizes["time"]) + 0.5) / 4
    np.testing.assert_allclose((box["u"] + box["mean_u"]).interp(x=x, y=0, z=80), truth["u"], atol=1e-5)


def test_a_box_needs_a_size(steady):
    steady["wind"]["turbulence"] = TURBULENCE
    with pytest.raises(sl.InputError, match="grid, or a duration and a lidar"):
        sl.box({key: steady[key] for key in ("turbine", "wind")})
