from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError
from scipy.optimize import curve_fit

from simlidar.analysis.reconstruction import ModelFit, Outcome, beam_statistics
from simlidar.core.errors import InputError
from simlidar.core.threads import thread_limit
from simlidar.site import Slope

SHEARED = {"misalignment": 4.0, "profile": {"kind": "power_law", "exponent": 0.2}}
SLOWED = SHEARED | {"induction": {"kind": "centreline", "factor": 0.3}}
TRUTH = {"wind_speed": 9.0, "misalignment": 4.0, "shear_exponent": 0.2, "induction_factor": 0.3}
CONE = {"kind": "cw", "distances": [30, 95, 120], "scan": {"kind": "cone", "half_angle": 15}}
TWO_BEAMS = {"scan": {"kind": "beams", "angles": [[-30, 0], [30, 0]]}}


def assert_found(result, truth, tolerance=1e-7):
    assert {name: result[name].item() for name in truth} == pytest.approx(truth, abs=tolerance)


def noisy(context, periods, scatter=0.05):
    one = beam_statistics(context.lidar("front"))
    many = one.isel(time=np.zeros(periods, int))
    many["los_mean"] += np.random.default_rng(0).normal(0, scatter, many["los_mean"].shape)
    return many


@given(
    st.floats(3, 25), st.floats(-80, 80), st.floats(-0.3, 0.7), st.floats(0, 0.5), st.floats(-5, 5), st.floats(-9, 9)
)
def test_returns_all_four_parameters(fly, analyse, speed, angle, shear, factor, tilt, roll):
    wind = {"speed": speed, "misalignment": angle, "profile": {"kind": "power_law", "exponent": shear}}
    context = fly(wind | {"induction": {"kind": "centreline", "factor": factor}}, tilt=tilt, roll=roll, heading=3)
    result = analyse(context, "model_fit", model="wind_induction")
    assert_found(result, dict(zip(TRUTH, (speed, angle, shear, factor), strict=True)), 1e-6)
    assert result["residual_rmse"].item() < 1e-7


@pytest.mark.parametrize("sectors", [48, 12])
def test_a_swept_cone_is_as_good_as_fixed_beams(fly, analyse, sectors):
    result = analyse(fly(SLOWED, tilt=2, roll=-3, **CONE), "model_fit", model="wind_induction", sectors=sectors)
    assert_found(result, TRUTH, 1e-4)


@pytest.mark.parametrize("angle", [170.0, -100.0])
def test_wind_from_behind(fly, analyse, angle):
    result = analyse(fly(SHEARED | {"misalignment": angle}), "model_fit")
    assert_found(result, {"wind_speed": 9.0, "misalignment": angle, "shear_exponent": 0.2})


@pytest.mark.parametrize(
    ("profile", "truth"),
    [
        ({"kind": "log_law", "roughness_length": 0.05}, {"roughness_length": 0.05, "shear_exponent": 1 / np.log(1600)}),
        ({"kind": "linear", "gradient": 0.02}, {"shear_gradient": 0.02, "shear_exponent": 0.02 * 80 / 9}),
    ],
)
def test_other_profiles_with_veer(fly, analyse, profile, truth):
    context = fly(SLOWED | {"profile": profile, "veer": -0.08})
    result = analyse(context, "model_fit", model="wind_induction", profile={"kind": profile["kind"]}, veer=True)
    assert_found(result, TRUTH | truth | {"veer": -0.08})


def test_log_law_still_gives_the_speed_where_it_falls_with_height(fly, analyse):
    result = analyse(fly({"profile": {"kind": "power_law", "exponent": -0.02}}), "model_fit", profile="log_law")
    assert result["wind_speed"].item() == pytest.approx(9, abs=1e-3)
    assert np.isnan(result["roughness_length"].item())


@pytest.mark.parametrize("kind", ["centreline", "vortex_cylinder", "self_similar"])
@pytest.mark.parametrize("lidar", [{"probe": {"kind": "gaussian"}}, {"preset": "zephir_dm", "position": [2.5, 0, 2]}])
def test_probe_volume_and_every_induction_model(fly, analyse, kind, lidar):
    context = fly(SHEARED | {"induction": {"kind": kind, "factor": 0.3}}, duration=50, **lidar)
    settings = {"model": "wind_induction", "induction": kind, "gates": [1, 2, 3]}
    assert_found(analyse(context, "model_fit", probe_volume=True, **settings), TRUTH, 1e-4)
    assert abs(analyse(context, "model_fit", **settings)["induction_factor"].item() - 0.3) > 1e-3


