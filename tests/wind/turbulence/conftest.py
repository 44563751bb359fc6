import numpy as np
import pytest

from simlidar.site.turbine import Turbine
from simlidar.wind.conditions import Conditions
from simlidar.wind.extent import Extent


@pytest.fixture
def calm():
    """Ten m/s for a minute at a hub of 80 m, with the wind frame along east and north."""
    return Conditions(Turbine(diameter=93, hub_height=80), speed=10.0, duration=60.0)


@pytest.fixture
def beams():
    return Extent((-100.0, -20.0, 60.0), (2.0, 20.0, 100.0))


@pytest.fixture
def coherence():
    """γ, with its sign, of two arrays of Fourier coefficients, pooled over all their elements."""
    return lambda a, b: np.mean(a * b.conj()).real / np.sqrt(np.mean(np.abs(a) ** 2) * np.mean(np.abs(b) ** 2))
