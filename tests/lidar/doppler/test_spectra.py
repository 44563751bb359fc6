import tempfile
import tracemalloc

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

import simlidar as sl
from simlidar.core.threads import thread_limit
from simlidar.io.netcdf import read_netcdf, write_netcdf
from simlidar.lidar import Status, measure
from simlidar.lidar.doppler import Maximum, Median, averaged_spectra, signal_spectra, spectral_moments, store
from simlidar.lidar.doppler._spectrum_kernel import add_spectra

BIN = 1.565e-6 * 100e6 / (2 * 512)
SIGMA = 30 / np.sqrt(8 * np.log(2))
CONE = {"kind": "cw", "distances": [40, 90], "scan": {"kind": "cone", "half_angle": 20, "points": 10}}


def gradient(slope):
    return lambda x, y, z, t: 9 + slope * (x + 100)


def waves(x, y, z, t):
    return 9 + np.sin(0.21 * (x - 9 * t)) + 0.6 * np.sin(0.053 * (x - 9 * t) + 0.1 * y) + 0.02 * (z - 100)


def moments(dataset):
    return spectral_moments(dataset.spectrum.values, dataset.velocity.values)


def test_bins_follow_from_the_instrument(fly_through):
    spectra = {"wavelength": 1.5e-6, "sampling_rate": 80e6, "fft_length": 64}
    both, positive = (fly_through(spectra=spectra, detection=way).dataset for way in ("heterodyne", "homodyne"))
    np.testing.assert_allclose(both.velocity, 0.9375 * np.arange(-32, 32))
    np.testing.assert_allclose(positive.velocity, 0.9375 * np.arange(32))
    assert both.spectrum.dims == ("time", "gate", "velocity")
    np.testing.assert_allclose(both.spectrum.sum("velocity") * 0.9375, 1, rtol=1e-6)


@pytest.mark.parametrize("settings", [CONE, {"distances": [60, 100]}, {"probe": "point"}, {"heading": 180}])
def test_first_moment_is_the_weighted_speed(fly_through, settings):
    plain, kept = (fly_through(waves, spectra=spectra, **settings).dataset for spectra in (False, True))
    np.testing.assert_allclose(moments(kept)[0], plain.los_speed, atol=1e-5)  # single precision
    np.testing.assert_allclose(kept.los_speed, plain.los_speed, atol=1e-8)
    np.testing.assert_allclose(kept.los_width**2, plain.los_width**2, atol=BIN**2 / 4)  # a speed between two bins


@pytest.mark.parametrize("slope", [0.02, -0.1])
def test_width_of_a_gaussian_probe_in_a_gradient(fly_through, slope):
    plain, kept = (fly_through(gradient(slope), spectra=spectra).dataset for spectra in (False, True))
    for width in (plain.los_width, moments(kept)[1]):
        np.testing.assert_allclose(width, abs(slope) * SIGMA, rtol=4e-3)  # the cut at 1.5 FWHM takes 0.3 %


def test_width_of_a_cut_lorentzian_in_a_gradient(fly_through):
    probe = {"kind": "lorentzian", "rayleigh_length": 2.0}
    kept = fly_through(gradient(0.1), kind="cw", probe=probe, spectra=True).dataset
    np.testing.assert_allclose(moments(kept)[1], 0.1 * 2.0 * np.sqrt(20 / np.arctan(20) - 1), rtol=3e-3)


def test_nodes_leave_no_spikes(fly_through):
    kept = fly_through(gradient(0.15), spectra=True).dataset  # nodes 4.6 bins apart
    deviation = 0.15 * SIGMA
    expected = np.exp(-0.5 * ((kept.velocity - 9) / deviation) ** 2) / (deviation * np.sqrt(2 * np.pi))
    assert abs(kept.spectrum[0, 0] - expected).max() < 0.12 * expected.max()  # steps of half a node's spacing
    rising = kept.spectrum[0, 0].sel(velocity=slice(3, 8.6)).values
    assert (np.diff(rising) > -1e-6).all()


