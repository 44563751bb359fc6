import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import simlidar
from simlidar import InputError
from simlidar.analysis.preview import low_pass, welch
from simlidar.analysis.reconstruction.statistics import beam_statistics
from simlidar.lidar.dataset import Status


def sheared(x, y, z, t):
    return 10 + 0.03 * z - 0.01 * y


def wave(x, y, z, t):
    return 10 + np.sin(2 * np.pi * 0.02 * (t - x / 10))


def blocked(data, where):
    data = data.copy(deep=True)
    data["status"].values[where], data["los_speed"].values[where] = Status.BLADE, np.nan
    return data


@pytest.mark.parametrize("kind", ["pulsed", "cw"])
def test_speed_and_shears_of_a_plane_have_their_signs(four_beams, shots, estimate, kind):
    lidar = four_beams | {"kind": kind}
    result = estimate(lidar, shots(lidar, sheared))
    ready = result.isel(time=result["status"].values == 0)
    assert 7 < ready["seconds"][0] < 10  # the wind at the far gate takes 8 s
    assert ready.sizes["time"] > 440
    for name, value in (("rotor_speed", 10), ("vertical_shear", 0.03), ("horizontal_shear", -0.01)):
        np.testing.assert_allclose(ready[name].where(ready["seconds"] > 30, drop=True), value, rtol=1e-9)


@pytest.mark.parametrize("lead_time", [0, 2])
def test_a_row_is_stamped_when_its_wind_reaches_the_rotor(four_beams, shots, estimate, lead_time):
    result = estimate(four_beams, shots(four_beams, wave), lead_time=lead_time, advection_speed=10).dropna("time")
    np.testing.assert_allclose(result["rotor_speed"], wave(0, 0, 0, result["seconds"]), atol=1e-3)  # 1 − sinc(fT)
    np.testing.assert_allclose(result["buffer_time"], 4.5 - lead_time)
    assert result["seconds"][-1] == 120 + lead_time


def test_the_delay_of_the_filter_comes_out_of_the_buffer(four_beams, shots, estimate):
    settings = {"filter_frequency": 0.07, "delay_frequency": 0.02, "advection_speed": 10}
    result = estimate(four_beams, shots(four_beams, wave), **settings).isel(time=slice(160, None))
    expected = 10 + (wave(0, 0, 0, result["seconds"]) - 10) / np.hypot(1, 0.02 / 0.07)
    np.testing.assert_allclose(result["rotor_speed"], expected, atol=0.017)  # half a shot of phase


def test_an_estimate_that_cannot_be_on_time_says_so(four_beams, shots, estimate):
    assert "comes 1.5 s too late" in estimate(four_beams, shots(four_beams, sheared), lead_time=6).attrs["notes"]


@given(cut=st.integers(40, 230), seed=st.integers(0, 9))
def test_later_shots_never_change_earlier_rows(four_beams, shots, estimate, cut, seed):
    random = np.random.default_rng(seed)
    data = shots(four_beams, lambda x, y, z, t: 10 + random.normal(size=x.shape), 60)
    data = blocked(data, random.random((240, 2)) < 0.3)
    whole, part = (estimate(four_beams, data.isel(time=slice(end)), filter_frequency=0.2) for end in (None, cut))
    np.testing.assert_allclose(part["rotor_speed"], whole["rotor_speed"][:cut], rtol=1e-9)


def test_blocked_beams_do_not_turn_shear_into_a_bias(four_beams, shots, estimate):
    data = shots(four_beams, sheared)
    lower = (data["beam"].values >= 2) & (np.random.default_rng(1).random(480) < 0.4)
    held, dropped = (estimate(four_beams, blocked(data, lower), hold=hold)["rotor_speed"][120:] for hold in (10, 0))
    np.testing.assert_allclose(held, 10, rtol=1e-9)
    assert dropped.mean() > 10.1


