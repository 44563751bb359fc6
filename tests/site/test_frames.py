import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from simlidar.site import Slope, Turbine
from simlidar.site.frames import beam_direction, compass_direction, hub_to_site, orient, site_to_hub, unorient

angles = st.floats(-360, 360)
vectors = st.tuples(*[st.floats(-500, 500)] * 3)


@pytest.mark.parametrize(("yaw", "upwind"), [(270, [-1, 0]), (0, [0, 1]), (90, [1, 0]), (180, [0, -1])])
def test_upwind_is_where_the_rotor_faces(yaw, upwind):
    np.testing.assert_allclose(hub_to_site([-1, 0, 0], yaw, 80), [*upwind, 80], atol=1e-12)


def test_y_is_north_at_the_default_yaw():
    np.testing.assert_allclose(hub_to_site([0, 1, 0], 270, 0), [0, 1, 0], atol=1e-12)


def test_tilt_lifts_the_beams_and_roll_the_plus_y_side():
    assert orient(beam_direction(0, 0), 10, 0)[2] == pytest.approx(np.sin(np.radians(10)))
    assert orient(beam_direction(45, 0), 0, 10)[2] == pytest.approx(np.sin(np.radians(10)) / np.sqrt(2))


@given(vectors, angles, angles, angles)
def test_orient_matches_scipy_and_is_undone(vector, tilt, roll, heading):
    turned = orient(vector, tilt, roll, heading)
    np.testing.assert_allclose(
        turned, Rotation.from_euler("xyz", [roll, tilt, -heading], True).apply(vector), atol=1e-9
    )
    np.testing.assert_allclose(unorient(turned, tilt, roll, heading), vector, atol=1e-9)


@given(angles)
def test_a_compass_beam_along_the_yaw_points_upwind(yaw):
    np.testing.assert_allclose(site_to_hub(compass_direction(yaw, 0), yaw, 0), [-1, 0, 0], atol=1e-12)


def test_a_slope_falls_toward_its_direction():
    assert Slope(gradient=-0.1, toward=180).height(np.array(30.0), np.array(-100.0)) == pytest.approx(-10)


def test_the_rotor_grid_of_the_public_four_beam_case_has_709_nodes():
    assert len(Turbine(diameter=240, hub_height=150).rotor_points(8)) == 709