@given(st.integers(1, 4), st.integers(1, 9), st.floats(0, 3), st.integers(0, 2**32))
def test_kernel_keeps_area_and_mean_compiled_or_not(rays, nodes, spread, seed):
    random = np.random.default_rng(seed)
    speeds, weights = 5 + spread * random.uniform(-1, 1, (3, rays, 2, nodes)), random.uniform(0.1, 1, (3, 2, nodes))
    whole, (compiled, plain) = weights.sum(axis=-1), np.zeros((2, 3, 2, 100))
    add_spectra(speeds, weights, whole, 0.2, -25, compiled)
    getattr(add_spectra, "py_func", add_spectra)(speeds, weights, whole, 0.2, -25, plain)
    np.testing.assert_allclose(compiled, plain, atol=1e-9)
    np.testing.assert_allclose(compiled.sum(axis=-1), 1, atol=1e-9)
    expected = (speeds.mean(axis=1) * weights).sum(axis=-1) / whole
    np.testing.assert_allclose(compiled @ (0.2 * np.arange(-25, 75)), expected, atol=1e-8)
    assert compiled.min() >= 0


def test_pulse_broadening_adds_its_variance_and_is_taken_out_again(fly_through):
    kept = fly_through(gradient(0.05), spectra={"pulse_broadening": 0.9}).dataset
    np.testing.assert_allclose(kept.los_width, np.hypot(0.9, 0.05 * SIGMA), rtol=2e-3)
    np.testing.assert_allclose(averaged_spectra(kept).los_std_unfiltered, 0.05 * SIGMA, rtol=4e-3)


@pytest.mark.parametrize("spectra", [False, True])
def test_homodyne_detection_folds_the_spectrum_and_says_so(fly_through, spectra):
    away = fly_through(-3.0, detection="homodyne", spectra=spectra).dataset
    np.testing.assert_allclose(away.los_speed, 3)
    assert "heterodyne" in away.attrs["notes"]
    across_zero = fly_through(lambda x, y, z, t: 0.1 * (x + 100), detection="homodyne", spectra=spectra).dataset
    np.testing.assert_allclose(across_zero.los_speed, 0.1 * SIGMA * np.sqrt(2 / np.pi), rtol=0.02)  # half-normal


@pytest.mark.parametrize("estimator", ["centroid", "median", "maximum"])
@pytest.mark.parametrize(
    ("speed", "detection"), [(45, "homodyne"), (-45, "heterodyne"), (39, "homodyne"), (1e9, "homodyne")]
)
def test_speed_beyond_the_band_is_missing(fly_through, speed, detection, estimator):
    kept = fly_through(float(speed), spectra=True, detection=detection, estimator=estimator).dataset
    assert kept.los_speed.isnull().all()
    assert (kept.status == Status.OUT_OF_BAND).all()
    assert "raise spectra.sampling_rate" in kept.attrs["notes"]


def test_wind_that_is_not_known_gives_no_speed(fly_through):
    kept = fly_through(lambda x, y, z, t: np.where(t < 5, np.nan, 9.0), spectra={"keep": "averages"}).dataset
    assert (kept.status[:5] == Status.MISSING).all()
    np.testing.assert_allclose(kept.los_speed[5:], 9)
    np.testing.assert_allclose(averaged_spectra(kept).los_mean, 9, rtol=1e-6)


def test_estimators_of_a_skewed_spectrum():
    velocity = 0.05 * np.arange(600)
    shares = (velocity * np.exp(-velocity))[None]  # a gamma distribution
    shares /= shares.sum()
    assert Median().speed(shares, velocity) == pytest.approx(1.67835, abs=2e-3)
    assert Maximum().speed(shares, velocity) == pytest.approx(1.0, abs=2e-3)


