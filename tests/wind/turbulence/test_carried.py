from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import map_coordinates

from simlidar.core.errors import InputError
from simlidar.core.series import TableSeries
from simlidar.core.threads import thread_limit
from simlidar.site.frames import from_site, to_site, unit
from simlidar.site.terrain import Slope
from simlidar.site.turbine import Turbine
from simlidar.wind.conditions import Conditions
from simlidar.wind.extent import Extent
from simlidar.wind.field import Rays
from simlidar.wind.turbulence._sampling_kernel import trilinear
from simlidar.wind.turbulence.box import Box
from simlidar.wind.turbulence.carried import CarriedBox, above_ground

TURBINE = Turbine(diameter=93, hub_height=80)
BOX = Box(np.random.default_rng(0).normal(size=(100, 9, 7, 3)).astype(np.float32), (5, 20, 30), (-400, -80, 0))
TURNING = Conditions(
    TURBINE,
    speed=TableSeries(times=(0, 20), values=(5, 15)),
    duration=20.0,
    direction=TableSeries(times=(0, 20), values=(350, 30)),
    terrain=Slope(gradient=0.1),
)


def by_scipy(box, cells, order=1):
    return np.stack([map_coordinates(box.values[..., c], cells.T, order=order, mode="grid-wrap") for c in range(3)], 1)


@given(st.tuples(*[st.integers(1, 6)] * 3), st.floats(0, 360), st.floats(0, 1e4), st.sampled_from([0, 1]))
def test_wrapped_sampling_matches_scipy(shape, direction, offset, order):
    rng = np.random.default_rng(1)
    box = Box(rng.normal(size=(*shape, 3)).astype(np.float32), (2, 3, 4), (-7, -5, 70))
    points, times, scale = rng.uniform(-30, 90, (600, 3)), rng.uniform(0, 60, 600), (1.0, 0.8, 0.5)
    conditions = Conditions(TURBINE, 10.0, 60.0, direction=direction)
    term = CarriedBox(box, conditions, scale, offset, "linear" if order else "nearest", wrap=True)
    cells = (from_site(points, direction) - np.outer(10 * times + offset, [1, 0, 0]) - box.origin) / box.spacing
    expected = to_site(by_scipy(box, cells, order) * scale, direction)
    np.testing.assert_allclose(term.velocity(points, times), expected, atol=2e-6)


def test_trilinear_wraps_every_axis():
    cells = np.array([[-0.5, 8.5, 13.25], [3.0, 2.5, 1.0]])
    np.testing.assert_allclose([trilinear(BOX.values, *cell) for cell in cells], by_scipy(BOX, cells), atol=1e-6)


def test_a_gust_reaches_the_far_gate_first_and_blows_toward_the_lidar(calm):
    values = np.zeros((101, 2, 2, 3), np.float32)
    values[70, ..., 0] = 1.0  # at x = -300 m
    term = CarriedBox(Box(values, (10, 10, 10), (-1000, -5, 75)), calm)
    times = np.arange(60.0)[:, None]
    upwind = np.array([[[-1.0, 0, 0]]])
    rays = Rays(np.array([[[0, 0, 80.0]]]), upwind, np.array([[50.0, 150.0]]), np.zeros(60, np.int64), times)
    speeds = np.zeros(rays.shape)
    term.add_line_of_sight(rays, speeds)
    assert speeds[:, 0].argmax(axis=0).tolist() == [25, 15]
    assert speeds.max() == pytest.approx(1.0)


def test_box_follows_a_changing_wind_and_the_ground():
    times = np.linspace(0, 20, 700)
    points = np.tile([20.0, 40.0, 90.0], (700, 1))
    direction, travel = 350 + 2 * times, 5 * times + times**2 / 4
    place = from_site(points + np.array([0, 0, 2.0]), direction) - np.outer(travel, [1, 0, 0])  # the ground is at -2 m
    expected = to_site(by_scipy(BOX, (place - BOX.origin) / BOX.spacing), direction)
    found = CarriedBox(BOX, TURNING, follow_terrain=True).velocity(points, times)
    np.testing.assert_allclose(found, expected, atol=5e-3)  # the travel is tabulated, to 4 mm


@pytest.mark.parametrize("evolving", [False, True])
def test_rays_see_what_points_do_on_any_number_of_threads(evolving):
    rng = np.random.default_rng(2)
    origin, direction = rng.normal([0, 0, 80], 2, (4, 3, 3)), unit(rng.normal(size=(4, 3, 3)))
    rays = Rays(origin, direction, rng.uniform(5, 60, (4, 300)), rng.integers(0, 4, 90), rng.uniform(0, 20, (90, 3)))
    term = CarriedBox(BOX, TURNING, (1.0, 0.8, 0.5), follow_terrain=True)
    if evolving:
        term = replace(term, planes=(-40.0, 0.0, 30.0), layers=rng.normal(size=(5, 100, 9, 7, 3)).astype(np.float32))
    points = rays.pattern_points()[rays.pattern]
    wind = term.velocity(points.reshape(-1, 3), np.repeat(rays.times, 300)).reshape(points.shape)
    speeds = np.ones((2, *rays.shape))
    for threads in (1, 2):
        with thread_limit(threads):
            term.add_line_of_sight(rays, speeds[threads - 1])
    np.testing.assert_array_equal(*speeds)
    np.testing.assert_allclose(speeds[0], 1 - np.einsum("srnc,src->srn", wind, direction[rays.pattern]), atol=1e-5)


@pytest.mark.parametrize(
    ("point", "time"), [((0, 81, 80), 0), ((0, 0, -1), 0), ((96, 0, 80), 0), ((0, 0, 80), 41), ((np.nan, 0, 80), 0)]
)
def test_a_point_outside_is_an_error(calm, point, time):
    with pytest.raises(InputError, match="lies outside the box"):
        CarriedBox(BOX, calm).velocity(np.array([point], float), np.array([time], float))


def test_the_corners_are_inside(calm):
    found = CarriedBox(BOX, calm).velocity(np.array([BOX.origin, BOX.lattice.end], float), np.zeros(2))
    np.testing.assert_allclose(found, [BOX.values[0, 0, 0], BOX.values[-1, -1, -1]], atol=1e-6)


def test_extent_above_a_slope(calm, beams):
    lowered = above_ground(beams, replace(calm, terrain=Slope(gradient=0.1)))
    assert (lowered.low[2], lowered.high[2]) == pytest.approx((50.0, 100.2))


def test_the_dataset_holds_the_box():
    dataset = replace(BOX, periodic=(True, False, False)).dataset()
    assert dataset.attrs["periodic"] == "x"
    assert tuple(dataset[name].values[0] for name in "xyz") == BOX.origin
    np.testing.assert_array_equal(dataset["v"].transpose("x", "y", "z"), BOX.values[..., 1])


def test_a_box_with_ends_must_hold_the_run(calm):
    BOX.lattice.require(replace(calm, duration=30.0), Extent((-100, 0, 80), (95, 0, 80)))
    assert "cut duration to 30 s" in BOX.lattice.shortfall(calm, Extent((-100, 0, 80), (0, 0, 80)))
    assert "Move the box downwind" in BOX.lattice.shortfall(calm, Extent((0, 0, 80), (96, 0, 80)))
