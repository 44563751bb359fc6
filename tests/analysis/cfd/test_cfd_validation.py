import numpy as np
import pandas as pd
import pytest

import simlidar as sl
from simlidar.analysis import Context
from simlidar.analysis.cfd.points import induced_speed
from simlidar.analysis.cfd.verdict import judged_difference, sampling_uncertainty, verdict
from simlidar.core.errors import InputError, SimlidarWarning
from simlidar.site import Turbine
from simlidar.wind.gridded import InductionLibrary

PATH = [[0, -8, 36], [-60, -8, 36], [-60, 0, 36], [-4, 0, 36], [-4, 8, 36], [-64, 8, 36]]
HEADS = [[5, 35, 1], [-5, -45, 2], [-80, 10, 0]]
LIBRARY = {"kind": "induction", "speeds": [6, 7, 8, 9, 10]}
TABLE = {
    "duration": 1500,
    "turbine": {"preset": "nordtank_500", "yaw": 275},
    "wind": {"speed": {"kind": "sinusoid", "mean": 8, "amplitude": 1, "period": 500}, "induction": "vortex_cylinder"},
    "truth": {"rate": 0.1},
    "lidars": {
        "scanner": {
            "kind": "triple",
            "scan": {"kind": "path", "waypoints": PATH, "points": 24, "period": 10, "closed": False},
            "heads": [{"site_position": place, "probe": {"kind": "lorentzian", "nodes": 7}} for place in HEADS],
        }
    },
    "analyses": {"cfd": {"kind": "cfd_validation", "lidar": "scanner", "library": LIBRARY, "angle_uncertainty": 2}},
}


@pytest.fixture(scope="module")
def run():
    return sl.run(TABLE, report=False)


@pytest.fixture
def judge(run):
    def analysed(measured=None, **settings):
        scenario = sl.load(TABLE, {f"analyses.cfd.{key.replace('__', '.')}": value for key, value in settings.items()})
        datasets = {"lidars.scanner": run.lidars["scanner"] if measured is None else measured}
        return scenario.analyses["cfd"].run(Context(scenario.turbine, instruments=scenario.lidars, datasets=datasets))

    return analysed


def test_the_true_flow_passes(run):
    summary, result = run.summary["analyses"]["cfd"], run.analyses["cfd"]
    assert summary["passed"] is True
    assert summary["conclusive"] is True
    assert summary["largest_difference"] < 0.002
    assert summary["plain_largest_difference"] < 0.003
    np.testing.assert_allclose(result["period_speed"], 8, rtol=0.003)
    np.testing.assert_allclose(result["speed_pdf"].sum("speed"), 1)
    assert np.abs(result["mean_difference"].where(result["judged"])).max() < 0.005
    # The flow spreads around the rotor.
    assert (result["measured_mean"].sel(x=-12, component="v", y=[-8, 8]) * [-1, 1] > 0.1).all()


@pytest.mark.parametrize(("scale", "sign"), [(0.6, 1), (1.3, -1)])
def test_a_wrong_thrust_fails_with_the_right_sign(judge, scale, sign):
    result = judge(library__thrust_scale=scale)
    assert not result["passed"]
    assert result["conclusive"]
    assert sign * result["judged_difference"].sel(x=-20, y=0) > 0.02


def test_a_narrow_range_of_speeds_biases_the_printed_difference_but_not_the_judged_one(judge):
    result = judge(speed_range=[8.5, 10.5])
    assert result["mean_difference"].sel(component="u").min() > 0.05
    assert result["largest_difference"] < 0.01
    assert "lacks speeds, or a range is too narrow" in result.attrs["notes"]


def test_empty_cells_are_nan(judge, run):
    measured = run.lidars["scanner"]
    result = judge(measured.assign(u=measured["u"].where(measured["beam"] >= 8)), angle_uncertainty=0)
    empty = result.sel(x=-12, y=-8)
    assert empty["count"] == 0
    assert not empty["judged"]
    for name in ("measured_mean", "measured_std", "model_mean", "model_std", "mean_difference", "judged_difference"):
        assert empty[name].isnull().all()
    assert result.attrs["set_aside_no_wind"] == 8 * 150


def test_too_few_points_give_no_verdict():
    summary = sl.run(TABLE | {"duration": 60}, report=False).summary
    assert summary["analyses"]["cfd"]["passed"] is None
    assert "no verdict" in summary["notes"][0]


def test_a_gridded_library_gives_what_its_formula_does(judge, run, tmp_path):
    axes = np.arange(-100, 21, 2.0), np.arange(-60, 61, 4.0), np.arange(-28, 41, 4.0)
    InductionLibrary(**LIBRARY).dataset(Turbine(preset="nordtank_500"), *axes).to_netcdf(tmp_path / "library.nc")
    result = judge(library={"kind": "netcdf", "path": tmp_path / "library.nc"})
    difference = (result["judged_difference"] - run.analyses["cfd"]["judged_difference"]).where(result["judged"])
    assert np.abs(difference).max() < 0.002


