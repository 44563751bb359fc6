import numpy as np
import pandas as pd
import pytest
import xarray as xr

from simlidar.analysis.base import Context
from simlidar.analysis.reconstruction import BeamPairs, Outcome, beam_statistics
from simlidar.core.errors import InputError
from simlidar.io.instruments.wind_iris import WindIris
from simlidar.lidar.instrument import Lidar
from simlidar.site import Turbine

WIND = {"misalignment": 7.0, "veer": 0.05, "profile": {"kind": "power_law", "exponent": 0.2}}
CONE = {"kind": "cw", "scan": {"kind": "cone", "half_angle": 15}}


@pytest.mark.parametrize("lidar", [{}, {"preset": "wind_iris_4", "probe": {"kind": "point"}}, CONE])
def test_finds_a_steady_wind_at_every_gate(fly, analyse, lidar):
    result = analyse(fly(WIND, tilt=3, heading=-2, **lidar), "beam_pairs")
    for name, value in {"wind_speed": 9, "misalignment": 7, "shear_exponent": 0.2, "veer": 0.05}.items():
        np.testing.assert_allclose(result[name], value, atol=1e-4, err_msg=name)
    assert BeamPairs(lidar="front").summarise(result)["gates"]["1"]["wind_speed"] == pytest.approx(9, abs=1e-4)


def test_a_shear_that_no_wind_has_gives_a_note(fly, analyse):
    context = fly(WIND, preset="wind_iris_4", distances=[50, 80])
    assert "shear exponent" not in analyse(context, "beam_pairs").attrs.get("notes", "")
    shots = context.lidar("front")
    shots["los_speed"].values[shots["beam"].values == 0, 0] = 0.0  # as from a mast in that beam
    notes = analyse(context, "beam_pairs").attrs["notes"]
    assert "1 of 2 results have a shear exponent beyond ±2, most often at 50 m" in notes


def test_one_pair_sees_no_shear(fly, analyse):
    context = fly(WIND | {"veer": 0}, preset="windar_2", position=[0, 0, 4], probe={"kind": "point"})
    result = analyse(context, "beam_pairs")
    assert (result["wind_speed"].item(), result["misalignment"].item()) == pytest.approx((9 * 1.05**0.2, 7))
    assert np.isnan(result["shear_exponent"].item())
    assert analyse(context, "beam_pairs", shear_exponent=0.2)["wind_speed"].item() == pytest.approx(9)


def test_a_lost_beam_is_not_guessed(fly, analyse):
    context = fly(WIND)
    data = beam_statistics(context.lidar("front"))
    data["los_mean"][0, 0, 0] = data["los_mean"][0, 1, 1] = np.nan  # the centre beam has no part in it
    data["availability"][0, 4, 2] = 0.2
    result = analyse(context, "beam_pairs", data).isel(time=0)
    assert result["status"].values.tolist() == [Outcome.OK, Outcome.MISSING_BEAMS, Outcome.LOW_AVAILABILITY, Outcome.OK]
    np.testing.assert_allclose(result["wind_speed"], [9, np.nan, np.nan, 9])


@pytest.mark.parametrize(
    ("settings", "message"), [({"beams": [0, 1, 4]}, "mirror each other"), ({"shear_exponent": 0.1}, "no effect")]
)
def test_is_refused(fly, analyse, settings, message):
    with pytest.raises(InputError, match=message):
        analyse(fly({}), "beam_pairs", **settings)


def test_reproduces_the_wind_iris(public_data, analyse):
    (path,) = (public_data / "wind_iris").glob("*average*")
    turbine = Turbine(diameter=130, hub_height=115)
    lidar = Lidar.model_validate({"position": [0, 0, 3], "data": WindIris(path=path)})
    data = lidar.read(turbine, np.datetime64(0, "ns"))
    ours = analyse(Context(turbine, instruments={"front": lidar}), "beam_pairs", data)
    vendor = pd.read_csv(path, sep=";")
    vendor = vendor[
        (vendor.filter(regex=r"RWS\d av") >= 0.5).all(axis=1) & (vendor.filter(regex=r"RWS\d$") > 2).all(axis=1)
    ]
    assert len(vendor) == 2007
    start = pd.to_datetime(vendor["Date and Time"]).dt.tz_localize(None) - pd.Timedelta("10min")
    rows = ours.swap_dims(gate="distance").sel(
        time=xr.DataArray(start.values), distance=xr.DataArray(vendor["Distance"].values)
    )
    for name, column, limit in [
        ("wind_speed", "HWS hub", 0.01),
        ("misalignment", "DIRECTION hub", 0.03),
        ("shear_exponent", "Shear", 0.007),
        ("veer", "Veer", 0.006),
    ]:  # the file rounds to 0.01
        np.testing.assert_allclose(rows[name], vendor[column], atol=limit, err_msg=name)
