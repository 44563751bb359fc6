"""Eqs. 11 to 25 summed as the paper prints them, in its own frame: x upwind, and γ = −atan(y/x)."""

from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr

from simlidar.analysis.cfd.cells import Cells, overlap
from simlidar.analysis.cfd.pdf import Bins, statistics, sums_of
from simlidar.analysis.cfd.points import Points
from simlidar.core.threads import thread_limit

PLACES = np.array([[-6.0, -3, 0], [-10, 1, 0], [-9, -2.5, 0], [-5.5, 2.2, 0]])
CELLS = Cells(4.0, np.array([-10.0, -6]), np.array([-4.0, 0, 4]))
ANGLES, SPEEDS = Bins(np.arange(-45, 45.1, 0.5), 0.5), Bins(np.array([6.0, 7, 8]), 1.0)
SIGMA_ANGLE, SIGMA_RADIUS, COUNT = 5.0, 0.11, 14


@pytest.fixture(scope="module")
def case():
    random = np.random.default_rng(5)
    mixing = random.normal(0, 0.5, (2, 3, 3))
    points = Points(
        seconds=np.arange(COUNT, dtype=float),
        cell=np.arange(COUNT) % len(PLACES),
        period=np.arange(COUNT) * 2 // COUNT,
        angle=random.uniform(-15, 15, COUNT),
        wind=random.normal([6.5, 0, 0], 1, (COUNT, 3)),
        free_stream=random.normal([7, 0, 0], 1, (COUNT, 3)),
        spread=mixing @ mixing.transpose(0, 2, 1),
    )
    level, slope = random.normal(5, 1, (2, len(PLACES), 1, len(SPEEDS.centres), 3))
    model = level + slope * ANGLES.centres[:, None, None] / 200
    spread = overlap(PLACES, ANGLES.centres, ANGLES.width, SIGMA_RADIUS, CELLS)
    sums = sums_of(points, np.arange(COUNT), len(PLACES), ANGLES, SIGMA_ANGLE, SPEEDS)
    return SimpleNamespace(points=points, model=model, spread=spread, sums=sums, found=statistics(sums, spread, model))


def turned_and_binned(points, i, theta):
    """Eqs. 11 and 15 to 17 for the paper's θ, the negative of ours: the wind, and the chance of each speed bin."""
    cos, sin, zero = np.cos(theta), np.sin(theta), np.zeros_like(theta)
    matrix = np.array([[cos, sin, zero], [-sin, cos, zero], [zero, zero, zero + 1]]).transpose(2, 0, 1)
    mean = (matrix @ points.free_stream[i])[:, :1]
    deviation = np.sqrt((matrix @ points.spread[points.period[i]] @ matrix.transpose(0, 2, 1))[:, 0, :1])
    return matrix @ points.wind[i], np.diff(ndtr((SPEEDS.edges - mean) / deviation), axis=1)


def assert_statistics(found, m, n, winds, weights, joint, model, tolerance):
    mean = np.average(winds, axis=0, weights=weights)  # eq. 19
    variance = np.average((winds - mean) ** 2, axis=0, weights=weights)  # eq. 20
    joint = joint / joint.sum()  # eq. 23
    indices = list(zip(*np.nonzero(joint), strict=True))
    model_mean = sum(joint[at] * model[at] for at in indices)  # eq. 24
    model_variance = sum(joint[at] * (model[at] - model_mean) ** 2 for at in indices)  # eq. 25
    np.testing.assert_allclose(found.speed_pdf[m, n], joint.sum(axis=(0, 1)), atol=tolerance)
    np.testing.assert_allclose(found.measured_mean[m, n], mean, atol=tolerance)
    np.testing.assert_allclose(found.measured_variance[m, n], variance, atol=tolerance)
    np.testing.assert_allclose(found.model_mean[m, n], model_mean, atol=tolerance)
    np.testing.assert_allclose(found.model_variance[m, n], model_variance, atol=tolerance)