def test_median_and_maximum_resist_a_slow_tail(fly_through):
    def slow_near_the_lens(x, y, z, t):
        return np.where(x > -80, 4.0, 9.0)

    centroid, median, maximum = (
        float(fly_through(slow_near_the_lens, kind="cw", estimator=name).dataset.los_speed[0, 0])
        for name in ("centroid", "median", "maximum")
    )
    assert centroid < 8.8
    assert (median, maximum) == pytest.approx((9, 9), abs=BIN / 2)


def test_noise_has_its_floor_and_speckle_falls_with_the_averages(fly_through):
    for averages in (25, 2500):
        kept = fly_through(duration=60, spectra={"noise_floor": 0.05, "averages": averages}).dataset
        noise = kept.spectrum.sel(velocity=slice(None, 0))
        assert float(noise.mean()) == pytest.approx(0.05, rel=0.01)
        assert float(noise.std()) == pytest.approx(0.05 / np.sqrt(averages), rel=0.03)  # 15 000 values
        np.testing.assert_allclose(kept.noise_floor, 0.05)
        np.testing.assert_allclose(kept.los_speed, 9, atol=0.05)
        assert signal_spectra(kept).sum(axis=-1).mean() == pytest.approx(1, abs=0.5 / np.sqrt(averages))


def test_threshold_takes_no_variance_from_the_mean_spectrum(fly_through):
    for keep in ("shots", "averages"):
        spectra = {"keep": keep, "pulse_broadening": 1.0, "noise_floor": 0.4}
        kept = fly_through(gradient(0.06), 120, spectra=spectra).dataset
        assert float(kept.los_width.mean()) < 0.95 * np.hypot(1, 0.06 * SIGMA)
        np.testing.assert_allclose(averaged_spectra(kept, 120).los_std_unfiltered, 0.06 * SIGMA, rtol=0.03)


def test_signal_under_the_threshold_is_missing(fly_through):
    kept = fly_through(spectra={"noise_floor": 300, "averages": 100}).dataset
    assert (kept.status == Status.LOW_SIGNAL).all()


@pytest.mark.parametrize("noise", [{}, {"noise_floor": 0.02}])
def test_averages_are_the_same_kept_or_made_afterwards(fly_through, noise):
    shots, means = (
        fly_through(waves, spectra={"keep": keep, "period": 5} | noise, **CONE).dataset
        for keep in ("shots", "averages")
    )
    assert "spectrum" not in means
    later, kept = averaged_spectra(shots, 10), averaged_spectra(means, 10)
    xr.testing.assert_allclose(later, kept, atol=0.02 if noise else 1e-5)  # speckle weights the kept means unevenly
    assert later["count"].shape == (2, 10, 2)
    assert (later["count"] == 5).all()


def test_mean_spectrum_holds_the_variance_that_the_probe_filters(fly_through):
    wavenumber = 2 * np.pi / 45
    kept = fly_through(lambda x, y, z, t: 9 + np.sin(wavenumber * (x - 9 * t)), 60, spectra=True).dataset
    mean = averaged_spectra(kept)
    np.testing.assert_allclose(mean.los_std_unfiltered, np.sqrt(0.5), rtol=1e-3)
    assert float(mean.los_std.max()) < 0.25 * np.sqrt(0.5)


def test_blocks_and_threads_change_nothing(fly_through, monkeypatch):
    settings = CONE | {"spectra": {"keep": "averages", "period": 5}, "position": [3, 0, 3]}
    settings["disturbances"] = ["noise", "blades", {"kind": "hard_target", "site_position": [-80, 20], "width": 9}]
    with thread_limit(1):
        whole = fly_through(waves, **settings)
    monkeypatch.setattr(measure, "_BLOCK_SAMPLES", 4000)
    with thread_limit(1):
        small = fly_through(waves, **settings)
    with thread_limit(3):
        threaded = fly_through(waves, **settings)
    xr.testing.assert_identical(small.dataset, threaded.dataset)
    xr.testing.assert_identical(whole.truth, threaded.truth)
    xr.testing.assert_allclose(whole.dataset, small.dataset, atol=1e-8)


