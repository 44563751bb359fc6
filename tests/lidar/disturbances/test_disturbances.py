import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from simlidar import InputError
from simlidar.lidar import Status
from simlidar.lidar.dataset import own_direction
from simlidar.lidar.pose import Pose
from simlidar.site.frames import orient

BEHIND = {"position": [10, 0, 0]}
CONE = {"kind": "cw", "scan": {"kind": "cone", "half_angle": 45}} | BEHIND
EVEN_BLADES = {"kind": "blades", "radii": [0, 50], "chords": [4, 4], "rpm": 11.3}
EVEN_SHARE = 3 * 4 / (2 * np.pi * 10)  # a beam at 45° crosses the rotor 10 m from its axis


def wave(amplitude, period=10):
    return {"kind": "sinusoid", "amplitude": amplitude, "period": period}


def seconds(dataset):
    return (dataset.time.values - np.datetime64("2000-01-01")) / np.timedelta64(1, "s")


def test_undisturbed_lidar_has_no_cnr_and_no_record(fly_through):
    measured = fly_through()
    assert measured.truth is None
    assert measured.dataset.cnr.isnull().all()


@pytest.mark.parametrize("spectra", [False, True])
def test_calibration(fly_through, spectra):
    measured = fly_through(spectra=spectra, disturbances=[{"kind": "calibration", "gain": 1.02, "offset": -0.3}])
    np.testing.assert_allclose(measured.dataset.los_speed, 1.02 * 9 - 0.3)
    np.testing.assert_allclose(measured.truth.clean_los_speed, 9)
    assert measured.truth.calibration.all()


def test_clock_that_is_ahead_stamps_late(fly_through):
    measured = fly_through(lambda x, y, z, t: t, disturbances=[{"kind": "clock", "offset": 45}])
    np.testing.assert_allclose(seconds(measured.dataset) - 45, measured.dataset.los_speed[:, 0])
    xr.testing.assert_equal(measured.truth.time, measured.dataset.time)


@pytest.mark.parametrize("angle", ["tilt", "roll", "heading"])
def test_pointing_error_turns_the_beam_but_not_its_record(fly_through, angle):
    def sheared(x, y, z, t):
        return 9 + 0.02 * (z - 100) + 0.01 * y

    scan = {"scan": {"kind": "beams", "angles": [[-15, 5], [15, -5]]}}
    wrong = fly_through(sheared, disturbances=[{"kind": "pointing", angle: 3}], **scan).dataset
    np.testing.assert_allclose(wrong.los_speed, fly_through(sheared, **{angle: 3}, **scan).dataset.los_speed)
    geometry = ["direction", "tilt", "roll", "position"]
    xr.testing.assert_equal(wrong[geometry], fly_through(sheared, **scan).dataset[geometry])


@given(st.floats(-90, 90), st.floats(-180, 180), st.floats(-180, 180))
def test_pose_is_found_again_from_its_axes(tilt, roll, heading):
    axes = orient(np.eye(3), tilt, roll, heading)
    np.testing.assert_allclose(Pose.looking(np.zeros(3), -axes[0], axes[1]).point(np.eye(3)), axes, atol=1e-9)


def test_moving_into_the_wind_raises_the_speed(fly_through):
    drift = {"kind": "motion", "surge": {"times": [-10, 30], "values": [10, -30]}}
    measured = fly_through(disturbances=[drift])
    np.testing.assert_allclose(measured.dataset.los_speed, 10)
    np.testing.assert_allclose(measured.truth.clean_los_speed, 9)
    assert (measured.dataset.position == 0).all()


def test_pitching_floater_tilts_shifts_and_moves_the_lidar(fly_through):
    motion = {"kind": "motion", "pitch": wave(4), "pivot": [0, 0, -100]}
    shots = fly_through(lambda x, y, z, t: 0.1 * z, probe="point", subsamples=1, disturbances=[motion]).dataset
    phase = 2 * np.pi * seconds(shots) / 10
    pitch, rate = np.radians(4) * np.sin(phase), np.radians(4) * np.cos(phase) * 2 * np.pi / 10
    height = 100 * np.cos(pitch) + 100 * np.sin(pitch)
    np.testing.assert_allclose(shots.los_speed[:, 0], 0.1 * height * np.cos(pitch) - 100 * rate, atol=1e-5)
    np.testing.assert_allclose(shots.tilt, np.degrees(pitch), atol=1e-9)
    np.testing.assert_allclose(own_direction(shots), [[-1, 0, 0]] * 20, atol=1e-12)


def test_pitch_lowers_beams_that_face_downwind(fly_through):
    motion = {"kind": "motion", "pitch": 5}
    np.testing.assert_allclose(fly_through(heading=180, disturbances=[motion]).dataset.tilt, -5)
    assert (fly_through(disturbances=[motion | {"inclinometers": False}]).dataset.tilt == 0).all()