def test_an_outage_and_a_gap_leave_no_estimate_until_the_wind_is_seen_again(four_beams, shots, estimate):
    data = blocked(shots(four_beams, sheared, 300), slice(200, 400)).drop_isel(time=range(700, 900))
    result = estimate(four_beams, data, filter_frequency=0.2).swap_dims(time="seconds")
    assert result["status"].sel(seconds=[40, 90, 120, 227, 240]).values.tolist() == [0, 2, 0, 1, 0]
    assert (np.isnan(result["rotor_speed"]) == (result["status"] > 0)).all()
    assert "No row has an estimate" in estimate(four_beams, blocked(data, slice(None))).attrs["notes"]


@pytest.mark.parametrize(
    ("angles", "found"), [([[-15, 0], [15, 0]], ["horizontal_shear"]), ([[-15, -15], [15, 15]], []), ([[0, 0]], [])]
)
def test_a_shear_that_the_gates_do_not_determine_is_not_guessed(shots, estimate, angles, found):
    lidar = {"distances": [50], "scan": {"kind": "beams", "angles": angles}}
    result = estimate(lidar, shots(lidar, sheared))
    assert [name for name in result if name.endswith("shear")] == found
    assert "determine vertical_shear" in result.attrs["notes"]


def test_gates_are_chosen_by_number_or_by_distance(four_beams, shots, estimate):
    data = shots(four_beams, lambda x, y, z, t: 10 - x / 100)
    for choice in ({"gates": [1]}, {"distances": [80]}):
        assert estimate(four_beams, data, **choice)["rotor_speed"].mean() == pytest.approx(10.8)


def test_the_prediction_is_the_gain_of_the_estimator_with_its_aliases(shots, estimate, predict):
    """Frozen waves that are alike across the wind, each folded onto 0.05 Hz by a slow CW cycle."""
    scan = {"kind": "beams", "angles": [[0, 0]], "dwell": 1.0}
    lidar = {
        "kind": "cw",
        "distances": [40, 63],
        "focus_dwell": [1, 3],
        "scan": scan,
        "probe": "point",
        "subsamples": 1,
    }
    expected = 0.0
    for frequency in 0.05 + 0.25 * np.arange(-7, 8):
        data = shots(lidar, lambda x, y, z, t, f=frequency: 10 + np.cos(2 * np.pi * f * (t - x / 10)))
        result = estimate(lidar, data, advection_speed=10).isel(time=slice(40, 120))
        gain = 2 * abs(np.mean(result["rotor_speed"].values * np.exp(2j * np.pi * 0.05 * result["seconds"].values)))
        expected += gain**2 * 4 * 34.02 / (1 + 6 * abs(frequency) * 34.02) ** (5 / 3)
    assert predict(lidar, frequencies=[0.05], aliasing=True)["lidar_spectrum"].item() == pytest.approx(
        expected, rel=1e-6
    )


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_the_filters_gain_and_delay_are_butterworths(order):
    _, (response,) = signal.freqs(*signal.butter(order, 0.1, analog=True), [0.04])
    assert low_pass.gain(0.04, 0.1, order) == pytest.approx(abs(response))
    assert low_pass.delay(0.1, order, 0.04) == pytest.approx(-np.angle(response) / (2 * np.pi * 0.04))


def noisy_pair(count, seed=0):
    """A lidar that reads twice the rotor's signal and as much noise: coherence 0.5, gain 0.25."""
    rotor, noise = np.random.default_rng(seed).normal(size=(2, count))
    time = 0.5 * np.arange(count)
    return welch.Sampled(time, {"rotor_speed": 2 * (rotor + noise)}), welch.Sampled(time, {"rotor_speed": rotor})


def test_welchs_spectra_are_scipys_and_the_bounds_hold_95_per_cent():
    lidar, rotor = noisy_pair(84_000)
    result = welch.compare(lidar, rotor, 4000, 10)
    series = (lidar.values["rotor_speed"], rotor.values["rotor_speed"])
    np.testing.assert_allclose(result["coherence"], signal.coherence(*series, 2, nperseg=8000)[1][1:-1], rtol=1e-6)
    np.testing.assert_allclose(result["lidar_spectrum"], signal.welch(series[0], 2, nperseg=8000)[1][1:-1], rtol=1e-6)
    for name, true, most in (
        ("coherence", 0.5, 0.965),
        ("rotor_spectrum", 1, 0.965),
        ("transfer_function", 0.25, 0.995),
    ):
        assert 0.935 < ((result[f"{name}_lower"] < true) & (true < result[f"{name}_upper"])).mean() < most