def test_speed_at_a_point_is_eq_11(fly, analyse):
    xi, angle = -232 / 46.5, np.radians(4)
    expected = 9 * (57.5 / 80) ** 0.2 * np.hypot(np.cos(angle) * (1 - 0.3 * (1 + xi / np.hypot(1, xi))), np.sin(angle))
    context = fly(SLOWED)
    for at in ([-232, 0, -22.5], {"distance": 232, "height": 57.5}):
        assert_found(analyse(context, "model_fit", model="wind_induction", at=at), {"wind_speed_at": expected})
        assert ModelFit(lidar="front", at=at).truth_points(context.turbine) == {"wind_speed_at": (-232, 0, -22.5)}


def test_terrain_correction_follows_the_yaw(fly, analyse):
    context = fly(SHEARED, terrain=Slope(gradient=-15 / 208, toward=200), yaw=200.0, distances=[210.5])
    at = {"distance": 208, "above_ground": True}
    assert_found(analyse(context, "model_fit", at=at), {"wind_speed": 9, "shear_exponent": 0.2, "wind_speed_at": 9})
    assert_found(analyse(context, "model_fit", at=[-208, 0, 0]), {"wind_speed_at": 9 * (95 / 80) ** 0.2})
    flat = analyse(context, "model_fit", terrain_correction=False)["wind_speed"].item()
    assert flat == pytest.approx(9 * (95 / 80) ** 0.2, rel=0.02)
    unyawed = context.lidar("front").assign(yaw=lambda shots: shots["yaw"] * np.nan)
    with pytest.raises(InputError, match="needs the yaw"):
        analyse(context, "model_fit", unyawed)


def test_a_rocking_lidar_and_a_known_inflow_angle(fly, analyse):
    tilt = {"kind": "sinusoid", "amplitude": 8, "period": 3.0}
    result = analyse(fly({"inflow_angle": 6.0}, duration=15, tilt=tilt, subsamples=1), "model_fit", inflow_angle=6)
    assert_found(result, {"wind_speed": 9.0, "shear_exponent": 0.0}, 1e-6)


@pytest.mark.parametrize(
    "profile",
    [
        {"kind": "power_law", "exponent": 0.2},
        {"kind": "linear", "gradient": 0.03},
        {"kind": "table", "heights": [0, 200], "speeds": [5, 9]},
        None,
    ],
)
def test_two_beams_with_a_known_profile(fly, analyse, profile):
    context = fly({"misalignment": 4.0, "profile": profile}, distances=[80], **TWO_BEAMS)
    result = analyse(context, "model_fit", profile=profile or "uniform")
    assert_found(result, {"wind_speed": 9.0, "misalignment": 4.0})
    assert "shear_exponent" not in result
    assert np.isnan(result["wind_speed_uncertainty"].item())
    assert "no spare beams" in result.attrs["notes"]


def test_shear_from_a_tilt_alone_gets_a_warning(fly, analyse):
    assert "All beams rise alike" in analyse(fly(SHEARED, tilt=5, **TWO_BEAMS), "model_fit").attrs["notes"]


def test_one_beam_with_everything_else_known(fly, analyse):
    settings = {"misalignment": 4, "profile": SLOWED["profile"], "induction": SLOWED["induction"]}
    result = analyse(fly(SLOWED), "model_fit", model="wind_induction", beams=[1], distances=[72], **settings)
    assert_found(result, {"wind_speed": 9.0})


def test_agrees_with_scipy_on_noisy_beams(fly, analyse):
    context = fly(SLOWED, tilt=1)
    data = noisy(context, 1)
    result = analyse(context, "model_fit", data, model="wind_induction", los_uncertainty="independent")
    beam = np.repeat(data["direction"].values[0], 4, axis=0)
    x, _, z = ([2.5, 0, 2] + data["range"].values.reshape(-1, 1) * beam).T

    def eq_11(_, speed, angle, shear, factor):
        u = np.cos(np.radians(angle)) * (1 - factor * (1 + x / np.hypot(46.5, x)))
        return -speed * (1 + z / 80) ** shear * (u * beam[:, 0] + np.sin(np.radians(angle)) * beam[:, 1])

    values, covariance = curve_fit(eq_11, None, data["los_mean"].values.ravel(), [8, 1, 0.1, 0.1])
    assert_found(result, dict(zip(TRUTH, values, strict=True)), 1e-6)
    spreads = [result[f"{name}_uncertainty"].item() for name in TRUTH]
    np.testing.assert_allclose(spreads, np.sqrt(np.diag(covariance)), rtol=1e-4)
    residual = data["los_mean"].values.ravel() - eq_11(None, *values)
    np.testing.assert_allclose(result["residual"].values.ravel(), residual, atol=1e-6)


