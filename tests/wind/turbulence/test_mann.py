import numpy as np
import pytest
from scipy import special, stats

from simlidar.wind.turbulence import Grid, Mann
from simlidar.wind.turbulence._mann_kernel import tensor_factor
from simlidar.wind.turbulence.mann import isotropic_box
from simlidar.wind.turbulence.mann_planes import MannDomain, near_cells
from simlidar.wind.turbulence.mann_tensor import eddy_lifetime, mann_tensor, one_point_spectra, variances
from simlidar.wind.turbulence.synthesis import complex_noise

L = 33.6


def test_lifetime_is_the_hypergeometric_one():
    k = np.geomspace(1e-3, 1e3, 200)
    exact = 3.9 * k ** (-2 / 3) / np.sqrt(special.hyp2f1(1 / 3, 17 / 6, 4 / 3, -(k**-2)))
    np.testing.assert_allclose(eddy_lifetime(k, 3.9), exact, rtol=2e-5)


def test_tensor_has_the_values_of_other_programs():
    np.testing.assert_allclose(mann_tensor(0.01, 0.02, -0.03, L, 3.9)[[0, 1, 2, 4]], [30346, 15841, 734.1, -4402], 1e-4)


def test_tensor_is_incompressible_and_has_a_limit_at_zero():
    k = np.random.default_rng(0).normal(0, 0.05, (3, 50))
    matrix = mann_tensor(*k, L, 3.9)[[[0, 3, 4], [3, 1, 5], [4, 5, 2]]]
    assert np.abs(np.einsum("ijn,jn->in", matrix, k) / np.trace(matrix)).max() < 1e-12
    np.testing.assert_allclose(mann_tensor(0, 0.02, 0.01, L, 3.9), mann_tensor(1e-11, 0.02, 0.01, L, 3.9), rtol=1e-6)
    assert not mann_tensor(0, 0, 0, L, 3.9).any()


def test_one_point_spectra_match_the_table():
    table = [[2.2225, 0.4769, 0.1571, -0.4758], [0.14582, 0.13336, 0.0588, -0.05773], [351e-5, 469e-5, 412e-5, -39e-5]]
    ours = one_point_spectra(np.array([0.1, 1, 10]) / L, L, 3.9, 0.5).T / (0.5 * L ** (5 / 3))
    np.testing.assert_allclose(ours, table, rtol=5e-4, atol=5e-6)  # the table's last digit


def test_without_shear_the_spectra_are_von_karman():
    k = np.geomspace(1e-5, 1e4, 40)
    along, across = 9 / 55 * (1 + k**2) ** (-5 / 6), 3 / 110 * (3 + 8 * k**2) * (1 + k**2) ** (-11 / 6)
    np.testing.assert_allclose(one_point_spectra(k, 1.0, 0.0)[:3], [along, across, across], rtol=2e-3)
    np.testing.assert_allclose(variances(1.0, 0.0)[:3], 9 / 55 * special.beta(1 / 2, 1 / 3), rtol=1e-4)


def test_compiled_tensor_is_the_plain_one():
    rng = np.random.default_rng(1)
    for k1, k2, k3 in (10 ** rng.uniform(-2.5, 2.5, (300, 3)) * rng.choice([-1, 1], (300, 3))).astype(np.float32):
        u1, v1, u2, v2, w2 = tensor_factor(abs(k1), k2, k3, np.float32(3.9))
        ours = [u1**2 + u2**2, v1**2 + v2**2, w2**2, u1 * v1 + u2 * v2, u2 * w2, v2 * w2]
        exact = mann_tensor(abs(k1), k2, k3, 1.0, 3.9)
        np.testing.assert_allclose(ours, exact, atol=1e-3 * exact[:3].sum())  # float32, through a cancellation


