import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import simlidar as sl
from simlidar.core.errors import InputError
from simlidar.study.campaign.weather import weather_of

TABLE = """time,wind_speed,wind_direction,yaw,shear_exponent,temperature [degC],pressure [hPa],status
2024-03-01 00:10,8,350,355,0.1,15,1013.25,1
2024-03-01 00:20,,10,5,0.2,15,1013.25,1
2024-03-01 00:50,12,358,4,0.3,0,1000,0
"""


def drawn(site, periods=20_000, **climate):
    scenario = sl.load(site | {"campaign": {"periods": periods, "climate": climate}})
    return weather_of(scenario.campaign, scenario.wind, scenario.turbine, 1, np.datetime64(0, "ns"))


def tabled(site, tmp_path, text=TABLE, **options):
    (tmp_path / "weather.csv").write_text(text)
    site["wind"] = {"induction": "centreline"}
    site["analyses"]["fit"]["model"] = "wind_induction"
    return site | {"campaign": {"table": {"path": tmp_path / "weather.csv", **options}}}


def test_the_climate_has_the_stated_distributions(gusty):
    spreads = {"shear_std": 0.1, "misalignment_std": 3, "intensity_spread": 0.3, "air_density_std": 0.02}
    weather = drawn(gusty, weibull_shape=2.5, availability=0.9, **spreads)
    laws = [
        (weather.speed, stats.weibull_min(2.5, scale=9 / math.gamma(1.4))),
        (weather.shear_exponent, stats.norm(0.2, 0.1)),
        (weather.misalignment, stats.norm(4, 3)),
        (weather.air_density, stats.norm(1.225, 0.02)),
    ]
    assert min(stats.kstest(values, law.cdf).pvalue for values, law in laws) > 1e-3
    found = [weather.intensity_factor.mean(), weather.intensity_factor.std(), weather.available.mean()]
    np.testing.assert_allclose(found, [1, 0.3, 0.9], atol=0.009)  # four standard errors
    assert np.abs(np.corrcoef([values for values, _ in laws]) - np.eye(4)).max() < 0.03


def test_speeds_are_cut_and_not_piled_up_at_the_ends(site):
    del site["wind"]["speed"]
    law = stats.truncweibull_min(2, 4 / 8, 12 / 8, scale=8)
    assert stats.kstest(drawn(site, weibull_scale=8, speeds=[4, 12]).speed, law.cdf).pvalue > 1e-3


def test_the_rose_starts_at_north_and_runs_clockwise(site):
    direction = drawn(site, rose=[1, 3, 0, 4]).direction
    shares = np.bincount(np.rint(direction / 90).astype(int) % 4) / len(direction)
    np.testing.assert_allclose(shares, [1 / 8, 3 / 8, 0, 4 / 8], atol=0.015)
    direction = drawn(site, rose=[1, 3, 0, 4], directions=[300, 60]).direction
    counts = np.histogram((direction + 60) % 360, [0, 15, 105, 120])[0]
    np.testing.assert_allclose(counts / len(direction), np.array([60, 90, 45]) / 195, atol=0.015)


@given(st.integers(-360, 720), st.integers(1, 360), st.lists(st.floats(0.5, 2), min_size=1, max_size=12))
def test_directions_fill_their_arc(first, span, rose):
    site = {"turbine": {"preset": "cart2"}, "wind": {"speed": 8}}
    along = (drawn(site, 500, rose=rose, directions=[first, first + span]).direction - first) % 360 / span
    assert 0 <= along.min() < 0.1
    assert 0.9 < along.max() <= 1


def test_a_longer_campaign_begins_with_the_same_weather(site):
    short, long = (drawn(site, periods, rose=[1], shear_std=0.1) for periods in (10, 100))
    for name in ("speed", "direction", "shear_exponent"):
        np.testing.assert_array_equal(getattr(short, name), getattr(long, name)[:10])


def test_a_table_gives_its_periods(site, tmp_path):
    run = sl.run(tabled(site, tmp_path, stamp="end"), report=False)
    fit, scada = run.analyses["fit"], run.scada
    np.testing.assert_array_equal(fit["time"], np.array(["2024-03-01T00:00", "2024-03-01T00:40"], "datetime64[ns]"))
    expected = {"wind_speed": [8, 12], "misalignment": [5, 6], "shear_exponent": [0.1, 0.3]}
    for name, values in expected.items():
        np.testing.assert_allclose(fit[name], values, atol=1e-5)
    np.testing.assert_allclose(scada["yaw"], [355, 4])
    np.testing.assert_allclose(scada["air_density"], [1.2250, 1.2754], atol=1e-4)  # the standard values
    assert fit["induction_factor"][0] > 0.2
    assert fit["induction_factor"][1] == pytest.approx(0, abs=1e-6)
    assert scada["power"][1] == 0
    assert run.summary["scada"]["set_aside"] == {"no_usable_wind_speed": 1}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLE.replace("wind_speed", "gust"), "has no wind_speed"),
        (TABLE.replace("00:50", "00:45"), "no multiple of campaign.period"),
        (TABLE.replace(" [hPa]", ""), "The unit looks wrong"),
        ("time,wind_speed\n0,0\n600,0\n", "no row left with a usable wind_speed"),
    ],
)
def test_a_bad_table_is_named(site, tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        sl.check(tabled(site, tmp_path, text))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"duration": 600}, "leave out duration"),
        ({"campaign.periods": None}, "periods is missing"),
        ({"campaign.periods": 10**9}, "200,?000"),
        ({"campaign.periods": 200_000, "campaign.period": 600, "campaign.keep": "shots"}, "limit is 8 GB"),
        ({"campaign.climate.weibull_scale": 8}, "not both"),
        ({"campaign.climate.speeds": [60, 70]}, "almost never"),
        ({"campaign.climate.rose": [1, 0], "campaign.climate.directions": [170, 190]}, "no wind within"),
        ({"campaign.climate.rose": [1], "wind.direction": 10}, "leave out wind.direction"),
        ({"campaign.climate.intensity_spread": 0.2}, "steady wind"),
        ({"campaign.climate.shear_std": 0.1, "wind.profile": {"kind": "linear", "gradient": 0.01}}, "power law"),
        ({"wind.speed": {"times": [0, 1], "values": [8, 9]}}, "wind.speed is a series"),
        ({"analyses.fit.period": 10}, "keeps means over 20 s"),
        ({"analyses.fit": {"kind": "rotor_speed", "lidar": "front"}}, "needs each shot"),
        ({"lidars.front.disturbances": [{"kind": "clock", "offset": 45}]}, "into other periods"),
    ],
)
def test_what_cannot_work_is_refused_before_the_run(site, settings, message):
    with pytest.raises(InputError, match=message):
        sl.check(sl.load(site, settings))
