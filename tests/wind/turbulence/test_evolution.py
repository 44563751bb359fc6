import numpy as np
import pytest
from pydantic import ValidationError

from simlidar.core.errors import InputError
from simlidar.wind.extent import Extent
from simlidar.wind.turbulence import Evolution, Grid, Kaimal, Mann
from simlidar.wind.turbulence.evolution import Eddies
from simlidar.wind.turbulence.layers import LayerMixing, planes_over

MODELS = [{"kind": "exponential", "decay": 0.4}, {"kind": "kristensen"}, {"kind": "simley_pao"}]
EDDIES = Eddies(total_intensity=0.2, integral_length=340.2)
PLANES = (-120.0, -90.0, -60.0, -30.0, 0.0)


def test_formulas_at_worked_values():
    """At f = 0.1 Hz, U = 10 m/s and Δx = 50 m: a = 1.73 and b = 1.814e-4/m; ξ = 3.402, α = 0.02939 and G = 2.236."""
    found = [Evolution.model_validate(model).squared_coherence(0.02 * np.pi, -50, EDDIES) for model in MODELS]
    np.testing.assert_allclose(found, np.exp([-0.4 * np.pi, -2 * 0.02939 * 2.236, -1.73 * 0.50008]), rtol=2e-3)


@pytest.mark.parametrize("model", MODELS)
def test_coherence_starts_at_one_and_falls(model):
    squared = Evolution.model_validate(model).squared_coherence([[0.0], [0.01], [1.0]], np.arange(0, 3e3, 10), EDDIES)
    np.testing.assert_array_equal(squared[:, 0], 1.0)
    assert (np.diff(squared) <= 0).all()


@pytest.mark.parametrize("model", MODELS)
def test_mixing_keeps_every_spectrum_and_reports_its_error(model):
    evolution, numbers = Evolution.model_validate(model), range(1, 200)
    weights = np.tile(np.eye(9, dtype=np.float32)[:, None], (1, len(numbers), 1))
    error = LayerMixing(evolution, EDDIES, PLANES, 2000.0)(numbers, weights)
    for share in (0.0, 0.2, 0.5):
        between = (1 - share) * weights[2] + np.sqrt(2 * share * (1 - share)) * weights[3] + share * weights[4]
        np.testing.assert_allclose(np.sum(between**2, axis=1), 1.0, atol=1e-5)
    k1 = 2 * np.pi * np.array(numbers)[:, None, None] / 2000
    wanted = np.sqrt(evolution.squared_coherence(k1, np.subtract.outer(PLANES, PLANES), EDDIES))
    assert np.abs(np.einsum("akn,bkn->kab", weights[::2], weights[::2]) - wanted).max() == pytest.approx(
        error, abs=1e-6
    )
    assert error < (0.06 if model["kind"] == "kristensen" else 1e-12)


@pytest.mark.parametrize("family", [Mann, Kaimal])
@pytest.mark.parametrize("model", MODELS)
def test_sampled_wind_follows_the_model_between_the_planes(calm, coherence, family, model):
    grid = Grid(shape=(4096, 3, 3), spacing=(8, 30, 30))
    turbulence = family(intensity=0.15, grid=grid, evolution={**model, "planes": PLANES})
    term = turbulence.term(turbulence.generate(calm, 1), calm)
    along, y, z = np.meshgrid(8.0 * np.arange(4096), [-30, 0, 30], [50, 80, 110], indexing="ij")

    def modes(x):
        points = np.stack([np.full(y.size, x), y.ravel(), z.ravel()], axis=1)
        wind = term.velocity(points, (along.ravel() + x) / 10)  # the same air at every x
        return np.fft.rfft(wind.reshape(4096, -1), axis=0)

    near, far, rotor = modes(-15.0), modes(-104.0), modes(0.0)
    k1 = 2 * np.pi * np.fft.rfftfreq(4096, 8.0)
    for low, high in ((0.01, 0.03), (0.03, 0.06), (0.2, 0.35)):
        band = (k1 > low) & (k1 < high)
        level = np.sqrt(turbulence.spectra(k1[band] * 10 / (2 * np.pi), calm)).T[:, None].repeat(9, 1).reshape(-1, 27)
        a, b, c = (series[band] / level for series in (near, far, rotor))
        wanted = np.sqrt(turbulence.evolution.squared_coherence(k1[band], 89.0, turbulence.eddies(calm))).mean()
        assert coherence(a, b) == pytest.approx(wanted, abs=0.06)  # a thousand independent modes or more
        for series in (a, b):
            assert np.mean(np.abs(series) ** 2) == pytest.approx(np.mean(np.abs(c) ** 2), rel=0.1)


@pytest.mark.parametrize("family", [Mann, Kaimal])
def test_the_rotor_meets_the_frozen_box(calm, family):
    grid = Grid(shape=(64, 4, 4), spacing=(4, 8, 8))
    frozen = family(intensity=0.1, grid=grid)
    evolving = family(intensity=0.1, grid=grid, evolution={"decay": 0.4, "planes": (-50, 0, 40)})
    expected, found = (model.dataset(model.generate(calm, 3), calm) for model in (frozen, evolving))
    np.testing.assert_allclose(found.to_dataarray(), expected.to_dataarray(), atol=1e-6)


@pytest.mark.parametrize(("low", "high"), [(-109, 2.5), (-900, 400), (0, 0), (30, 80), (-232, -232)])
def test_default_planes_hold_the_beams_and_the_rotor(calm, low, high):
    extent = Extent((low, 0, 80), (high, 0, 80))
    planes = planes_over(extent)
    assert 0.0 in planes
    assert 2 <= len(planes) <= 9
    assert Kaimal(intensity=0.1, evolution="kristensen").fitted(calm, extent).evolution.planes == planes


def test_planes_must_rise_and_hold_the_beams(calm, beams):
    with pytest.raises(ValidationError, match="planes must rise"):
        Kaimal(intensity=0.1, evolution={"decay": 0.4, "planes": (0, -50)})
    with pytest.raises(InputError, match=r"evolution\.planes span -50 to 0 m\. Add planes"):
        Kaimal(intensity=0.1, evolution={"decay": 0.4, "planes": (-50, 0)}).fitted(calm, beams)
