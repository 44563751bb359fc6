import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import simlidar as sl
from simlidar.analysis.performance.periods import Record
from simlidar.core.clock import stamps
from simlidar.core.variables import period_coords

START = np.datetime64("2024-03-01", "ns")
COMPARE = {"both": {"kind": "comparison", "series": "a", "reference": "b"}}
SPEED = np.random.default_rng(0).uniform(4, 16, 36)


def bounds(starts, length):
    return stamps(START, np.add.outer(starts, [0, length]))


@given(st.integers(1, 30), st.integers(-40, 40), st.integers(1, 40), st.integers(0, 99))
def test_means_by_overlap_against_a_sum_over_seconds(length, shift, period, seed):
    rng = np.random.default_rng(seed)
    starts = shift + length * np.flatnonzero(rng.random(60) < 0.9)
    values = np.where(rng.random(len(starts)) < 0.9, rng.normal(size=len(starts)), np.nan)
    seconds = np.full(2000, np.nan)
    for start, value in zip(starts + 100, values, strict=True):
        seconds[start : start + length] = value
    slow = seconds[100 : 100 + 10 * period].reshape(10, period)
    count = np.isfinite(slow).sum(axis=1)
    expected = np.where(5 * count >= 4 * period, np.nansum(slow, axis=1) / np.maximum(count, 1), np.nan)
    series = Record("x", xr.Dataset(coords=period_coords(bounds(starts, length))), values)
    np.testing.assert_allclose(series.on(bounds(period * np.arange(10), period)), expected, atol=1e-12)


def test_directions_are_averaged_across_north():
    rows = xr.Dataset(coords=period_coords(bounds([0, 60], 60)))
    assert Record("x", rows, np.array([350.0, 20.0]), 0.0).on(bounds([0], 120)) == pytest.approx(5)


def test_start_and_end_stamps_in_two_zones_line_up(table, analyse):
    ended = table({"wind_speed": SPEED}, "2024-03-01 01:10", stamp="end", time_zone="Europe/Berlin")
    found = analyse(COMPARE, a=table({"wind_speed": SPEED}, stamp="start"), b=ended).summary["analyses"]["both"]
    assert (found["wind_speed"]["count"], found["wind_speed"]["rmse"]) == (36, 0)


@pytest.mark.parametrize("step", [10, 60])  # samples, and averages
def test_faster_rows_are_averaged_without_their_missing_codes(table, analyse, step):
    fast = np.repeat(SPEED, 600 // step)
    fast[3] = -9999
    fast[600 // step : 900 // step] = -9999  # half of the second period
    found = analyse(COMPARE, a=table({"wind_speed": fast}, step=step), b=table({"wind_speed": SPEED}))
    found = found.summary["analyses"]["both"]
    assert found["wind_speed"]["rmse"] < 1e-12
    assert (found["wind_speed"]["count"], found["set_aside"]) == (35, {"missing_value": 1})


def test_periods_that_straddle_get_a_note(table, analyse):
    run = analyse(COMPARE, a=table({"wind_speed": SPEED}), b=table({"wind_speed": SPEED}, "2024-03-01 00:05"))
    np.testing.assert_allclose(run.analyses["both"]["reference"][:, 0], (SPEED[1:] + SPEED[:-1]) / 2)
    assert any("b.wind_speed lie across the edges" in note for note in run.summary["notes"])


def test_longer_and_shorter_periods(table, analyse):
    sensors = {"a": table({"wind_speed": SPEED}), "b": table({"wind_speed": SPEED})}
    run = analyse({"both": COMPARE["both"] | {"period": 3600}}, **sensors)
    np.testing.assert_allclose(run.analyses["both"]["series"][:, 0], SPEED.reshape(6, 6).mean(axis=1))
    with pytest.raises(sl.InputError, match="60 s is shorter than the 600 s averages"):
        analyse({"both": COMPARE["both"] | {"period": 60}}, **sensors)


@pytest.mark.parametrize(
    "analysis",
    [
        COMPARE["both"],
        {"kind": "filter", "join": ["a", "b"]},
        {"kind": "power_curve", "speed": "a", "power": "b"},
        {"kind": "clock_offset", "series": "a", "reference": "b"},
        {"kind": "site_calibration", "speed": "a", "direction": "b", "sectors": [[0, 360]], "ratios": [1]},
    ],
)
def test_sources_that_do_not_overlap_are_named_with_their_dates(table, analyse, analysis):
    later = table({"wind_speed": SPEED, "power": 1e6, "wind_direction": 9}, "2024-04-01")
    with pytest.raises(sl.InputError, match=r"a\.wind_speed \(2024-03-01.*b\.\w+ \(2024-04-01.*do not overlap in time"):
        analyse({"x": analysis}, a=table({"wind_speed": SPEED}), b=later)


def test_sources_that_take_turns_are_counted(table, analyse):
    odd = np.arange(36) % 2 == 1
    a, b = (table({"wind_speed": np.where(part, SPEED, -9999)}) for part in (odd, ~odd))
    with pytest.raises(sl.InputError, match=r"a\.wind_speed in 18, b\.wind_speed in 18"):
        analyse(COMPARE, a=a, b=b)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("fitt", "Did you mean 'fit'"),
        ("fit.wind_sped", "Did you mean 'wind_speed'"),
        ("fit@80", "single series"),
        ("fit@far", "must end in a distance"),
        ("pairs", "has values at 49, 72, 109 m; choose one"),
        ("pairs@60", "has values at 49, 72, 109 m"),
        ("front", "has no wind_speed"),
        ("fit.residual", "not one series"),
    ],
)
def test_bad_names(steady, name, message):
    steady["analyses"]["pairs"] = {"kind": "beam_pairs", "lidar": "front", "period": 10, "beams": [1, 2, 3, 4]}
    steady["analyses"]["x"] = {"kind": "comparison", "series": name, "reference": "fit"}
    with pytest.raises(sl.InputError, match=message):
        sl.run(steady)


def test_a_zx_stamped_at_the_start_meets_a_windcube_stamped_at_the_end(analyse, tmp_path):
    heights, speeds = (60, 100, 140), ((5, 6, 7), (7, 8, 9), (9, 11, 12))
    zx = ["Unit: 1,Time sync: UTC +1.0 hrs,Time stamps indicate the beginning of the averaging period"]
    names = (f"Packets in Average at {z}m,Horizontal Wind Speed (m/s) at {z}m" for z in heights)
    zx += [",".join(["Time and Date", *names])]
    zx += [f"02/01/2024 01:{at}0:00," + ",".join(f"30,{v}" for v in row) for at, row in enumerate(speeds)]
    sta = ["HeaderSize=1", "timezone=UTC+0"]
    sta += ["\t".join(["Timestamp (end of interval)", *(f"{z}m Wind Speed (m/s)" for z in heights)])]
    sta += [f"2024/01/02 00:{at + 1}0\t" + "\t".join(map(str, row)) for at, row in enumerate(speeds)]
    for name, lines in (("zx.csv", zx), ("cube.sta", sta)):
        (tmp_path / name).write_text("\n".join(lines) + "\n")
    a, b = {"kind": "zx", "path": tmp_path / "zx.csv"}, {"kind": "windcube_sta", "path": tmp_path / "cube.sta"}
    run = analyse({"both": {"kind": "comparison", "series": "a@100", "reference": "b@100"}}, a=a, b=b)
    for side in ("series", "reference"):
        assert run.analyses["both"][side].values.ravel().tolist() == [6, 8, 11]
