import numpy as np
import pytest

from simlidar import InputError
from simlidar.site import Slope, Turbine
from simlidar.wind import Wind

TURBINE = Turbine(diameter=90, hub_height=80)


def mean_wind(point, time=0.0, terrain=None, turbine=TURBINE, **settings):
    wind = Wind(**{"speed": 10} | settings)
    return wind.mean_flow(wind.conditions(turbine, 100, terrain)).velocity(np.array([point], float), np.array([time]))[
        0
    ]


@pytest.mark.parametrize(
    ("profile", "expected"),
    [
        (None, 10),
        ({"kind": "power_law", "exponent": 0.2}, 10 * 0.5**0.2),
        ({"kind": "log_law", "roughness_length": 0.1}, 10 * np.log(400) / np.log(800)),
        ({"kind": "linear", "gradient": 0.05}, 8),
        ({"kind": "table", "heights": [20, 60, 100], "speeds": [1, 3, 5]}, 5),
    ],
)
def test_profiles_at_half_the_hub_height(profile, expected):
    np.testing.assert_allclose(mean_wind([0, 0, 40], profile=profile), [expected, 0, 0], atol=1e-12)


def test_misalignment_veer_and_inflow_angle_have_their_signs():
    angle = np.radians(4 + 0.1 * 30)
    expected = 10 * np.array([np.cos(angle), np.sin(angle), np.tan(np.radians(5))])
    np.testing.assert_allclose(mean_wind([0, 0, 110], misalignment=4, veer=0.1, inflow_angle=5), expected)


def test_a_north_wind_blows_south():
    np.testing.assert_allclose(mean_wind([0, 0, 80], direction=0), [0, -10, 0], atol=1e-12)


def test_the_profile_follows_the_ground_and_speeds_up_on_it():
    terrain, profile = Slope(gradient=-0.1), {"kind": "power_law", "exponent": 0.2}
    wind = mean_wind([-150, 0, 80], terrain=terrain, profile=profile, speed_up=0.002)
    assert wind[0] == pytest.approx(10 * (95 / 80) ** 0.2 * 0.97)


def test_a_rising_speed_travels_its_integral():
    conditions = Wind(speed={"times": [0, 100], "values": [5, 15]}).conditions(TURBINE, 100)
    assert conditions.travel_at(50.0) == pytest.approx(5 * 50 + 0.05 * 50**2, rel=1e-5)


def test_three_angles_are_one_too_many():
    with pytest.raises(InputError, match="any two fix the third"):
        mean_wind([0, 0, 80], turbine=Turbine(diameter=90, hub_height=80, yaw=200), direction=190, misalignment=3)
