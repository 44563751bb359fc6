"""Spectra and cross-spectra of generated Mann boxes beside the model's."""

from itertools import pairwise

import numpy as np

from simlidar.core.arrays import Floats
from simlidar.core.threads import thread_limit
from simlidar.site.turbine import Turbine
from simlidar.wind.conditions import Conditions
from simlidar.wind.turbulence import Grid, Mann
from simlidar.wind.turbulence.mann_tensor import mann_tensor, one_point_spectra
from validation._report import Basis, Report

L, GAMMA, SEEDS, NX, STEP = 33.6, 3.9, 32, 4096, 4.0
APART = 8  # nodes between the points of a cross-spectrum
TABLE = {
    0.1: (2.2225, 0.4769, 0.1571, -0.4758),
    1.0: (0.14582, 0.13336, 0.05880, -0.05773),
    10.0: (0.00351, 0.00469, 0.00412, -0.00039),
}
EDGES = (0.1, 0.2, 0.4, 0.8, 1.6, 0.1 * np.pi / STEP * L)  # k1·L, up to a tenth of the lateral Nyquist wavenumber
CONDITIONS = Conditions(Turbine(diameter=93, hub_height=80), speed=10.0, duration=0.0)
MODEL = Mann(alpha_epsilon=1.0, length_scale=L, gamma=GAMMA, grid=Grid(shape=(NX, 64, 64), spacing=(STEP,) * 3))
K1 = 2 * np.pi * np.fft.rfftfreq(NX, STEP)


def measured(seed: int) -> np.ndarray:
    """Two-sided uu, vv, ww, uw, and u with the u to the left and the u above, (6, k1)."""
    values = MODEL.generate(CONDITIONS, seed).layers[0, :, ::APART, ::APART]
    u, v, w = np.moveaxis(np.fft.rfft(values, axis=0, norm="forward"), -1, 0)
    pairs = ((u, u), (v, v), (w, w), (u, w), (u[:, 1:], u[:, :-1]), (u[:, :, 1:], u[:, :, :-1]))
    return np.array([np.mean(a * b.conj(), axis=(1, 2)) for a, b in pairs]) / K1[1]


def model_cross_spectra(k1: Floats) -> np.ndarray:
    """Of u with the u to the left and the u above, summed over `k1`."""
    even = np.arange(-7.0, 7.0, 0.04) + 0.02
    k, weight = 0.002 * np.sinh(even), 0.002 * np.cosh(even) * 0.04
    energy = sum(mann_tensor(value, k[:, None], k, L, GAMMA)[0] for value in k1) * np.outer(weight, weight)
    return np.array([energy.sum(axis=1), energy.sum(axis=0)]) @ np.exp(1j * k * APART * STEP)


def main() -> None:
    method = (
        f"The model (Mann 1994) at Γ = {GAMMA}, two-sided and over αε^(2/3)·L^(5/3), beside reference values. Then "
        f"{SEEDS} boxes of {NX}×64×64 nodes at {STEP:g} m with L = {L} m, as their spectra over the model's."
    )
    report = Report(__file__, "Mann turbulence", Basis.THEORY, method)
    rows = []
    for scaled, theirs in TABLE.items():
        ours = one_point_spectra(scaled, 1.0, GAMMA)
        cells = [f"{mine:.5f} ({value:g})" for mine, value in zip(ours, theirs, strict=True)]
        rows.append([f"{scaled:g}", *cells, report.check(np.allclose(ours, theirs, rtol=1e-3, atol=5e-6))])
    report.table(["k1·L", "uu (reference)", "vv", "ww", "uw", "within 0.1 % or the last digit"], rows)

    found = np.mean([measured(seed) for seed in range(1, SEEDS + 1)], axis=0)
    spectra, pairs = [], []
    for low, high in pairwise(EDGES):
        band = (low / L <= K1) & (high / L > K1)
        ours, theirs = found[:, band].sum(axis=1), one_point_spectra(K1[band], L, GAMMA).sum(axis=1)
        ratio, allowed, name = ours[:4].real / theirs, 0.2 if high <= 1 else 0.1, f"{low:.2g} to {high:.2g}"
        verdict = report.check(np.abs(ratio - 1).max() < allowed)
        spectra.append([name, *(f"{value:.3f}" for value in ratio), f"{100 * allowed:g} %: {verdict}"])
        mine, model = ours[4:] / ours[0].real, model_cross_spectra(K1[band]) / theirs[0]
        cells = [f"{a:.3f} ({b:.3f})" for a, b in zip(np.abs(mine), np.abs(model), strict=True)]
        phases = f"{np.angle(mine[1], deg=True):.1f}° ({np.angle(model[1], deg=True):.1f}°)"
        pairs.append([name, *cells, phases, report.check(np.abs(mine - model).max() < 0.05)])
    report.table(["k1·L", "uu", "vv", "ww", "uw", "allowed"], spectra)
    report.text(
        f"Coherence γ of u over {APART * STEP:g} m. A negative phase means that eddies lean downwind with height."
    )
    report.table(["k1·L", "across (model)", "upward (model)", "phase upward (model)", "within 0.05"], pairs)

    with thread_limit(1):
        alone = MODEL.generate(CONDITIONS, 1).layers
    with thread_limit(2):
        same = np.array_equal(alone, MODEL.generate(CONDITIONS, 1).layers)
    report.text(f"One thread and two give the same box, bit for bit: {report.check(same)}.")
    report.finish()


if __name__ == "__main__":
    main()
