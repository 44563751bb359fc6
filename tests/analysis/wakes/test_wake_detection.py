import numpy as np
import pytest
import xarray as xr

import simlidar as sl
from simlidar.analysis.reconstruction import Outcome, beam_statistics
from simlidar.core.errors import InputError
from simlidar.lidar.doppler import averaged_spectra

CALM = [(0, 0)] * 3
AMBIENT = [(6, 6)] * 3
DEFICITS = [*CALM, (0.2, 0), (0, 0.2), (0.2, 0.2), (0, 0)]
TI = [*AMBIENT, (16, 6), (6, 16), (16, 16), (6, 6)]


def test_sides_bias_and_published_correction(shots_of, detect):
    result = detect(shots_of(DEFICITS, TI))
    assert result["wake_state"].values.tolist() == [0, 0, 0, 1, 2, 3, 0]
    bias = np.degrees(np.arctan(0.2 / 1.8 / np.tan(np.radians(30))))  # eqs. 8, 9 and 11
    np.testing.assert_allclose(result["delta_ti"], [0, 0, 0, 10, -10, 0, 0], atol=1e-9)
    np.testing.assert_allclose(result["uncorrected_misalignment"], [0, 0, 0, -bias, bias, 0, 0], atol=1e-9)
    expected = np.array([0, 0, 0, 14.03 - bias, bias - 13.77, 0.13, 0])
    np.testing.assert_allclose(result["misalignment"], expected, atol=1e-9)
    np.testing.assert_allclose(result["wind_direction"], 200 - expected, atol=1e-9)
    assert result["side"].values.tolist() == ["right", "left"]
    area = np.trapezoid(result["example_spectrum"], result["velocity"])
    np.testing.assert_allclose(area, 1, atol=2e-3)


def test_the_free_spectrum_is_not_taken_from_a_grazed_side(shots_of, detect):
    result = detect(shots_of(CALM * 2, [*AMBIENT, (6, 16), (30, 12), (30, 12)]))
    assert result["wake_state"].values[3:].tolist() == [2, 1, 1]
    assert result["side"].values.tolist() == ["right", "left"]


def test_a_true_misalignment_is_no_wake(shots_of, detect):
    result = detect(shots_of(CALM, AMBIENT, misalignment=12))
    assert not result["wake_state"].any()
    np.testing.assert_allclose(result["misalignment"], 12)


def test_ambient_averages_follow_free_minutes_and_leave_out_waked_ones(shots_of, detect):
    result = detect(shots_of(CALM * 3, [*AMBIENT, (8, 8), *[(20, 20)] * 4, (8, 8)]), memory=600)
    assert result["wake_state"].values.tolist() == [0, 0, 0, 0, 3, 3, 3, 3, 0]
    np.testing.assert_allclose(result["ambient_ti_los_left"][4:8], 8 - 2 / np.e)


def test_misalignment_threshold_asks_for_the_bias_too(shots_of, detect):
    shots = shots_of([*CALM, (0, 0), (0.2, 0), (0, 0.2)], [*AMBIENT, (16, 6), (16, 6), (16, 6)])
    assert detect(shots, misalignment_threshold=2)["wake_state"].values[3:].tolist() == [0, 1, 0]


def test_a_run_that_begins_in_a_wake_starts_from_a_later_stretch(shots_of, detect):
    result = detect(shots_of([(0.2, 0), *CALM], [(16, 6), *AMBIENT]))
    assert result["wake_state"].values.tolist() == [1, 0, 0, 0]
    assert "begins at 2020-01-01T00:10" in result.attrs["notes"]


def test_long_spell_without_a_free_minute_is_noted(shots_of, detect):
    assert "For 6.2 h no minute was free" in detect(shots_of(CALM * 14, AMBIENT + [(12, 12)] * 37)).attrs["notes"]


def test_periods_with_too_few_minutes_are_unknown(shots_of, detect):
    shots = shots_of(DEFICITS, TI)
    shots["los_speed"][1800:2200:2] = np.nan
    result = detect(shots)
    assert result["wake_state"].values.tolist() == [0, 0, 0, -1, 2, 3, 0]
    assert result["status"].values[3] == Outcome.LOW_AVAILABILITY
    assert np.isnan(result["misalignment"].values[3])


def test_averages_serve_in_place_of_shots(shots_of, detect):
    shots = shots_of(DEFICITS, TI)
    xr.testing.assert_allclose(detect(beam_statistics(shots, 60))["misalignment"], detect(shots)["misalignment"])