def test_uncertainties_match_the_scatter_and_threads_change_nothing(fly, analyse):
    context = fly(SLOWED)
    data = noisy(context, 4000)
    settings = {"model": "wind_induction", "veer": True, "at": [-232, 0, 0], "los_uncertainty": 0.05}
    result = analyse(context, "model_fit", data, **settings)
    for name in (*TRUTH, "veer", "wind_speed_at"):  # 4000 draws fix a standard deviation to 1.1 %
        assert result[name].std().item() == pytest.approx(result[f"{name}_uncertainty"].mean().item(), rel=0.04)
    with thread_limit(1):
        xr.testing.assert_identical(result, analyse(context, "model_fit", data, **settings))


def test_errors_that_neighbours_share_are_sized_from_the_residuals(fly, analyse):
    context = fly(SLOWED)
    data, random = noisy(context, 4000, 0.01), np.random.default_rng(3)
    points = ([2.5, 0, 2] + data["range"].values[..., None] * data["direction"].values[0, :, None]).reshape(-1, 3)[
        :, 1:
    ]
    places = np.vstack([points, [0, 0]])
    field = 0.01**2 * 1e4 / 2 * np.exp(-np.linalg.norm(places[:, None] - places, axis=-1) / 1e4)
    errors = random.multivariate_normal(np.zeros(21), field, 4000)
    data["los_mean"] += (errors[:, :-1] - errors[:, -1:]).reshape(data["los_mean"].shape)
    data["los_mean"][:, 4, 3] = np.nan
    result = analyse(context, "model_fit", data, model="wind_induction")
    for name in TRUTH:
        stated = np.sqrt((result[f"{name}_uncertainty"] ** 2).mean().item())
        assert result[name].std().item() == pytest.approx(stated, rel=0.04)


def test_status_says_why_a_period_is_missing(fly, analyse, tmp_path):
    context = fly(SLOWED)
    data = noisy(context, 8, 0.0)
    data["los_mean"][1, 3] = np.nan
    data["los_mean"][2, :, 1:] = np.nan
    data["availability"][3, 1:] = 0.1
    data["direction"][4] = np.nan
    data["los_mean"][5, 2, 2] += 3
    data["los_mean"][6] = 0.0
    data["los_mean"][7] = np.nan
    result = analyse(context, "model_fit", data, model="wind_induction", max_residual=0.3)
    expected = "OK OK MISSING_BEAMS LOW_AVAILABILITY NO_POSE POOR_FIT UNDETERMINED MISSING_BEAMS"
    assert [Outcome(code).name for code in result["status"].values] == expected.split()
    np.testing.assert_allclose(result["wind_speed"], [9, 9, *[np.nan] * 6])
    assert analyse(context, "model_fit", data, los_uncertainty=30)["status"][0] == Outcome.UNDETERMINED
    assert result.attrs["set_aside_missing_beams"] == 2
    assert analyse(context, "model_fit", data, all_beams=True)["status"][1] == Outcome.MISSING_BEAMS
    result.drop_vars("time_bounds").to_netcdf(tmp_path / "fit.nc")


@pytest.mark.parametrize(
    ("lidar", "settings", "message"),
    [
        (TWO_BEAMS, {}, 'cannot determine the shear.*profile = "uniform"'),
        ({"tilt": 2}, {"model": "wind_induction", "gates": [1]}, 'the induction factor.*model = "wind"'),
        (CONE, {"model": "wind_induction", "distances": [95]}, "the induction factor"),
        ({}, {"beams": [0], "profile": "uniform"}, "the misalignment"),
        ({}, {"beams": [1, 2], "gates": [0], "profile": "uniform", "veer": True}, "veer = false"),
        ({}, {"beams": [5]}, "beams names 5, but the lidar's beams are 0 to 4"),
        ({}, {"distances": [60]}, "no gate; choose from 49, 72, 95, 109 m"),
        ({}, {"at": [-200, 0, -90]}, "below the ground"),
        ({}, {"at": [232, 0, 0], "model": "wind_induction"}, "upwind is x < 0"),
        (CONE | {"distances": [20, 30, 40, 50, 60, 70]}, {"sectors": 720}, "too many to correlate"),
        ({"preset": "windcube_dbs"}, {}, "use vad or dbs"),
    ],
)
def test_is_refused_before_anything_is_measured(fly, lidar, settings, message):
    context = replace(fly({}, **lidar), datasets={}, names=frozenset({"lidars.front"}))
    with pytest.raises(InputError, match=message):
        ModelFit(lidar="front", **settings).check(context)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"induction": "self_similar"}, "no effect"),
        ({"model": "wind_induction", "induction": {"kind": "centreline", "follow_gusts": True}}, "no meaning"),
        ({"gates": [0], "distances": [49]}, "keep one"),
        ({"beams": [1, 1]}, "twice"),
    ],
)
def test_contradictory_settings(settings, message):
    with pytest.raises(ValidationError, match=message):
        ModelFit(lidar="front", **settings)