@pytest.mark.parametrize(("period", "spacing"), [((128, 128), (4, 4)), ((32, 96), (4, 2)), ((2, 2), (2, 2))])
@pytest.mark.parametrize("scaled_k1", [0.03, 0.1, 0.4, 1.0])
def test_cells_add_up_to_the_one_point_spectra(period, spacing, scaled_k1):
    domain = MannDomain((8192, *period), (2.0, *spacing), L, 3.9)
    near, (_, dk2, dk3) = near_cells(domain), domain.cell
    cells = mann_tensor(scaled_k1, dk2 * domain.harmonics(1)[:, None], dk3 * domain.harmonics(2), 1.0, 3.9)
    root = near.root(np.log(scaled_k1))
    cells[:, near.rows[:, None], near.columns] = np.einsum("yzik,yzjk->ijyz", root, root)[
        [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]
    ]
    ratio = cells.sum(axis=(1, 2))[[0, 1, 2, 4]] * dk2 * dk3 / one_point_spectra(scaled_k1, 1.0, 3.9)
    np.testing.assert_allclose(ratio, 1.0, atol=0.03)  # up to 2 % lies beyond the Nyquist wavenumbers


@pytest.fixture
def box(calm):
    model = Mann(alpha_epsilon=0.1, grid=Grid(shape=(4096, 33, 33), spacing=(8, 4, 4)))
    return model.dataset(model.generate(calm, 1), calm)


def test_box_has_the_model_spectra_and_leans_downwind(box):
    k1 = 2 * np.pi * np.fft.rfftfreq(4096, 8.0)
    u, v, w = (np.fft.rfft(box[name].values, axis=0, norm="forward") for name in "uvw")
    band = (k1 * L > 0.5) & (k1 * L < 2)
    found = [(a * b.conj())[band].real.mean() / k1[1] for a, b in ((u, u), (v, v), (w, w), (u, w))]
    model = one_point_spectra(k1[band], L, 3.9, 0.1).mean(axis=1)
    np.testing.assert_allclose(found, model, rtol=0.15)  # 230 wavenumbers with a few eddies across: 4 % scatter
    # A pattern that lies farther downwind higher up has a phase that lags there.
    assert np.angle(np.mean(u[band, :, 4:] * u[band, :, :-4].conj())) < -0.1
    assert np.angle(np.mean(u[band, 4:] * u[band, :-4].conj())) == pytest.approx(0.0, abs=0.1)


def test_periodic_box_is_free_of_divergence():
    values = isotropic_box((32, 33, 35), (1.0, 1.5, 2.0), 4.0, seed=2).values
    modes = np.fft.fftn(values, axes=(0, 1, 2))
    k = np.stack(np.meshgrid(*map(np.fft.fftfreq, (32, 33, 35), (1.0, 1.5, 2.0)), indexing="ij"), axis=-1)
    far = np.linalg.norm(k, axis=-1) > 0.15  # nearer in, modes stand for whole cells
    assert np.abs((modes * k).sum(axis=-1))[far].max() < 1e-5 * np.abs(modes).max()
    assert np.mean(values.astype(float) ** 2) == pytest.approx(1.0, rel=1e-5)


@pytest.mark.parametrize("periodic", [False, True])
def test_opposite_sides_are_alike_only_if_periodic(calm, periodic):
    model = Mann(intensity=0.1, periodic=periodic, grid=Grid(shape=(1024, 24, 24), spacing=(8, 8, 8)))
    u = model.generate(calm, 1).layers[0, ..., 0]
    for first, last in ((u[:, 0], u[:, -1]), (u[:, :, 0], u[:, :, -1])):
        assert (np.corrcoef(first.ravel(), last.ravel())[0, 1] > 0.5) == periodic


def test_strength_can_be_given_three_ways(calm):
    by_class = Mann(turbulence_class="B")
    assert by_class.nominal_intensity(calm) == pytest.approx(0.14 * (7.5 + 5.6) / 10)
    level = by_class.spectral_level(calm)
    assert level == pytest.approx(0.44 * 1.834**2 / L ** (2 / 3), rel=0.03)  # the standard rounds σiso/σu to 0.55
    assert Mann(alpha_epsilon=level).nominal_intensity(calm) == pytest.approx(0.1834)


def test_noise_is_gaussian_white_and_can_be_entered_anywhere():
    noise = complex_noise(np.uint64(7), 0, (200_000,))
    assert stats.kstest(noise.view(np.float32) * np.sqrt(2), "norm").pvalue > 1e-3
    assert np.abs(np.fft.ifft(np.abs(np.fft.fft(noise)) ** 2)[1:]).max() / noise.size < 5 / np.sqrt(noise.size)
    assert abs(np.mean(noise**2)) < 5 / np.sqrt(noise.size)
    np.testing.assert_allclose(complex_noise(np.uint64(7), 50, (7,)), noise[100:107], atol=1e-6)