def test_rising_buoy_sees_the_air_come_toward_it(fly_through):
    heave = {"kind": "motion", "heave": {"times": [-10, 30], "values": [0, 20]}}
    shots = fly_through(preset="windcube_dbs", disturbances=[heave]).dataset
    np.testing.assert_allclose(shots.los_speed[shots.beam == 4], 0.5, atol=1e-8)


def test_cnr_falls_away_from_the_focus_and_noise_follows_it(fly_through):
    noise = {"kind": "noise", "cnr": -12, "focus": 100, "depth": 50, "cnr_deviation": 0}
    shots = fly_through(duration=3000, ranges=[100, 150, 250], probe="point", disturbances=[noise]).dataset
    cnr = np.array([-12, -12 - 10 * np.log10(2), -22])
    np.testing.assert_allclose(shots.cnr[0], cnr)
    np.testing.assert_allclose(shots.los_speed.std("time"), 0.03 * (1 + 10 ** ((-18 - cnr) / 10)), rtol=0.05)


def test_outliers_are_recorded_and_the_faintest_shots_dropped(fly_through):
    noise = {"kind": "noise", "cnr": -27.5, "rejected_below": -28}
    measured = fly_through(duration=3000, kind="cw", probe="point", disturbances=[noise])
    shots, outlier = measured.dataset, measured.truth.outlier
    assert float(outlier.mean()) == pytest.approx(0.5, abs=0.03)
    assert float(abs(shots.los_speed - 9).where(~outlier).max()) < 2
    assert float(shots.los_speed.where(outlier).std()) == pytest.approx(74 / np.sqrt(12), rel=0.06)
    xr.testing.assert_equal(shots.status == Status.LOW_SIGNAL, shots.cnr < -28)


def test_with_spectra_outliers_come_from_the_estimator(fly_through):
    noise = {"kind": "noise", "cnr": -38, "rejected_below": -100}
    estimator = {"kind": "maximum", "threshold": 0}
    measured = fly_through(duration=300, kind="cw", estimator=estimator, disturbances=[noise])
    assert 0.05 < float(measured.truth.outlier.mean()) < 0.95
    xr.testing.assert_equal(measured.truth.outlier, abs(measured.dataset.los_speed - 9) > 1)


def test_each_disturbance_has_its_own_stream(fly_through):
    alone = fly_through(disturbances=["noise"]).dataset
    far_mast = {"kind": "hard_target", "site_position": [0, 500]}
    np.testing.assert_allclose(fly_through(disturbances=[far_mast, "noise"]).dataset.los_speed, alone.los_speed)
    assert (fly_through(seed=2, disturbances=["noise"]).dataset.los_speed != alone.los_speed).all()


@pytest.mark.parametrize("rpm", [11.3, {"times": [0, 600], "values": [7, 13]}, None])
def test_blades_block_their_share_of_the_circle(fly_through, rpm):
    scan = {"kind": "beams", "angles": [[45, 0]], "dwell": 0.1}
    measured = fly_through(duration=600, scan=scan, probe="point", disturbances=[EVEN_BLADES | {"rpm": rpm}], **BEHIND)
    assert float(measured.truth.blade.mean()) == pytest.approx(EVEN_SHARE, abs=0.005)
    xr.testing.assert_equal(measured.dataset.status == Status.BLADE, measured.truth.blade)
    np.testing.assert_allclose(measured.dataset.los_speed.fillna(9 / np.sqrt(2)), 9 / np.sqrt(2))


def test_blades_pass_the_top_then_the_right_seen_from_upwind(fly_through):
    def passage(angles):
        scan = {"kind": "beams", "angles": [angles], "dwell": 0.01}
        blade = EVEN_BLADES | {"count": 1, "rpm": 6}
        blocked = fly_through(duration=10, scan=scan, disturbances=[blade], **BEHIND).truth.blade.values[:, 0]
        return np.exp(2j * np.pi * np.arange(1000) / 1000) @ blocked

    assert np.angle(passage([-45, 0]) / passage([0, 45]), deg=True) == pytest.approx(90, abs=1)


def test_stopped_rotor_holds_still(fly_through):
    truth = fly_through(operating=False, disturbances=[EVEN_BLADES | {"rpm": None}], **CONE).truth
    assert (truth.blade.values.reshape(20, 50) == truth.blade.values[:50, 0]).all()


@pytest.mark.parametrize("spectra", [False, True])
def test_cw_lidar_reports_blades_and_glints_as_valid(fly_through, spectra):
    measured = fly_through(duration=30, spectra=spectra, disturbances=[EVEN_BLADES], **CONE)
    shots, truth = measured.dataset, measured.truth
    assert (shots.status == Status.OK).all()
    assert float(truth.blade.mean()) == pytest.approx(EVEN_SHARE, abs=0.02)
    assert float(abs(shots.los_speed).where(truth.blade).max()) < 0.1  # from the axis, blades cross the beam squarely
    assert float(shots.cnr.where(truth.blade).min()) > 5
    error = abs(shots.los_speed - truth.clean_los_speed)
    assert float(error.where(truth.glint).min()) > 0.05
    assert float(error.where(~truth.glint & ~truth.blade).max()) < 0.07


