import numpy as np
import pytest

from simlidar.site.turbine import Turbine
from simlidar.wind import Wind
from simlidar.wind.extent import Extent


@pytest.fixture
def neighbour():
    """A rotor of 100 m, five diameters to the west."""
    return {"diameter": 100, "hub_height": 80, "thrust_coefficient": 0.75, "site_position": [-500, 0]}


@pytest.fixture
def field_of():
    """The wind field of a `[wind]` table, around a turbine of 100 m at 80 m."""

    def build(duration=10.0, seed=1, extent=((-100, -60, 30), (100, 60, 130)), operating=True, yaw=None, **table):
        wind = Wind.model_validate({"speed": 8} | table)
        turbine = Turbine(diameter=100, hub_height=80, thrust_coefficient=0.75, yaw=yaw)
        conditions, bounds, boxes = wind.conditions(turbine, duration, None, operating), Extent(*extent), None
        wind.check(conditions)
        if wind.turbulence is not None:
            turbulence = wind.turbulence.fitted(conditions, wind.sampled(conditions, bounds))
            wind, boxes = wind.model_copy(update={"turbulence": turbulence}), turbulence.generate(conditions, seed)
        return wind.field(conditions, bounds, seed, boxes)

    return build


@pytest.fixture
def gaussian():
    """The deficit of Bastankhah and Porté-Agel as a share, x behind that rotor and r from its axis."""

    def deficit(x, r, thrust=0.75, expansion=0.0324555):
        root = np.sqrt(1 - thrust)
        sigma = expansion * x + 20 * np.sqrt((1 + root) / (2 * root))
        return (1 - np.sqrt(np.maximum(1 - thrust * 100**2 / (8 * sigma**2), 0))) * np.exp(-(r**2) / (2 * sigma**2))

    return deficit