@pytest.mark.parametrize("disturbances", [[], ["noise"]])
def test_long_runs_write_the_same_spectra_to_a_file(fly_through, monkeypatch, tmp_path, disturbances):
    settings = {"distances": [60, 90], "scan": {"kind": "cone", "half_angle": 20}, "disturbances": disturbances}
    monkeypatch.setattr(measure, "_BLOCK_BINS", 1 << 14)
    in_memory = fly_through(waves, 60, spectra=True, **settings).dataset
    monkeypatch.setattr(store, "MOST_IN_MEMORY", 0)
    tracemalloc.start()
    with thread_limit(2):
        in_file = fly_through(waves, 60, spectra=True, **settings).dataset
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    xr.testing.assert_identical(in_file, in_memory)
    assert peak < in_file["spectrum"].nbytes / 2
    monkeypatch.setattr(store, "_BLOCK_BYTES", 1 << 20)
    for name, dataset in (("file.nc", in_file), ("memory.nc", in_memory)):
        write_netcdf(dataset, tmp_path / name)
    xr.testing.assert_identical(read_netcdf(tmp_path / "file.nc"), read_netcdf(tmp_path / "memory.nc"))
    xr.testing.assert_identical(in_file, in_memory)  # saving gave the pages back, and lost nothing


def test_a_folder_that_cannot_hold_the_spectra_is_named(fly_through, monkeypatch, tmp_path):
    monkeypatch.setattr(store, "MOST_IN_MEMORY", 0)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "gone"))
    with pytest.raises(sl.InputError, match=r"cannot be kept in .*gone.*averages"):
        fly_through(spectra=True)


def test_spectra_of_several_periods_are_saved_averaged_and_drawn(tmp_path):
    scenario = {
        "name": "spectra",
        "duration": 20,
        "periods": [{}, {"wind": {"speed": 12}}],
        "turbine": {"diameter": 100, "hub_height": 100},
        "wind": {"speed": 9},
        "lidars": {
            "shots": {"distances": [80], "spectra": True, "disturbances": ["noise"]},
            "means": {"kind": "cw", "distances": [50, 80], "spectra": {"keep": "averages", "period": 10}},
        },
        "analyses": {
            f"of_{name}": {"kind": "averaged_spectra", "lidar": name, "period": 20} for name in ("shots", "means")
        },
    }
    sl.run(scenario, tmp_path / "run")
    stored = sl.open_run(tmp_path / "run")
    for name in ("shots", "means"):
        np.testing.assert_allclose(stored.analyses[f"of_{name}"].los_mean[:, 0, 0], [9, 12], atol=0.01)
        xr.testing.assert_allclose(averaged_spectra(stored.lidars[name], 20), stored.analyses[f"of_{name}"])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"spectra": "yes"}, "write true, false, or a table"),
        ({"spectra": {"fft_length": 511}}, "multiple of 2"),
        ({"estimator": "mode"}, "'mode' is not known"),
        ({"spectra": {"fft_length": 16384}, "duration": 2e5}, "its spectra would take 13.1 GB"),
        ({"spectra": {"noise_floor": 1}, "disturbances": ["noise"]}, "leave out spectra.noise_floor"),
    ],
)
def test_bad_settings_are_named(fly_through, settings, message):
    with pytest.raises((sl.InputError, ValidationError), match=message):
        fly_through(**settings)


def test_averaging_names_what_is_missing(fly_through):
    with pytest.raises(sl.InputError, match="set spectra = true"):
        averaged_spectra(fly_through().dataset)
    with pytest.raises(sl.InputError, match="90 s is not a whole multiple"):
        averaged_spectra(fly_through(spectra={"keep": "averages"}).dataset, 90)
