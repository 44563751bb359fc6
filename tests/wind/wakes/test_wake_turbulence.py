import numpy as np
import pytest

from simlidar.core.threads import thread_limit
from simlidar.site.turbine import Turbine
from simlidar.wind import Wind, WindField
from simlidar.wind.extent import Extent
from simlidar.wind.source import Scene
from simlidar.wind.turbulence.box import Box
from simlidar.wind.turbulence.carried import CarriedBox

COARSE = {"kind": "mann", "intensity": 0.1, "grid": {"spacing": [16, 16, 16]}}
EDDIES = {"length_scale": 4}  # one box serves every test


def wake_in_a_wave(neighbour, wavelength, speed=8, periodic=True):
    """The wake in a box whose v is 0.4·sin(kx) and whose w is −0.2·sin(kx)."""
    wind = Wind(speed=speed, direction=270, wakes={"turbines": [neighbour], "added_turbulence": False})
    conditions = wind.conditions(Turbine(diameter=100, hub_height=80), 300)
    x = np.arange(-7800, 200, 2.0)
    values = np.zeros((len(x), 2, 2, 3), np.float32)
    values[:] = np.outer(np.sin(2 * np.pi * x / wavelength), [0, 0.4, -0.2])[:, None, None]
    box = Box(values, (2.0, 40.0, 40.0), (x[0], -20.0, 60.0), (periodic, False, False))
    gusts, extent = WindField((CarriedBox(box, conditions),)), Extent((-100, -20, 60), (0, 20, 100))
    return wind.wakes.build(Scene(conditions, WindField(()), gusts, gusts, extent, 0.1, 1))


@pytest.mark.parametrize(("wavelength", "periodic"), [(2000, True), (2000, False), (200, True), (50, True)])
def test_wake_drifts_with_the_large_eddies_alone(neighbour, gaussian, wavelength, periodic):
    """Air that reaches x = 0 has flown for 500 m/U with the v and w that it has there."""
    wake, times = wake_in_a_wave(neighbour, wavelength, periodic=periodic), np.linspace(0, 300, 401)
    gain = 0.5 ** (0.5 * (200 / wavelength) ** 2)  # half the power at two diameters
    drift = 500 / 8 * gain * np.outer(np.sin(-2 * np.pi * 8 * times / wavelength), [0.4, -0.2])
    centres = wake.centres(0, times)[:, 0]
    # Straight lines between eight knots a wave cut up to 1 − cos(π/8) = 7.6 % off the shortest.
    np.testing.assert_allclose(centres, drift + np.array([0, 80]), atol=0.1 if wavelength == 2000 else 1.5)
    expected = gaussian(500, np.hypot(centres[:, 0] - 10, centres[:, 1] - 80))
    np.testing.assert_allclose(wake.deficit([0, 10, 80], times), expected, rtol=1e-5)
    assert not wake.steady


def test_meandering_follows_the_winds_travel_when_the_speed_changes(neighbour):
    wake = wake_in_a_wave(neighbour, 2000, speed={"times": [0, 300], "values": [6, 12]})
    times = np.linspace(100, 300, 50)
    travel = 6 * times + times**2 / 100
    speed_at_release = np.sqrt(36 + (travel - 500) / 25)
    expected = 500 / speed_at_release * 0.4 * np.sin(-2 * np.pi * travel / 2000)
    np.testing.assert_allclose(wake.centres(0, times)[:, 0, 0], expected, atol=0.3)


def test_box_is_sized_for_a_neighbour_in_view_but_not_for_a_distant_one(field_of, neighbour):
    def side(north):
        wakes = {"turbines": [neighbour | {"site_position": [-500, north]}], "added_turbulence": False}
        return field_of(turbulence=COARSE, wakes=wakes).terms[1].box.lattice.end[1]

    assert side(100) > 140 > side(2000)


def test_one_seed_and_grid_give_one_wake_whatever_the_instruments_and_threads(field_of, neighbour):
    turbulence = COARSE | {"grid": {"shape": [128, 16, 10], "spacing": [16, 16, 16]}}
    table = {"turbulence": turbulence, "wakes": {"turbines": [neighbour], "eddies": EDDIES}}
    times = np.linspace(0, 10, 70_000)
    with thread_limit(1):
        first = field_of(**table).only("wake").velocity([0, 5, 80], times)
    with thread_limit(2):
        wider = field_of(extent=((-300, -90, 30), (400, 90, 130)), **table).only("wake").velocity([0, 5, 80], times)
    np.testing.assert_allclose(first, wider, atol=1e-5)
    assert np.abs(first - field_of(seed=2, **table).only("wake").velocity([0, 5, 80], times)).max() > 1


def test_expansion_follows_the_ambient_intensity(field_of, neighbour, gaussian):
    wakes = {"turbines": [neighbour], "expansion_from_intensity": True, "meandering": False, "added_turbulence": False}
    wake = field_of(turbulence=COARSE, wakes=wakes).terms[-1]
    assert wake.steady
    assert wake.deficit([0, 0, 80], 0) == pytest.approx(gaussian(500, 0, expansion=0.042048), rel=1e-5)


@pytest.mark.parametrize("radius", [0, 60, 90])
def test_added_turbulence_is_isotropic_with_the_stated_strength(field_of, neighbour, gaussian, radius):
    wakes = {"turbines": [neighbour], "added_turbulence": True, "eddies": EDDIES}
    wind = field_of(wakes=wakes).only("wake").velocity([0, radius, 80], np.arange(0, 20_000, 0.37))
    deficit, gradient = gaussian(500, radius), (gaussian(500, radius - 0.01) - gaussian(500, radius + 0.01)) / 0.02
    limit = 0.73 * 0.25**0.8325 * 0.01**-0.0325 * 5**-0.32  # Crespo and Hernández, which binds on the axis
    expected = 8 * min(0.6 * deficit + 0.35 * 50 * gradient, limit)
    np.testing.assert_allclose(wind.std(axis=0), expected, rtol=0.04)  # of some 10,000 independent samples
    np.testing.assert_allclose(wind.mean(axis=0), [-8 * deficit, 0, 0], atol=0.04 * expected)


def test_eddies_are_small_move_with_the_wind_and_never_repeat(field_of, neighbour):
    wake = field_of(wakes={"turbines": [neighbour], "added_turbulence": True, "eddies": EDDIES}).only("wake")
    times = np.arange(0, 2000, 0.125)
    here = wake.velocity([0, 0, 80], times)[:, 1]
    assert np.corrcoef(here, wake.velocity([16, 0, 80], times + 2)[:, 1])[0, 1] > 0.9999
    correlation = np.fft.irfft(np.abs(np.fft.rfft(here)) ** 2) / np.sum(here**2)
    assert correlation[1] > 0.6  # 1 m on
    assert np.abs(correlation[20:8000]).max() < 0.2  # from 20 m on to fifteen times round the box
