import json
from dataclasses import replace

import numpy as np
import pytest

from simlidar.analysis.base import Context
from simlidar.analysis.reconstruction import Outcome, VadProfile, beam_statistics
from simlidar.core.errors import InputError
from simlidar.io.instruments.cfradial import CfRadial
from simlidar.lidar.instrument import PulsedLidar
from simlidar.site import Slope, Turbine

WIND = {"direction": 1.0, "veer": 0.1, "inflow_angle": 3.0, "profile": {"kind": "power_law", "exponent": 0.2}}
POINT = {"probe": {"kind": "point"}}


def sweep(**scan):
    return {
        "site_position": [0, -300, 2],
        "ranges": [200, 400],
        "scan": {"kind": "ppi", "stepped": True, **scan},
    } | POINT


@pytest.mark.parametrize(("preset", "kind"), [("zp300", "vad"), ("windcube_dbs", "dbs"), ("windcube_dbs", "vad")])
@pytest.mark.parametrize("averaged", [False, True])
def test_finds_a_steady_profile(fly, analyse, preset, kind, averaged):
    context = fly(WIND, duration=22, preset=preset, heading=20, **POINT)
    result = analyse(context, kind, beam_statistics(context.lidar("front")) if averaged else None).isel(time=0)
    height = np.array(context.instrument("front").distances) + 1
    speed = 9 * (height / 80) ** 0.2
    np.testing.assert_allclose(result["height"], height)
    np.testing.assert_allclose(result["wind_speed"], speed, rtol=1e-6)
    np.testing.assert_allclose(result["w"], speed * np.tan(np.radians(3)), rtol=1e-6)
    np.testing.assert_allclose(result["wind_direction"], (1 - 0.1 * (height - 80)) % 360, atol=1e-6)
    assert (result["v"] < 0).all()  # from the north
    at_hub = [result[name].item() for name in ("wind_speed_at", "wind_direction_at", "shear_exponent")]
    assert at_hub == pytest.approx([9, 1, 0.2], rel=1e-6)


def test_dbs_is_the_difference_of_opposite_beams(fly, analyse):
    context = fly({}, duration=5, preset="windcube_dbs")
    shots = context.lidar("front")
    shots["los_speed"][:] = north, east, south, west, up = np.array([[1.0], [-3.0], [0.5], [2.0], [0.7]])
    result, sine = analyse(context, "dbs").isel(time=0, gate=0), np.sin(np.radians(28))
    expected = np.ravel([(west - east) / (2 * sine), (south - north) / (2 * sine), -up])
    np.testing.assert_allclose([result[name] for name in "uvw"], expected)


def test_missing_beams_and_low_signal(fly, analyse):
    context = fly({}, preset="windcube_dbs", **POINT)
    shots = context.lidar("front")
    beam, speed = shots["beam"].values, shots["los_speed"].values
    speed[beam == 0, :2] = speed[beam == 2, 1] = speed[2:, 2] = np.nan
    with pytest.raises(InputError, match="hold no CNR"):
        analyse(context, "dbs", min_cnr=-22)
    shots["cnr"][:] = np.where(np.arange(9) == 3, -22.01, -22.0)
    result = analyse(context, "dbs", min_cnr=-22).isel(time=0, gate=slice(5))
    expected = ["OK", "MISSING_BEAMS", "LOW_AVAILABILITY", "MISSING_BEAMS", "OK"]
    assert [Outcome(code).name for code in result["status"].values] == expected
    np.testing.assert_allclose(result["wind_speed"], [9, np.nan, np.nan, np.nan, 9])
    assert np.isnan(result["wind_speed_at"])


def test_a_swinging_wind_has_a_scalar_mean_above_its_vector_mean(fly, analyse):
    swinging = {"direction": {"kind": "sinusoid", "amplitude": 30, "period": 60}}
    context = fly(swinging, duration=60, preset="zp300", distances=[79], **POINT)
    assert analyse(context, "vad", averaging="scalar")["wind_speed_at"].item() == pytest.approx(9, rel=3e-3)
    assert analyse(context, "vad")["wind_speed_at"].item() == pytest.approx(9 * 0.9326, rel=3e-3)  # J0(30°)
    passes = analyse(context, "vad", period="scan")
    assert passes.sizes["time"] == 60
    assert abs((VadProfile(lidar="front").summarise(passes)["wind_direction_at"] + 180) % 360 - 180) < 0.1
    with pytest.raises(InputError, match="need its shots"):
        analyse(context, "vad", beam_statistics(context.lidar("front")), averaging="scalar")


def test_heights_are_above_the_ground_at_the_lidar(fly, analyse):
    context = fly({}, preset="windcube_dbs", site_position=[-200, 0, -19], terrain=Slope(gradient=-0.1), **POINT)
    assert analyse(context, "dbs")["height"][0] == pytest.approx(41)


def test_a_low_sector_gives_the_level_wind(fly, analyse):
    result = analyse(fly({}, **sweep(elevation=2, azimuths=[250, 290])), "vad", vertical_wind=False)
    np.testing.assert_allclose(result["u"], 9)
    assert "hub height" in result.attrs["notes"]


@pytest.mark.parametrize(
    ("lidar", "settings", "message"),
    [
        (sweep(elevation=2, azimuths=[250, 290]), {}, "vertical_wind = false"),
        (sweep(elevation=2, azimuths=[250, 251]), {"vertical_wind": False}, "spread them in azimuth"),
        ({"preset": "zp300"}, {"height": 150}, "choose one from 18 m to 120 m"),
        ({}, {}, "is on the nacelle"),
        ({"preset": "zp300", "tilt": 2}, {"fixed_elevation": True}, "within a pass"),
    ],
)
def test_is_refused_before_anything_is_measured(fly, lidar, settings, message):
    context = replace(fly({}, **lidar), datasets={}, names=frozenset({"lidars.front"}))
    with pytest.raises(InputError, match=message):
        VadProfile(lidar="front", **settings).check(context)


def test_reproduces_ncar(public_data, analyse):
    folder, turbine = public_data / "ncar_vad", Turbine(diameter=100, hub_height=100)
    lidar = PulsedLidar(site_position=(0, 0, 0), data=CfRadial(path=folder / "cfrad.*.nc"))
    shots = lidar.read(turbine, np.datetime64(0, "ns"))
    result = analyse(Context(turbine), "vad", shots, period="scan", min_cnr=-22, fixed_elevation=True)
    published = json.loads((folder / "winds.json").read_text())
    for name in "uvw":
        np.testing.assert_allclose(result[name][0], np.ravel(published[name]), rtol=0, atol=4e-7)
    assert result["wind_speed"].count("gate").values.tolist() == [24, 25]