def test_blade_echo_has_the_speed_of_the_blade(fly_through):
    # Above the axis the blade moves toward −y, so it comes toward the lidar along a beam that points to +y.
    scan = {"kind": "beams", "angles": [[30, 0]], "dwell": 0.02}
    measured = fly_through(kind="cw", position=[1, 0, 8], scan=scan, disturbances=[EVEN_BLADES | {"strength": 60}])
    speed = measured.dataset.los_speed.where(measured.truth.blade).median()
    assert float(speed) == pytest.approx(11.3 * np.pi / 30 * 8 * np.sin(np.radians(30)), abs=1e-3)


@pytest.mark.parametrize("spectra", [False, True])
def test_hard_target_pulls_the_centroid_by_its_weight(fly_through, spectra):
    mast = {"kind": "hard_target", "site_position": [-100, 0.5], "strength": 10, "solidity": 0.3}
    measured = fly_through(duration=600, ranges=[100, 115, 200], spectra=spectra, disturbances=[mast])
    hit = measured.truth.hard_target.values
    assert hit.mean(axis=0) == pytest.approx([0.3, 0.3, 0], abs=0.06)
    np.testing.assert_allclose(measured.dataset.los_speed[hit[:, 0]][0], [9 / 11, 9 / 6, 9], atol=1e-6)
    np.testing.assert_allclose(measured.dataset.cnr[hit[:, 0]][0], -13 + 10 * np.log10([11, 6, 1]), atol=1e-6)
    np.testing.assert_allclose(measured.dataset.los_speed[~hit[:, 0]], 9)


@pytest.mark.parametrize("mast", [{"site_position": [-100, 3]}, {"site_position": [100, 0]}, {"height": 90}])
def test_beam_misses_a_mast_beside_behind_or_below_it(fly_through, mast):
    mast = {"kind": "hard_target", "site_position": [-100, 0]} | mast
    assert not fly_through(disturbances=[mast]).truth.hard_target.any()


@pytest.mark.parametrize(
    "probe", ["point", "lorentzian", {"kind": "table", "offsets": [-9, 0, 9], "weights": [1, 2, 1]}]
)
def test_cone_sweeps_over_a_thin_mast_twice_a_turn(fly_through, probe):
    mast = {"kind": "hard_target", "site_position": [-100, 7], "width": 0.3, "solidity": 1}
    scan = {"kind": "cone", "half_angle": 15}
    truth = fly_through(kind="cw", scan=scan, probe=probe, disturbances=[mast]).truth
    assert 2 * 20 <= int(truth.hard_target.sum()) <= 4 * 20


def test_fog_moves_the_weight_toward_the_lens(fly_through):
    fog = {"kind": "fog", "visibility": 200, "start": 5, "end": 15}
    measured = fly_through(lambda x, y, z, t: -0.1 * x, disturbances=[fog])
    rate, variance = 2 * 3.912 / 200, 30**2 / (8 * np.log(2))
    foggy = (np.arange(20) >= 5) & (np.arange(20) < 15)
    assert (measured.truth.fog[:, 0] == foggy).all()
    # A Gaussian times an exponential is the same Gaussian, shifted.
    np.testing.assert_allclose(measured.dataset.los_speed[:, 0], 10 - 0.1 * rate * variance * foggy, atol=0.01)
    gain = 100 * np.exp(-100 * rate + rate**2 * variance / 2)
    np.testing.assert_allclose(measured.dataset.cnr[foggy], -13 + 10 * np.log10(gain), atol=0.02)


def test_gate_that_no_light_reaches_is_missing(fly_through):
    shots = fly_through(ranges=[3000], disturbances=[{"kind": "fog", "visibility": 10}]).dataset
    assert (shots.status == Status.LOW_SIGNAL).all()


@pytest.mark.parametrize(
    ("disturbances", "message"),
    [
        (["blades"], r"disturbances.0: no beam from position = \[0.0, 0.0, 0.0\] passes through the rotor"),
        ([{"kind": "blades", "radii": [0, 5]}], "give both or neither"),
        ([{"kind": "blades", "radii": [5, 0], "chords": [1, 1]}], "radii must rise"),
        ([{"kind": "blades", "rpm": -3}], "rpm = -3 must lie between"),
        ([{"kind": "fog", "start": 5, "end": 5}], "end = 5 s is not after start"),
        ([{"kind": "noise", "outlier_speeds": [3, 1]}], "must rise"),
        ([{"kind": "noise", "cnr": 500}], "cnr reaches 500 dB"),
        (["noise", "noise"], "more than once"),
        (["rain"], "'rain' is not known"),
    ],
)
def test_bad_settings_are_named(fly_through, disturbances, message):
    with pytest.raises((InputError, ValidationError), match=message):
        fly_through(disturbances=disturbances)
