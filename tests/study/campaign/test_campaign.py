from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import simlidar as sl
from simlidar.core.errors import InputError
from simlidar.io.tables.sensor import QUANTITIES
from simlidar.report.figures.campaign import climate
from simlidar.study.campaign import work
from simlidar.study.campaign.reduction import period_means
from simlidar.study.plan import instrument_extent, plan

SCENARIOS = Path(__file__).parents[3] / "scenarios"


def run(table, **settings):
    return sl.run(sl.load(table, {key.replace("__", "."): value for key, value in settings.items()}), report=False)


def test_the_turbine_yaws_stops_and_produces(site):
    site["wind"]["induction"], site["analyses"]["fit"]["model"] = "centreline", "wind_induction"
    site["turbine"]["curve"] = {"wind_speed": [6, 12], "power": [0, 6e5], "thrust_coefficient": [0.75, 0.75]}
    spreads = {"rose": [1], "shear_std": 0.1, "misalignment_std": 5, "air_density_std": 0.05, "availability": 0.7}
    done = run(site, campaign__periods=20, campaign__climate={"speeds": [4, 14]} | spreads)
    scada, fit = done.scada, done.analyses["fit"]
    speed, running = scada["wind_speed"].values, scada["status"].values == 1
    within = (speed >= 6) & (speed <= 12)
    assert 0 < running.sum() < within.sum() < 20
    assert not running[~within].any()
    normalised = np.clip(speed * (scada["air_density"] / 1.225) ** (1 / 3), 6, 12)
    np.testing.assert_allclose(scada["power"], running * 1e5 * (normalised - 6))
    np.testing.assert_allclose(fit["induction_factor"], 0.25 * running, atol=1e-6)
    np.testing.assert_allclose(
        (scada["yaw"] - scada["wind_direction"] + 180) % 360 - 180, fit["misalignment"], atol=1e-5
    )
    assert max(scores["rmse"] for scores in done.summary["scores"]["fit"].values()) < 1e-5
    assert {name: series.attrs["units"] for name, series in scada.items()} == {n: QUANTITIES[n].unit for n in scada}


def test_statistics_are_those_of_the_kept_shots(gusty):
    gusty["sensors"] = {"mast": {"kind": "sonic", "rate": 2, "site_position": [0, 100, 80]}}
    gusty["campaign"]["climate"] |= {"directions": [350, 10], "intensity_spread": 0.3}
    gusty["analyses"]["fit"] |= {"period": 20, "at": {"distance": 100}}
    brief, full = run(gusty), run(gusty, campaign__keep="shots")
    assert (brief.lidars["front"].sizes["time"], full.lidars["front"].sizes["time"]) == (6, 120)
    xr.testing.assert_allclose(brief.analyses["fit"], full.analyses["fit"])
    xr.testing.assert_allclose(brief.compared["fit"], full.compared["fit"])
    xr.testing.assert_allclose(brief.scada, full.scada)
    speeds = full.sensors["mast"]["wind_speed"].values.reshape(6, -1)
    np.testing.assert_allclose(brief.sensors["mast"]["turbulence_intensity"], speeds.std(axis=1) / speeds.mean(axis=1))


def test_directions_are_averaged_across_north():
    series = xr.Dataset({"wind_direction": ("time", [350.0, 20.0]), "misalignment": ("time", [170.0, -160.0])})
    means = period_means(series, np.array([[0, 600]], "datetime64[s]"))
    np.testing.assert_allclose([means["wind_direction"], means["misalignment"]], [[5], [-175]])


def test_periods_meet_the_box_with_either_sign_at_their_own_intensity(gusty):
    schedule = plan(sl.load(gusty, {"campaign.periods": 200, "campaign.climate.intensity_spread": 0.3})).campaign
    periods = [schedule.period(index) for index in range(200)]
    boxes = schedule.typical.wind.turbulence.generate(schedule.typical.conditions, 1)
    scales = np.array([p.wind.turbulence.term(boxes, p.conditions).scale for p in periods])
    deviation = 0.1 * schedule.weather.intensity_factor * schedule.weather.speed
    np.testing.assert_allclose(np.abs(scales) / deviation[:, None], abs(scales[0, 0]) / deviation[0])
    assert abs(np.sign(scales).mean()) < 0.25
    assert [sum(map(len, batches)) for batches in schedule.batches()] == [100, 100]
    assert len({period.box_seed for period in periods}) == 2
    assert len({period.offset for period in periods}) == 200


@pytest.mark.parametrize("follow", [False, True])
def test_the_box_holds_every_period(gusty, follow):
    gusty["terrain"] = {"kind": "slope", "gradient": 0.2, "toward": 40}
    gusty["sensors"] = {"mast": {"kind": "cup", "site_position": [-300, 50, 80]}}
    gusty["wind"]["turbulence"] |= {"follow_terrain": follow, "grid": {"spacing": [8, 1, 1]}}
    gusty["campaign"] |= {"periods": 80, "climate": {"directions": [300, 100], "misalignment_std": 10}}
    schedule = plan(scenario := sl.load(gusty)).campaign
    for period in map(schedule.period, range(80)):
        assert period.wind.turbulence.covers(period.conditions, instrument_extent(scenario, period.conditions))


