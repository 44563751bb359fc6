import numpy as np
import pandas as pd
import pytest
from scipy.stats import linregress

import simlidar as sl
from simlidar.analysis.performance.comparison import regression

RNG = np.random.default_rng(0)
SPEED, DIRECTION = RNG.uniform(3, 18, 600), RNG.uniform(340, 380, 600) % 360
RATIO = np.where(DIRECTION > 180, 1.06, 0.98)
TABLE = {"kind": "site_calibration", "speed": "mast", "direction": "mast"}


def test_regressions_against_scipy():
    y = 1.02 * SPEED + 0.3 + np.random.default_rng(1).normal(0, 0.5, 600)
    found, free = regression(np.append(SPEED, np.nan), np.append(y, 1)), linregress(SPEED, y)
    (gain,), (squares,), *_ = np.linalg.lstsq(SPEED[:, None], y)
    expected = {"slope": free.slope, "offset": free.intercept, "r2": free.rvalue**2, "gain": gain, "count": 600}
    expected["r2_forced"] = 1 - squares / np.sum((y - y.mean()) ** 2)
    assert {name: found[name] for name in expected} == pytest.approx(expected)


def test_a_constant_reference_has_no_slope():
    found = regression(np.full(5, 8.0), np.arange(5.0))
    assert np.isnan(found["slope"])
    assert found["gain"] == 0.25


def test_three_quantities_by_sector(table, analyse, tmp_path):
    b = {
        "wind_speed": SPEED,
        "shear_exponent": SPEED / 50,
        "misalignment": 170 + SPEED / 2,
        "wind_direction": DIRECTION,
    }
    a = {"wind_speed": RATIO * SPEED, "shear_exponent": SPEED / 50 + 0.1, "misalignment": SPEED / 2 - 185}
    analyses = {"both": {"kind": "comparison", "series": "a", "reference": "b", "direction": "b"}}
    run = analyse(analyses, a=table(a), b=table(b), out=tmp_path / "out")
    found = run.summary["analyses"]["both"]
    assert (found["shear_exponent"]["offset"], found["misalignment"]["bias"]) == pytest.approx((0.1, 5))
    rows = pd.read_csv(tmp_path / "out/analyses/both.csv").query("quantity == 'wind_speed'")
    assert dict(zip(rows["sector"], rows["sector_gain"], strict=True)) == pytest.approx({15: 0.98, 345: 1.06})


def test_direction_and_misalignment_follow_from_each_other(steady, table):
    steady |= {"sensors": {"vane": {"kind": "vane", "position": [-200, 0, 0]}}}
    steady["scada"] = table({"yaw": [270, 270], "wind_direction": 266}, "2000-01-01", 10, stamp="start")
    for name, reference in (("wind_direction", "vane"), ("misalignment", "scada")):
        steady["analyses"][name] = {"kind": "comparison", "series": f"fit.{name}", "reference": reference}
    for name, found in list(sl.run(steady).summary["analyses"].items())[1:]:
        assert found[name]["rmse"] < 1e-6


def test_a_table_of_ratios_is_applied(table, analyse):
    analyses = {"site": TABLE | {"sectors": [[350, 0], [0, 20]], "ratios": [1.06, 0.98]}}
    run = analyse(analyses, mast=table({"wind_speed": SPEED, "wind_direction": DIRECTION}))
    outside = (DIRECTION > 180) & (DIRECTION < 350)
    np.testing.assert_allclose(run.analyses["site"]["wind_speed"], np.where(outside, np.nan, RATIO * SPEED))
    assert run.summary["analyses"]["site"]["set_aside"] == {"no_calibrated_sector": outside.sum()}


def test_ratios_from_two_masts_serve_after_the_second_is_gone(table, analyse, tmp_path):
    there = np.where((SPEED < 4) | (SPEED > 16), 1.5, RATIO) * SPEED
    sensors = {"mast": table({"wind_speed": SPEED, "wind_direction": DIRECTION}), "b": table({"ws": there[:300]})}
    run = analyse({"site": TABLE | {"at_turbine": "b"}}, out=tmp_path / "out", **sensors)
    np.testing.assert_allclose(run.analyses["site"]["wind_speed"], RATIO * SPEED)
    assert run.summary["analyses"]["site"]["sectors"] == [[0, 10], [10, 20], [340, 350], [350, 360]]
    assert "4 of 4 sectors have less than the standard's 24 h" in run.summary["notes"][-1]


def test_a_nacelle_lidar_on_a_stopped_turbine_sees_no_induction(steady, table):
    steady["wind"]["induction"] = {"kind": "centreline"}
    steady["lidars"]["front"]["distances"] = [20, 208]
    steady |= {"duration": 10, "periods": [{"operating": index > 2} for index in range(6)]}
    columns = {"yaw": 270, "status": [0, 0, 0, 1, 1, 1], "power": [0, 0, 0, 1e6, 1e6, 1e6]}
    steady["scada"] = table(columns, "2000-01-01", 10, stamp="start")
    site = {"kind": "site_calibration", "speed": "pairs@208", "at_turbine": "pairs@20", "direction": "pairs@208"}
    steady["analyses"] = {
        "pairs": {"kind": "beam_pairs", "lidar": "front", "period": 10, "beams": [1, 2, 3, 4]},
        "stopped": {"kind": "filter", "rules": [{"kind": "turbine_status", "codes": [0]}]},
        "site": site | {"filter": "stopped"},
        "careless": site,
    }
    summary = sl.run(steady).summary
    assert summary["analyses"]["site"]["sectors"] == [[260, 270]]  # the yaw less 4° of misalignment
    assert summary["analyses"]["site"]["mean_ratio"] == pytest.approx(1, abs=1e-3)
    assert summary["analyses"]["careless"]["mean_ratio"] < 0.95
    assert any(note.startswith("analyses.careless: The turbine produces in 3 of") for note in summary["notes"])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "give sectors and ratios"),
        ({"sectors": [[0, 20]], "ratios": [1, 1]}, "2 ratios; give as many sectors"),
        ({"sectors": [[0, 20]], "ratios": [104]}, "near one"),
        ({"sectors": [[350, 20], [10, 30]], "ratios": [1, 1]}, "overlap"),
        ({"sectors": [[100, 120]], "ratios": [1]}, "in a calibrated sector"),
        ({"at_turbine": "mast", "speed_range": [30, 40]}, "0 of 600 lie in speed_range"),
        ({"at_turbine": "mast", "sector_width": 7}, "divides 360"),
    ],
)
def test_bad_calibrations(table, analyse, settings, message):
    with pytest.raises(sl.InputError, match=message):
        analyse({"site": TABLE | settings}, mast=table({"wind_speed": SPEED, "wind_direction": DIRECTION}))
