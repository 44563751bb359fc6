import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import RegularGridInterpolator

import simlidar as sl
from simlidar.core.errors import InputError
from simlidar.site import Turbine
from simlidar.study.plan import plan
from simlidar.study.simulate import wind_field
from simlidar.wind.gridded import InductionLibrary
from simlidar.wind.gridded.grid import Grid

TURBINE = {"preset": "nordtank_500"}
PROFILE = {"kind": "power_law", "exponent": 0.2}
POINTS = np.random.default_rng(0).uniform([-80, -30, 10], [-15, 30, 60], (50, 3))


def table(**wind):
    return {"duration": 10, "turbine": TURBINE, "wind": wind}


def from_library(library=None, **wind):
    return table(terms=[{"kind": "library", "library": {"kind": "induction"} | (library or {})}], **wind)


def velocity(settings, time=3.0):
    return wind_field(plan(sl.load(settings)).periods[0]).velocity(POINTS, time)


@given(st.integers(0, 1000))
def test_interpolation_matches_scipy_and_holds_the_edge(seed):
    random = np.random.default_rng(seed)
    grid = Grid(*(np.sort(random.uniform(0, 1, count)) for count in random.integers(2, 9, 3)))
    values, points = random.normal(size=(*grid.shape, 2)), random.uniform(-0.2, 1.2, (60, 3))
    held = np.clip(points, *([axis[end] for axis in grid.axes] for end in (0, -1)))
    expected = RegularGridInterpolator(grid.axes, values)(held)
    np.testing.assert_allclose(grid.interpolate(values, points), expected, atol=1e-10)


def test_the_thrust_scale_acts_on_the_thrust_coefficient():
    turbine = Turbine(diameter=40, hub_height=40, thrust_coefficient=0.5)
    library = InductionLibrary(thrust_scale=1.5, speeds=(8,)).dataset(turbine, [-20], [0], [0])
    assert library["u"].item() == pytest.approx(8 * (1 - 0.25 * (1 - 0.5**0.5)))  # CT = 0.75 gives a = 1/4


@pytest.mark.parametrize("model", ["centreline", "vortex_cylinder", "self_similar"])
def test_a_library_of_a_model_is_that_models_wind(model):
    direct = velocity(table(speed=8, direction=250, profile=PROFILE, induction=model))
    np.testing.assert_allclose(
        velocity(from_library({"model": model, "profile": PROFILE}, speed=8, direction=250)), direct
    )


def test_a_changing_and_misaligned_wind_follows_the_library():
    wind = {"speed": {"times": [0, 10], "values": [6, 10]}, "misalignment": 5}
    direct = velocity(table(profile=PROFILE, induction="vortex_cylinder", **wind))
    # The model takes its thrust from the whole speed, and the library from its axial part.
    np.testing.assert_allclose(velocity(from_library({"profile": PROFILE}, **wind)), direct, atol=0.005)


def test_the_truth_is_the_free_stream():
    np.testing.assert_allclose(sl.run(from_library(speed=8.2), report=False).truth["wind_speed"], 8.2)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (from_library(speed=13), "lacks speeds: it has 5 to 11.5"),
        (from_library(speed=8, induction="centreline"), "count the rotor twice"),
        (from_library(speed=8, profile=PROFILE), "has no effect"),
        (from_library({"speeds": [8, 7]}, speed=8), "must rise"),
        (from_library({"thrust_scale": 0.5, "model": {"kind": "centreline", "factor": 0.2}}, speed=8), "no effect"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        sl.check(settings)


@pytest.mark.parametrize("model", ["centreline", "vortex_cylinder", "self_similar"])
def test_a_library_stays_finite_beyond_a_thrust_of_one_on_the_axis_and_at_the_edge(model):
    library = InductionLibrary(model=model, thrust_scale=2).dataset(Turbine(**TURBINE), [-1, 0, 1], [0, 20.5], [0])
    assert np.isfinite(library.to_dataarray()).all()
