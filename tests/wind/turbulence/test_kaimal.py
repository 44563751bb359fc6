import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simlidar.wind.turbulence import Grid, Kaimal
from simlidar.wind.turbulence.embedding import Embedding


@given(st.tuples(*[st.integers(1, 24)] * 2), st.tuples(*[st.floats(1.0, 10.0)] * 2), st.floats(-2.4, 0.5))
def test_embedding_gives_the_coherence_exactly(shape, spacing, log_decay):
    section, decay = Embedding(shape, spacing), 10**log_decay
    wanted = np.exp(-decay * np.hypot(spacing[0] * np.arange(shape[0])[:, None], spacing[1] * np.arange(shape[1])))
    for eigenvalues in (section.eigenvalues(np.array([decay]))[0], section.cut_off_eigenvalues(decay)):
        np.testing.assert_allclose(np.fft.ifft2(eigenvalues).real[: shape[0], : shape[1]], wanted, atol=1e-10)


@pytest.mark.parametrize("spacing", [2.0, 8.0])
@pytest.mark.parametrize("coherent", ["u", "uvw"])
def test_box_has_the_spectra_and_coherence_of_the_standard(calm, coherence, spacing, coherent):
    model = Kaimal(intensity=0.1, coherent=coherent, grid=Grid(shape=(2048, 6, 7), spacing=(100, spacing, spacing)))
    box = model.dataset(model.generate(calm, 1), calm)
    f = np.fft.rfftfreq(2048, 10.0)[1:-1]  # up to 0.05 Hz, where the least torus fails
    gamma = np.exp(-12 * 4 * spacing * np.hypot(f / 10, 0.12 / 340.2))
    for name, sigma, length in zip("uvw", (1.0, 0.8, 0.5), (340.2, 113.4, 27.72), strict=True):
        spectrum = 4 * sigma**2 * length / 10 / (1 + 6 * f * length / 10) ** (5 / 3)
        np.testing.assert_allclose(model.spectra(f, calm)["uvw".index(name)], spectrum)
        modes = np.fft.rfft(box[name].values, axis=0, norm="forward")[1:-1]
        modes /= np.sqrt(spectrum * f[0] / 2)[:, None, None]
        for band in (slice(0, 400), slice(400, None)):  # 400 wavenumbers scatter by 5 % at most
            assert np.mean(np.abs(modes[band]) ** 2) == pytest.approx(1.0, abs=0.15)
            wanted = gamma[band].mean() if name in coherent else 0.0
            assert coherence(modes[band, 4:], modes[band, :-4]) == pytest.approx(wanted, abs=0.05)
            assert coherence(modes[band, :, 4:], modes[band, :, :-4]) == pytest.approx(wanted, abs=0.05)


def test_components_are_unrelated(calm):
    model = Kaimal(intensity=0.1, grid=Grid(shape=(1024, 8, 8), spacing=(2, 8, 8)))
    steps = np.diff(model.generate(calm, 1).layers[0], axis=0).reshape(-1, 3)
    np.testing.assert_allclose(np.corrcoef(steps.T), np.eye(3), atol=0.02)


def test_summary_shows_what_interpolation_loses(calm):
    model = Kaimal(intensity=0.1, grid=Grid(shape=(2048, 8, 8), spacing=(0.5, 4, 4)))
    summary = model.term(model.generate(calm, 1), calm).summary()
    assert summary["mid_cell_intensity_v"] / summary["box_intensity_v"] == pytest.approx(0.5, abs=0.05)  # mean of four
