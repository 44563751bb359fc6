import numpy as np
import pytest

from simlidar.site.turbine import Turbine, turbine_presets


@pytest.mark.parametrize("name", turbine_presets())
def test_each_preset_has_a_source_and_obeys_betz(name):
    turbine, speed = Turbine(preset=name), np.arange(4, 25.1, 0.5)
    assert turbine_presets()[name]["source"]
    power_coefficient = turbine.curve.power_at(speed) / (0.5 * 1.225 * np.pi * turbine.radius**2 * speed**3)
    assert 0.4 < power_coefficient.max() < 16 / 27
    assert (turbine.thrust_at(speed) > power_coefficient).all()


@pytest.mark.parametrize(
    ("name", "file"), [("nrel_5mw", "NREL_Reference_5MW_126"), ("iea_15mw", "IEA_Reference_15MW_240")]
)
def test_reference_turbines_follow_their_published_curves(public_data, name, file):
    path = public_data / "turbines" / f"{file}.csv"
    speed, power, thrust = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1, 4), unpack=True)
    curve = Turbine(preset=name).curve
    np.testing.assert_allclose(curve.power_at(speed), 1e3 * power, rtol=1e-3)
    np.testing.assert_allclose(curve.thrust_at(speed), thrust, atol=2e-3)
