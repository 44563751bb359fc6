"""Coherence along the wind, and one-point spectra, sampled from evolving boxes."""

from itertools import pairwise, product

import numpy as np

from simlidar.site.turbine import Turbine
from simlidar.wind.conditions import Conditions
from simlidar.wind.extent import Extent
from simlidar.wind.turbulence import (
    Evolution,
    ExponentialEvolution,
    Grid,
    Kaimal,
    KristensenEvolution,
    Mann,
    SimleyPaoEvolution,
)
from simlidar.wind.turbulence.spectral import SpectralTurbulence
from validation._report import Basis, Report

SPEED, NX, STEP, SEEDS = 10.0, 4096, 4.0, 6
ACROSS = np.array([-40.0, -20.0, 0.0, 20.0, 40.0])
DISTANCES = (0.0, -100.0, -49.0, -133.0, -72.0, -62.0)
PAIRS = {"0 and 100 m": (0, 1), "49 and 133 m": (2, 3), "62 and 72 m": (4, 5)}
EDGES = 0.01 * 2.0 ** np.arange(6)  # rad/m
CONDITIONS = Conditions(Turbine(diameter=93, hub_height=80), SPEED, 1200.0)
K1 = 2 * np.pi * np.fft.rfftfreq(NX, STEP)


def modes(model: SpectralTurbulence, seed: int) -> np.ndarray:
    """Fourier modes of u, v and w as the same air passes each distance, (distance, k1, line, component)."""
    term = model.term(model.generate(CONDITIONS, seed), CONDITIONS)
    along, y, z = (axis.ravel() for axis in np.meshgrid(STEP * np.arange(NX), ACROSS, 80 + ACROSS, indexing="ij"))
    winds = [term.velocity(np.stack([np.full(y.size, x), y, z], axis=1), (along + x) / SPEED) for x in DISTANCES]
    return np.fft.rfft(np.reshape(winds, (len(DISTANCES), NX, -1, 3)), axis=1)


def departures(model: SpectralTurbulence, evolution: Evolution) -> tuple[list[float], float]:
    """The largest error of γ² for each pair, and of a spectrum against the rotor's, over bands and components."""
    drawn = (modes(model, seed) for seed in range(1, SEEDS + 1))
    cross = np.sum([np.einsum("aklc,bklc->abkc", series, series.conj()).real for series in drawn], axis=0)
    errors, levels = [], []
    for low, high in pairwise(EDGES):
        band = (low <= K1) & (high > K1)
        summed = cross[:, :, band].sum(axis=2)
        power = np.einsum("aac->ac", summed)
        weights = cross[0, 0, band] / power[0]
        levels.append(np.abs(power / power[0] - 1).max())
        for a, b in PAIRS.values():
            squared = evolution.squared_coherence(K1[band], DISTANCES[a] - DISTANCES[b], model.eddies(CONDITIONS))
            errors.append(np.abs(summed[a, b] ** 2 / (power[a] * power[b]) - (np.sqrt(squared) @ weights) ** 2).max())
    return np.reshape(errors, (-1, len(PAIRS))).max(axis=0).tolist(), max(levels)


def main() -> None:
    method = (
        f"u, v and w are sampled at fixed distances upwind in {SEEDS} boxes of {NX * STEP / 1000:.0f} km, with an "
        "intensity of 0.12. The tables give the largest departure of γ² from the model, and of a one-point spectrum "
        "from that at the rotor, over octave bands from 0.01 to 0.32 rad/m."
    )
    report = Report(__file__, "Wind evolution", Basis.THEORY, method)
    report.text(
        "With the default planes, 20 m apart, of which 0 and 100 m are two. Points closer together than the planes "
        "are too coherent at high wavenumbers, as the third pair shows."
    )
    compare(report, None, checked=2)
    report.text("With `evolution.planes` at these six distances.")
    compare(report, tuple(sorted(DISTANCES)), checked=3)
    report.finish()


def compare(report: Report, planes: tuple[float, ...] | None, checked: int) -> None:
    """One table, whose first `checked` pairs must follow the model."""
    grid, rows = Grid(shape=(NX, 5, 5), spacing=(STEP, 20, 20)), []
    evolutions = (
        ExponentialEvolution(decay=0.4, planes=planes),
        KristensenEvolution(planes=planes),
        SimleyPaoEvolution(planes=planes),
    )
    for family, evolution in product((Kaimal, Mann), evolutions):
        model = family(intensity=0.12, grid=grid, evolution=evolution)
        errors, level = departures(model.fitted(CONDITIONS, Extent((-140, -40, 40), (0, 40, 120))), evolution)
        verdict = report.check(max(errors[:checked]) < 0.05 and level < 0.1)
        rows.append([model.kind, evolution.kind, *(f"{e:.3f}" for e in errors), f"{100 * level:.1f} %", verdict])
    criterion = f"first {checked} pairs within 0.05, spectra within 10 %"
    report.table(["turbulence", "evolution", *PAIRS, "spectra", criterion], rows)


if __name__ == "__main__":
    main()