def test_the_result_does_not_depend_on_the_jobs(gusty, monkeypatch):
    monkeypatch.setattr(work, "_WORTH_WORKERS", 0)
    gusty["lidars"]["front"]["disturbances"] = [{"kind": "noise"}]
    gusty["analyses"]["checked"] = {"kind": "quality_control", "lidar": "front"}
    one, two = (sl.run(gusty, jobs=jobs, report=False) for jobs in (1, 2))
    assert one.summary == two.summary
    xr.testing.assert_identical(one.lidars["front"], two.lidars["front"])
    xr.testing.assert_identical(one.truth, two.truth)


def test_quality_control_comes_before_the_statistics(site):
    site["wind"]["misalignment"] = 0
    mast = {"kind": "hard_target", "site_position": [-69.5, 0], "height": 90, "solidity": 0.3}
    site["lidars"]["front"] |= {"probe": "gaussian", "disturbances": [{"kind": "noise"}, mast]}
    site["campaign"] |= {"periods": 3, "period": 600}
    fit = site["analyses"]["fit"]
    site["analyses"] |= {"checked": {"kind": "quality_control", "lidar": "front"}, "clean": fit | {"lidar": "checked"}}
    brief, full = run(site), run(site, campaign__keep="shots")
    raw, clean = (abs(brief.summary["scores"][name]["wind_speed"]["bias"]) for name in ("fit", "clean"))
    assert clean < raw / 10
    assert brief.analyses["checked"].attrs["content"] == "beam_statistics"
    assert brief.summary["scores"]["checked"]["disturbed"] == full.summary["scores"]["checked"]["disturbed"]


def test_scorers_keep_what_they_observed_of_each_period(site):
    """Without it the truth would be the hub's speed, and not the rotor-equivalent one."""
    site["wind"]["profile"]["exponent"] = 0.3
    site["analyses"]["curve"] = {"kind": "power_curve", "speed": "fit", "rotor_equivalent": "fit", "min_count": 1}
    done = run(site)
    scores = done.summary["scores"]["curve"]["period_speed"]
    assert scores["gain"] == pytest.approx(1, abs=1e-5)
    assert scores["truth"] < 0.9995 * done.scada["wind_speed"].mean()


def test_a_map_must_cover_the_beams_in_every_direction(site, tmp_path):
    (tmp_path / "map.csv").write_text("x,y,z\n-200,-200,0\n-200,200,0\n20,-200,0\n20,200,0\n")
    site |= {"terrain": {"kind": "xyz", "path": tmp_path / "map.csv"}}
    assert sl.check(site)["periods"] == 6
    with pytest.raises(
        InputError, match=r"with the wind from 9\d°: lidars\.front: the map .* does not cover the beams"
    ):
        sl.check(sl.load(site, {"campaign.climate.directions": [90, 99]}))


def test_the_correction_removes_the_bias_that_drop_and_shear_predict(site):
    site["terrain"] = {"kind": "slope", "gradient": -0.1, "toward": 0}
    site["lidars"]["front"] |= {"position": [0, 0, 0], "distances": [200]}
    site["lidars"]["front"]["scan"]["angles"] = [[-5, 2], [5, 2], [-5, -2], [5, -2]]
    site["analyses"]["flat"] = site["analyses"]["fit"] | {"terrain_correction": False}
    done = run(site, campaign__climate={"rose": [1]}, wind__misalignment=0)
    speed, drop = done.scada["wind_speed"], 20 * np.cos(np.radians(done.scada["yaw"]))
    np.testing.assert_allclose(done.analyses["fit"]["wind_speed"], speed, rtol=1e-6)
    flat = done.analyses["flat"]  # a slope across the beams passes for misalignment, so the axial part is compared
    axial = flat["wind_speed"] * np.cos(np.radians(flat["misalignment"]))
    np.testing.assert_allclose(axial, speed * (1 + drop / 80) ** 0.2, rtol=1e-3)


def test_a_saved_campaign_repeats_and_shows_its_climate(gusty, tmp_path):
    gusty["campaign"]["climate"]["shear_std"] = 0.1
    first = sl.run(gusty, tmp_path, report=False)
    assert run(tmp_path / "scenario.toml").summary["scores"] == first.summary["scores"]
    _, overview, spread = climate(sl.open_run(tmp_path).view())
    assert len(overview.figure.axes) == 3
    assert [axes.get_xlabel().split()[0] for axes in spread.figure.axes] == ["turbulence", "misalignment", "shear"]


@pytest.mark.parametrize("name", ["norrekaer_enge", "hill_of_towie"])
def test_the_sites_give_the_free_stream(name):
    scenario = sl.load(SCENARIOS / f"{name}.toml")
    others = {f"analyses.{key}": None for key in scenario.analyses if key not in ("pulsed", "cw")}
    calm = {"wind.turbulence": None, "campaign.climate.intensity_spread": None, "campaign.periods": 2}
    scores = sl.run(scenario.changed(others | calm), report=False).summary["scores"]
    assert [scores[fit]["wind_speed"]["gain"] for fit in ("pulsed", "cw")] == pytest.approx([1, 1], abs=0.01)