@pytest.mark.parametrize("variable", ["misalignment", "wind_direction"])
def test_correction_is_fitted_against_a_reference(shots_of, detect, variable):
    rises = np.array([0, 0, 0, 7, -6, 8, -9, 12.0])
    shots = shots_of(np.clip(np.outer(rises, [0.02, -0.02]), 0, 1), 6 + np.clip(np.outer(rises, [1, -1]), 0, 99))
    truth = detect(shots, slope=0.9, offset=-0.4)["misalignment"]
    mast = xr.Dataset({variable: truth if variable == "misalignment" else 200 - truth})
    result = detect(shots, mast, reference="mast", apply_fit=True)
    np.testing.assert_allclose([result["fitted_slope"], result["fitted_offset"], result["slope"]], [0.9, -0.4, 0.9])
    np.testing.assert_allclose(result["misalignment"], truth, atol=1e-9)
    assert detect(shots, mast, reference="mast")["slope"] == 1.39
    few = shots.isel(time=slice(3000))
    assert "No line is fitted" in detect(few, mast, reference="mast").attrs["notes"]
    with pytest.raises(InputError, match="fewer than 5"):
        detect(few, mast, reference="mast", apply_fit=True)
    with pytest.raises(InputError, match="no sample in any"):
        detect(shots, mast.assign_coords(time=mast["time"] + np.timedelta64(1, "D")), reference="mast")
    with pytest.raises(InputError, match="no series of misalignment"):
        detect(shots, mast.rename({variable: "wind_speed"}), reference="mast")


@pytest.mark.parametrize(
    ("ti", "message"),
    [
        ([(np.nan, np.nan)] * 3, "has no spectral widths"),
        ([(16, 6)] * 3, "no free period to start .* 16.0 % and 10.0 %"),
        ([(20, 20)] * 3, "no free period to start .* max_start_ti"),
        (AMBIENT[:2], "no free period to start .* 2 valid periods"),
    ],
)
def test_data_that_cannot_be_judged_are_refused(shots_of, detect, ti, message):
    with pytest.raises(InputError, match=message):
        detect(shots_of(CALM, ti))


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("lidars.front.probe", {"kind": "point"}, "spectra have no width"),
        ("lidars.front.scan", {"kind": "beams", "angles": [[0, 0], [30, 0]]}, "one on each side"),
        ("lidars.front.heading", 180, "looks upwind"),
        ("analyses.wakes.period", 90, "not a whole multiple"),
        ("analyses.wakes.spectrum_period", 70, "not a whole multiple"),
        ("analyses.wakes.apply_fit", True, "needs a reference"),
        ("analyses.wakes.reference", "mast", "'mast' names no"),
    ],
)
def test_bad_settings_are_refused_before_the_run(site, key, value, message):
    with pytest.raises(InputError, match=message):
        sl.check(sl.load(site, {key: value}))


def test_simulated_half_wakes_are_found_scored_and_drawn(site, tmp_path):
    run = sl.run(sl.load(site, {"lidars.front.spectra": {"keep": "averages"}}))
    result, scores = run.analyses["wakes"], run.summary["scores"]["wakes"]
    assert result["wake_state"].values.tolist() == [0, 0, 0, 0, 2, 1]
    assert [scores[key] for key in ("hit_rate", "false_alarm_rate", "waked_periods", "free_periods")] == [1, 0, 2, 4]
    assert scores["bias_right_wake"] > 5
    assert scores["bias_left_wake"] < -5
    assert scores["rmse_before"] == pytest.approx(np.sqrt(np.mean(result["uncorrected_misalignment"][4:] ** 2)))
    spectra = averaged_spectra(run.lidars["front"])
    from_spectra = (100 * spectra["los_std_unfiltered"] / spectra["los_mean"]).values[..., 0]
    np.testing.assert_allclose(result["minute_ti_los_left"], from_spectra[:, 0], atol=1e-3)
    assert result["example_spectrum"].attrs["source"] == "kept spectra"
    run.save(tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Mean Doppler spectra in the half wake" in page
    assert sl.open_run(tmp_path).analyses["wakes"]["wake_state"].values.tolist() == [0, 0, 0, 0, 2, 1]


def test_the_wrong_side_is_no_hit(site):
    from simlidar.study.scoring import Evidence, score_further

    run = sl.run(site)
    result, deficits = run.analyses["wakes"], run.score_details["wakes"]
    swapped = xr.Dataset({"left": deficits["deficit_right"], "right": deficits["deficit_left"]})
    evidence = Evidence(run.source, "wakes", run.truth, {}, {}, swapped)
    assert score_further(run.source.analyses["wakes"], result, evidence).scores["hit_rate"] == 0


@pytest.mark.parametrize(
    "lidar",
    [
        {"kind": "cw", "distances": [40], "scan": {"kind": "cone", "half_angle": 25, "points": 12, "period": 6}},
        {"distances": [50, 70], "scan": {"kind": "beams", "angles": [[0, 0], [-18, 5], [18, 5], [-18, -5], [18, -5]]}},
    ],
)
def test_halves_of_other_scans(site, lidar):
    site["lidars"]["front"] = lidar | {"subsamples": 1}
    site["wind"] |= {"misalignment": 3, "profile": {"kind": "power_law", "exponent": 0.2}}
    result = sl.run(site).analyses["wakes"]
    assert result["wake_state"].values.tolist() == [0, 0, 0, 0, 2, 1]
    np.testing.assert_allclose(result["misalignment"][:3], 3, atol=0.05)
    assert result["example_spectrum"].attrs["source"] == "speeds and widths"