@pytest.mark.parametrize(
    ("axes", "message"),
    [
        (([-40, 0], [-30, 0, 30], [-10, 0, 10]), "does not cover the scan"),
        (([-70, 0], [-30, 0, 30], [0]), r"does not cover \d+% of the probe volumes"),
    ],
)
def test_a_library_that_is_too_small(judge, tmp_path, axes, message):
    InductionLibrary(**LIBRARY).dataset(Turbine(preset="nordtank_500"), *axes).to_netcdf(tmp_path / "library.nc")
    with pytest.raises(InputError, match=message):
        judge(library={"kind": "netcdf", "path": tmp_path / "library.nc"})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"library__speeds": [8]}, "lacks speeds: it has only 8"),
        ({"library__speeds": [5, 6, 10, 11]}, "lacks speeds between 6 and 10"),
        ({"library__speeds": [15, 16]}, "lacks speeds, or a range is too narrow: 0%"),
        ({"speed_range": [4, 12]}, "lacks speeds: its solutions for 6 to 10"),
        ({"speed_range": [9, 7]}, "must rise"),
        ({"angle_range": [20, 40]}, "misses the yaw"),
        ({"far_field": 5}, "beyond the scan"),
        ({"judged_from": 4}, "must be level, and reach beyond"),
        ({"cell_size": 0.01}, "raise cell_size"),
    ],
)
def test_bad_settings_are_named(judge, settings, message):
    with pytest.raises(InputError, match=message):
        judge(**settings)


def test_one_missing_solution_is_bridged_with_a_note(judge):
    result = judge(library__speeds=[6, 6.5, 7, 7.5, 8.5, 9, 9.5, 10])
    assert "lacks speeds between 7.5 and 8.5" in result.attrs["notes"]
    assert result["largest_difference"] < 0.003


def test_a_yaw_that_is_missing_or_faces_away(judge, run):
    measured = run.lidars["scanner"]
    assert judge(measured.assign(yaw=measured["yaw"] * np.nan))["passed"]  # turbine.yaw stands in
    with pytest.raises(InputError, match="never faces it"):
        judge(measured.assign(yaw=measured["yaw"] - 180))


def test_a_wind_of_the_wrong_sign_and_a_yaw_offset_are_noticed(judge, run):
    measured = run.lidars["scanner"]
    with pytest.raises(InputError, match=r"typically 180° off the rotor's axis.*los_positive"):
        judge(measured.assign(u=-measured["u"], v=-measured["v"]))
    assert "typically 25° off" in judge(measured.assign(yaw=measured["yaw"] + 25)).attrs["notes"]


def test_measured_speeds_of_two_heads_from_a_table(run, tmp_path):
    measured, lidar = run.lidars["scanner"], TABLE["lidars"]["scanner"]
    columns = dict(zip("xyz", measured["cell_position"].values[measured["beam"].values].T, strict=True))
    columns |= {f"los_{at}": measured["los_speed"].values[:, head, 0] for at, head in enumerate((0, 1))}
    pd.DataFrame({"time": measured["time"].values} | columns).to_csv(tmp_path / "scans.csv", index=False)
    lidars = {"scanner": lidar | {"heads": lidar["heads"][:2], "data": {"path": tmp_path / "scans.csv"}}}
    with pytest.warns(SimlidarWarning, match="nearly parallel"):  # near the rotor the two look at each other
        real = sl.run({key: TABLE[key] for key in ("turbine", "analyses")} | {"lidars": lidars}, report=False)
    assert real.summary["analyses"]["cfd"]["largest_difference"] < 0.003
    assert real.analyses["cfd"]["model_mean"].sel(component="w").isnull().all()


def test_only_a_triple_lidar_will_do():
    with pytest.raises(InputError, match='must be of kind = "triple"'):
        sl.check(TABLE | {"lidars": {"scanner": {"distances": [50]}}})


def test_the_far_field_correction_is_eq_7_for_the_papers_turbine():
    speed, g = np.array([5.0, 8.0, 11.0]), 1 - 3 / np.sqrt(10)
    expected = (-0.055 / 2 * speed + (1 - 0.079) / 2) * speed * g
    np.testing.assert_allclose(induced_speed(Turbine(preset="nordtank_500"), speed, 3 * 20.5), expected, rtol=1e-3)


def test_the_sampling_interval_holds_the_truth_95_times_in_100():
    blocks = np.ones((12, 50, 40, 4))
    blocks[..., 2] += np.random.default_rng(0).normal(0, 0.02, blocks.shape[:3])
    inside = np.abs(judged_difference(blocks.sum(axis=0))) <= sampling_uncertainty(blocks)
    assert inside.mean() == pytest.approx(0.95, abs=0.015)  # 3 standard errors


@pytest.mark.parametrize(
    ("difference", "expected"),
    [(0.01, (True, True)), (-0.018, (True, False)), (0.022, (False, False)), (-0.03, (False, True))],
)
def test_the_verdict_and_whether_it_is_conclusive(difference, expected):
    assert verdict(np.array([0.0, difference]), np.full(2, 0.005), 0.02) == expected


def test_the_report_has_the_papers_figures(run, tmp_path):
    run.save(tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text()
    assert all(f"in figure {number}" in page or f"s figure {number}" in page for number in (1, 13, 15, 16, 17))
    assert "The model passes" in page
    assert sl.open_run(tmp_path / "out").analyses["cfd"]["passed"]
