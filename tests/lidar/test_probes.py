import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simlidar.lidar import GaussianProbe, LorentzianProbe, PointProbe, PulseGateProbe, TableProbe

PROBES = [
    PointProbe(),
    GaussianProbe(fwhm=30),
    PulseGateProbe(),
    LorentzianProbe(),
    TableProbe(offsets=[-40, 0, 25], weights=[1, 4, 2]),
]


def response(probe, wavenumber, centre=200.0):
    nodes = probe.quadrature(centre)
    return np.abs(np.exp(1j * np.outer(wavenumber, nodes.offsets)) @ nodes.weights)


@given(st.sampled_from(PROBES), st.floats(1, 400), st.floats(0, 300))
def test_weights_sum_to_one_between_lens_and_ground(probe, centre, beyond):
    nodes = probe.quadrature(centre, centre + beyond)
    assert nodes.weights.sum() == pytest.approx(1)
    assert (nodes.weights >= 0).all()
    assert (np.abs(nodes.offsets - (beyond - centre) / 2) <= (beyond + centre) / 2 + 1e-9).all()
    assert 0 <= nodes.lost < 1


def test_the_gaussian_and_the_gated_pulse_have_their_known_transforms():
    wavenumber, sigma, radius = np.linspace(0, 0.2, 9), 30 / 2.35482, 30 / (2 * np.sqrt(np.log(2)))
    # The tails beyond the last nodes hold 4e-4 of the weight.
    np.testing.assert_allclose(response(PROBES[1], wavenumber), np.exp(-((wavenumber * sigma) ** 2) / 2), atol=1e-3)
    gated = np.abs(np.sinc(wavenumber * 15 / np.pi)) * np.exp(-((wavenumber * radius) ** 2) / 4)
    np.testing.assert_allclose(response(PROBES[2], wavenumber), gated, atol=1e-3)


def test_the_rayleigh_length_grows_with_the_focus_squared():
    np.testing.assert_allclose(LorentzianProbe().half_width([100, 200]), [6.354, 4 * 6.354], rtol=1e-4)


@pytest.mark.parametrize(("centre", "ground"), [(200, np.inf), (30, np.inf), (200, 210)])
def test_the_lorentzian_loses_what_its_arctangent_says(centre, ground):
    kept = (np.arctan(min(20, (ground - centre) / 5)) + np.arctan(min(20, centre / 5))) / np.pi
    assert LorentzianProbe(rayleigh_length=5).quadrature(centre, ground).lost == pytest.approx(1 - kept, abs=3e-4)


def test_a_table_drops_its_points_behind_the_lens():
    nodes = PROBES[-1].quadrature(30.0)
    np.testing.assert_allclose(nodes.weights, [0, 4 / 6, 2 / 6])
    assert nodes.lost == pytest.approx(1 / 7)
