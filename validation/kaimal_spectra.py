"""Spectra and coherence of generated Kaimal boxes beside those of IEC 61400-1."""

import numpy as np

from simlidar.site.turbine import Turbine
from simlidar.wind.conditions import Conditions
from simlidar.wind.turbulence import Grid, Kaimal
from validation._report import Basis, Report

SPEED, DURATION, STEPS, SEEDS, APART = 10.0, 600.0, 256, 200, 16.0
HARMONICS = ((1, 4), (4, 16), (16, 64), (64, 128))
CONDITIONS = Conditions(Turbine(diameter=93, hub_height=80), SPEED, DURATION)
FREQUENCY = np.fft.rfftfreq(STEPS, DURATION / STEPS)

# Written out from the standard, and not taken from the package.
SIGMA, TIME_SCALE = np.array([1.0, 0.8, 0.5]), np.array([8.1, 2.7, 0.66]) * 42 / SPEED
SPECTRA = 4 * SIGMA**2 * TIME_SCALE / (1 + 6 * FREQUENCY[:, None] * TIME_SCALE) ** (5 / 3)
COHERENCE = np.exp(-12 * APART * np.hypot(FREQUENCY / SPEED, 0.12 / (8.1 * 42)))


def measured(spacing: float) -> np.ndarray:
    """Spectra of u, v and w, and co-spectra of u across and upward, each over the standard's spectrum."""
    model = Kaimal(
        intensity=0.1, grid=Grid(shape=(STEPS, 17, 17), spacing=(SPEED * DURATION / STEPS, spacing, spacing))
    )
    total, apart = np.zeros((5, len(FREQUENCY))), round(APART / spacing)
    for seed in range(1, SEEDS + 1):
        box = model.dataset(model.generate(CONDITIONS, seed), CONDITIONS).to_dataarray().values
        u, v, w = np.fft.rfft(box, axis=1, norm="forward") * np.sqrt(2 * DURATION / SPECTRA.T)[..., None, None]
        pairs = ((u, u), (v, v), (w, w), (u[:, apart:], u[:, :-apart]), (u[:, :, apart:], u[:, :, :-apart]))
        total += [np.mean(a * b.conj(), axis=(1, 2)).real for a, b in pairs]
    return total / SEEDS


def main() -> None:
    method = (
        f"{SEEDS} boxes of ten minutes on 17×17 nodes at each spacing, from the lowest frequency on. Spectra are over "
        f"those of IEC 61400-1; γ is the coherence of u over {APART:g} m. The lowest band has {3 * SEEDS} independent "
        "values of u, and so scatters by 4 %."
    )
    report = Report(__file__, "Kaimal turbulence", Basis.THEORY, method)
    rows = []
    for spacing in (2.0, 8.0):
        found = measured(spacing)
        for low, high in HARMONICS:
            mean, wanted = found[:, low:high].mean(axis=1), COHERENCE[low:high].mean()
            spectra, gamma = mean[:3], mean[3:] / mean[0]
            holds = np.abs(spectra - 1).max() < 0.1 and np.abs(gamma - wanted).max() < 0.02
            band = f"{FREQUENCY[low]:.2g} to {FREQUENCY[high - 1]:.2g}"
            rows.append(
                [f"{spacing:g} m", band, *(f"{x:.3f}" for x in (*spectra, *gamma, wanted)), report.check(holds)]
            )
    header = ["spacing", "f [Hz]", "u", "v", "w", "γ across", "γ upward", "γ, standard", "within 10 % and 0.02"]
    report.table(header, rows)
    report.finish()


if __name__ == "__main__":
    main()