@pytest.mark.parametrize(("m", "n"), list(product(range(2), range(3))))
def test_against_the_raster_of_the_paper(case, m, n):
    offsets = (np.arange(100) + 0.5) * 0.04 - 2
    x, y = (-axis.ravel() for axis in np.meshgrid(CELLS.x[m] + offsets, CELLS.y[n] + offsets))
    gamma, radius = -np.arctan(y / x), np.hypot(x, y)
    joint, winds, weights = np.zeros(case.model.shape[:3]), [], []
    for i, j in enumerate(case.points.cell):
        own_x, own_y = -PLACES[j, :2]
        theta = gamma + np.arctan(own_y / own_x)
        density = np.exp(-0.5 * ((np.degrees(theta) + case.points.angle[i]) / SIGMA_ANGLE) ** 2)  # eq. 12
        density *= np.exp(-0.5 * ((radius - np.hypot(own_x, own_y)) / SIGMA_RADIUS) ** 2)  # eqs. 13 and 14
        wind, by_speed = turned_and_binned(case.points, i, theta)
        winds.append(wind)
        weights.append(density * by_speed.sum(axis=1))  # eq. 18
        nearest = np.clip(np.digitize(-np.degrees(theta), ANGLES.edges) - 1, 0, len(ANGLES.centres) - 1)
        np.add.at(joint[j], nearest, density[:, None] * by_speed)  # eq. 22
    # The two differ only in their quadrature: a raster of 0.04 m there, and steps in angle and radius here.
    assert_statistics(case.found, m, n, np.vstack(winds), np.hstack(weights), joint, case.model, 5e-3)


@pytest.mark.parametrize(("m", "n"), [(0, 1), (1, 0)])
def test_against_plain_loops_over_the_same_quadrature(case, m, n):
    joint, winds, weights = np.zeros(case.model.shape[:3]), [], []
    for entry in np.flatnonzero(case.spread.cell == m * 3 + n):
        j, at = case.spread.path_cell[entry], case.spread.angle[entry]
        for i in np.flatnonzero(case.points.cell == j):
            chance = np.diff(ndtr((ANGLES.edges[at : at + 2] - case.points.angle[i]) / SIGMA_ANGLE))[0]
            (wind,), (by_speed,) = turned_and_binned(case.points, i, -np.radians(ANGLES.centres[at : at + 1]))
            winds.append(wind)
            weights.append(case.spread.weight[entry] * chance * by_speed.sum())
            joint[j, at] += case.spread.weight[entry] * chance * by_speed
    assert_statistics(case.found, m, n, np.array(winds), weights, joint, case.model, 1e-7)


def test_the_weights_sum_to_one_in_each_cell(case):
    np.testing.assert_allclose(case.found.speed_pdf.sum(axis=-1), 1, rtol=1e-12)


@given(st.floats(10, 40), st.floats(-30, 30), st.floats(-30, 30), st.floats(0, 0.5))
def test_a_point_is_spread_whole_around_its_turned_place(radius, bearing, angle, radius_uncertainty):
    def place(degrees):
        return -radius * np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees)), 0])

    cells = Cells(1.0, np.arange(-49.5, 0), np.arange(-45.0, 46))
    spread = overlap(place(bearing)[None], np.array([angle]), 1.0, radius_uncertainty, cells)
    chance = spread.summed(np.ones((1, 1)), spread.chance)
    assert chance.sum() == pytest.approx(1)
    middle = [chance.sum(axis=1) @ cells.x, chance.sum(axis=0) @ cells.y]
    np.testing.assert_allclose(middle, place(bearing + angle)[:2], atol=0.51)  # half a cell


def test_threads_change_nothing(case):
    for threads in (1, 3):
        with thread_limit(threads):
            sums = sums_of(case.points, np.arange(COUNT), len(PLACES), ANGLES, SIGMA_ANGLE, SPEEDS)
        assert np.array_equal(sums.joint, case.sums.joint)
