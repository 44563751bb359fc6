import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ellipe, ellipk, elliprf, elliprj

from simlidar.core.errors import InputError
from simlidar.core.threads import thread_limit
from simlidar.site import Turbine
from simlidar.wind.induction import Centreline, SelfSimilar, VortexCylinder

UNIT = Turbine(diameter=2, hub_height=1.5)  # lengths are then in radii
MODELS = [Centreline(), VortexCylinder(), SelfSimilar(), SelfSimilar(version=2020)]


def test_published_values():
    cylinder = VortexCylinder(factor=1 / 3).induced([-1, 0, 0.5], UNIT)
    np.testing.assert_allclose(cylinder, [-0.086851, 0, 0.027326], atol=5e-7)
    np.testing.assert_allclose(VortexCylinder().induced([-1, 0, 0.5], UNIT, thrust=8 / 9), cylinder)
    for version, deficit in {2017: 0.03172, 2020: 0.03403}.items():  # from PyWake
        assert SelfSimilar(version=version).induced([-2, 0.5, 0], UNIT, thrust=0.8)[0] == pytest.approx(
            -deficit, abs=5e-6
        )


@given(st.floats(-20, -0.002), st.floats(0.01, 20).filter(lambda r: abs(r - 1) > 1e-3), st.floats(0, 6.3))
def test_vortex_cylinder_is_its_elliptic_integrals(x, r, around):
    m, n = 4 * r / ((1 + r) ** 2 + x**2), 4 * r / (1 + r) ** 2
    third = elliprf(0, 1 - m, 1) + n / 3 * elliprj(0, 1 - m, 1, 1 - n)
    axial = -((r < 1) + x * (ellipk(m) + third * (1 - r) / (1 + r)) / (np.pi * np.hypot(1 + r, x)))
    radial = ((2 - m) * ellipk(m) - 2 * ellipe(m)) / (np.pi * np.sqrt(r * m))
    outward = np.array([np.cos(around), np.sin(around)])
    found = VortexCylinder().induced([x, *r * outward], UNIT, factor=1)
    np.testing.assert_allclose(found, [axial, *radial * outward], atol=1e-9)


def test_vortex_cylinder_is_smooth_through_its_special_places():
    model = VortexCylinder(factor=0.3)
    for place in (0.0, 1.0):
        found = model.induced([[-0.5, place + step, 0] for step in (-1e-9, 0, 1e-15, 1e-9)], UNIT)
        np.testing.assert_allclose(found, found[[1, 1, 1, 1]], atol=1e-8)
    assert np.isfinite(model.induced([[0, 1, 0], [0, 0, 0]], UNIT)).all()
    np.testing.assert_allclose(model.induced([[0, 0.7, 0], [0, 1.3, 0]], UNIT)[:, 0], [-0.3, 0], atol=1e-12)


def test_ground_mirror_keeps_mass_and_lets_none_through_the_ground():
    model, point, step = VortexCylinder(factor=0.3, ground_mirror=True), np.array([-0.8, 0.6, -0.4]), 1e-5
    change = model.induced(point + step * np.eye(3), UNIT) - model.induced(point - step * np.eye(3), UNIT)
    assert np.trace(change) / (2 * step) == pytest.approx(0, abs=1e-9)
    assert model.induced([-0.8, 0.6, -1.5], UNIT)[2] == pytest.approx(0, abs=1e-15)


def test_self_similar_is_its_closed_form():
    x, r = np.random.default_rng(0).uniform([[-8], [0]], [[0], [30]], (2, 2000))
    bell = np.cosh(np.sqrt(2) * r / np.sqrt(0.587 * (1.32 + x**2))) ** (-8 / 9)
    found = SelfSimilar().induced(np.stack([x, 0 * x, r], axis=-1), UNIT, factor=1)
    np.testing.assert_allclose(found[:, 0], -(1 + x / np.hypot(1, x)) * bell, atol=2e-10)


@pytest.mark.parametrize("model", MODELS)
def test_all_agree_on_the_axis_and_fade_behind_the_rotor(model):
    x = np.array([-5, -1, 0, 1, 5])
    found = model.induced(np.outer(x, [1, 0, 0]), UNIT, factor=0.3)
    np.testing.assert_allclose(found, np.outer(-0.3 * (1 - abs(x) / np.hypot(1, x)), [1, 0, 0]), atol=1e-12)
    assert not model.induced([-1, 0.2, 0], UNIT, thrust=0).any()
    assert (np.diff(model.induced([-2, 0.2, 0], UNIT, thrust=np.linspace(0, 2, 21))[:, 0]) <= 0).all()


@pytest.mark.parametrize("model", MODELS)
def test_a_thrust_for_each_point_and_threads_change_nothing(model):
    points = np.random.default_rng(1).uniform(-3, 3, (70_001, 3))
    each = model.induced(points, UNIT, thrust=np.where(np.arange(len(points)) % 2, 0.8, 0.4))
    with thread_limit(1):
        np.testing.assert_allclose(each[1::2], model.induced(points[1::2], UNIT, thrust=0.8), rtol=1e-12, atol=1e-16)
        alone = model.induced(points, UNIT, thrust=0.8)
    np.testing.assert_array_equal(alone, model.induced(points, UNIT, thrust=0.8))


@pytest.mark.parametrize(
    ("points", "loading", "message"),
    [
        ([0, 0, 0], {}, "no strength"),
        ([0, 0, 0], {"thrust": 1, "factor": 0}, "keep one"),
        ([0, 0], {"factor": 0}, "shape"),
    ],
)
def test_bad_calls(points, loading, message):
    with pytest.raises(InputError, match=message):
        Centreline().induced(points, UNIT, **loading)