def test_segments_with_a_gap_are_left_out_and_too_few_give_a_note():
    lidar, rotor = noisy_pair(1100)
    lidar.values["rotor_speed"][520:540] = np.nan
    assert welch.compare(lidar, rotor, 100, 10)["segments"] == 8
    assert "has 0 whole segments" in welch.compare(lidar, rotor, 600, 10).attrs["notes"]
    assert (
        "share no time" in welch.compare(lidar, welch.Sampled(rotor.time + 1e4, rotor.values), 100, 10).attrs["notes"]
    )


def test_a_faster_reference_is_compared_and_its_lag_found(four_beams, shots, estimate):
    random = np.random.default_rng(3)
    frequencies, phases = random.uniform(0.01, 0.4, 200), random.uniform(0, 7, 200)

    def gusts(x, y, z, t):
        return 10 + 0.1 * np.cos(2 * np.pi * frequencies * (t - x / 10)[..., None] + phases).sum(axis=-1)

    data, seconds = shots(four_beams, gusts, 600), np.arange(0, 600, 0.05)
    time = np.datetime64("2024-01-01", "ns") + (seconds * 1e9).astype("m8[ns]")
    mast = {"sensors.mast": xr.Dataset({"wind_speed": ("time", gusts(-10, 0, 0, seconds))}, {"time": time})}
    result = estimate(four_beams, data, mast, reference="mast", advection_speed=10, segment=100).sel(
        frequency=slice(0.02, 0.3)
    )
    assert result["lag"] == pytest.approx(1.0, abs=0.03)
    np.testing.assert_allclose(
        result["transfer_function"], 1 / np.sinc(result["frequency"]) * np.sinc(result["frequency"] / 4), rtol=0.03
    )
    with pytest.raises(InputError, match=r"has no series 'speed'.*Did you mean 'wind_speed'"):
        estimate(four_beams, data, mast, reference="mast", reference_variable="speed")


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        (lambda data: data, {"filter_frequency": 2}, "give less than 2 Hz"),
        (lambda data: data, {"reference": "mast"}, "'mast' names no"),
        (lambda data: data, {"reference_variable": "u"}, "without a reference"),
        (lambda data: data.isel(time=slice(3)), {}, "never returns to a beam"),
        (lambda data: data.isel(time=slice(None, None, -1)), {}, "not in order of time"),
        (lambda data: data.assign_attrs(frame="site"), {}, "hold no yaw"),
        (beam_statistics, {}, "only averages"),
    ],
)
def test_what_cannot_be_estimated_is_refused(four_beams, shots, estimate, change, settings, message):
    with pytest.raises(InputError, match=message):
        estimate(four_beams, change(shots(four_beams, sheared)), **settings)


def test_a_run_scores_the_estimate_and_its_spectra_agree_with_the_prediction(table, four_beams, tmp_path):
    turbulence = {"interpolation": "nearest", "grid": {"spacing": [4, 4, 4]}}
    scenario = table(four_beams, {"rotor_spacing": 4}, turbulence, duration=4000, seed=1, truth={"rotor_spacing": 4})
    scenario["analyses"]["rotor"] = {"kind": "rotor_speed", "lidar": "one", "segment": 200}
    run = simlidar.run(scenario, tmp_path, report=False)
    scores, signals = run.summary["scores"]["rotor"], run.score_details["rotor"].isel(frequency=slice(20))
    assert scores["rotor_speed"]["gain"] == pytest.approx(1, abs=0.01)
    assert abs(scores["rotor_speed_spectra"]["lag"]) < 0.25
    for prefix in ("", "vertical_shear_", "horizontal_shear_"):
        predicted = np.interp(
            signals["frequency"], run.analyses["it"]["frequency"], run.analyses["it"][prefix + "coherence"]
        )
        assert abs((predicted - signals[prefix + "coherence"]).mean()) < 0.08  # three standard errors
    xr.testing.assert_allclose(simlidar.open_run(tmp_path).analyses["it"], run.analyses["it"])
