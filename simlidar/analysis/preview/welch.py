"""The correlation of two measured signals: Welch's spectra, with confidence bounds."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from simlidar.analysis.preview.spectra import MINUS_3_DB, Spectra, first_fall, named_for, prefix
from simlidar.core.arrays import Floats
from simlidar.core.variables import described, shared

CONFIDENCE = 0.95
LEAST_SEGMENTS = 4

_USUAL_SEGMENTS = 16
_LONGEST_USUAL = 600.0  # s
_LEAST_SAMPLES = 8
_OVERLAP_CORRELATION = 1 / 6  # of two Hann windows that overlap by half


@dataclass(frozen=True)
class Sampled:
    """Signals by name at rising times [s]. They may hold NaN, and the times may have gaps."""

    time: Floats
    values: dict[str, Floats]

    @property
    def step(self) -> float:
        """The usual time between samples [s]; stamps may be rounded, and samples missing."""
        steps = np.diff(self.time)
        usual = steps[steps <= 2.5 * np.quantile(steps, 0.75)] if steps.size else steps
        return float(usual.mean()) if usual.size else np.inf


def compare(estimate: Sampled, reference: Sampled, segment: float | None, speed: float) -> xr.Dataset:
    """Spectra, coherence and transfer function of the signals that both hold, each with its 95 % bounds.

    Segments are `segment` seconds long, have a Hann window and overlap by half; none spans a gap. `speed`
    [m/s] turns frequencies into wavenumbers. Where there are too few segments, the result holds only a note.
    """
    step = max(estimate.step, reference.step)
    slower = estimate if estimate.step >= 0.999 * step else reference
    if np.isfinite(step) and step > 0:
        start, end = max(estimate.time[0], reference.time[0]), min(estimate.time[-1], reference.time[-1])
        inside = slower.time[(slower.time >= start) & (slower.time <= end)]
    if not (np.isfinite(step) and step > 0 and len(inside)):
        return xr.Dataset(attrs={"notes": "The estimate and its reference share no time, so there are no spectra."})
    grid = inside[0] + step * np.arange(int((inside[-1] - inside[0]) / step + 1e-6) + 1)
    known = np.isfinite(next(iter(estimate.values.values()))) & (estimate.time >= start) & (estimate.time <= end)
    seconds = segment or min(2 * (known.sum() * estimate.step - step) / (_USUAL_SEGMENTS + 1), _LONGEST_USUAL)
    size = max(2 * int(min(seconds / step, len(grid) + 2) / 2 + 1e-6), _LEAST_SAMPLES)
    frequency = np.arange(1.0, size // 2, dtype=float) / (size * step)

    variables: dict[str, xr.Variable] = {}
    notes = []
    for signal in (name for name in estimate.values if name in reference.values):
        (lidar, lidar_gain), (rotor, rotor_gain) = (
            _on_grid(side, signal, grid, frequency) for side in (estimate, reference)
        )
        transforms = _transforms(np.array([lidar, rotor]), size, step)
        if (count := transforms.shape[1]) < LEAST_SEGMENTS:
            length = max(seconds, size * step)
            notes.append(f"{signal} has {count} whole segments of {length:.4g} s, and spectra need {LEAST_SEGMENTS}.")
        elif min(np.nanstd(lidar), np.nanstd(rotor)) > 1e-9:
            variables |= _results(signal, transforms[0] / lidar_gain, transforms[1] / rotor_gain, frequency, speed)
    attrs = {"notes": "\n".join(notes[:1])} if notes else {}
    if not variables:
        return xr.Dataset(attrs=attrs)
    variables["segment"] = described((), size * step, "s", "length of a Welch segment")
    coords = {"frequency": frequency, "wavenumber": 2 * np.pi * frequency / speed}
    return xr.Dataset(variables, {name: shared(name, "frequency", values) for name, values in coords.items()}, attrs)


def headline(compared: xr.Dataset, signal: str) -> dict[str, float | None]:
    """The single numbers of one signal in what `compare` gave, without their prefix."""
    names = ("cutoff_wavenumber", "half_coherence_wavenumber", "lag", "segments")
    found = {name: compared[key].item() for name in names if (key := prefix(signal) + name) in compared}
    return {name: value if np.isfinite(value) else None for name, value in found.items()}


def _on_grid(side: Sampled, signal: str, grid: Floats, frequency: Floats) -> tuple[Floats, Floats]:
    """A signal at even times, NaN in its gaps; and the gain of the averaging that keeps a faster one from aliasing."""
    from scipy.interpolate import CubicSpline

    known = np.isfinite(side.values[signal])
    time, values, own, gain = side.time[known], side.values[signal][known], side.step, np.ones_like(frequency)
    time, first = np.unique(time, return_index=True)
    if len(time) < _LEAST_SAMPLES or len(grid) < 2:
        return np.full(len(grid), np.nan), gain
    step, spline = grid[1] - grid[0], CubicSpline(time, values[first] - values.mean())
    if step > 1.5 * own:
        sampled = np.diff(spline.antiderivative()(np.append(grid, grid[-1] + step) - step / 2)) / step
        gain = np.sinc(frequency * step)
    else:
        sampled = spline(grid)
    after = np.searchsorted(time, grid).clip(1, len(time) - 1)
    nearest = np.minimum(np.abs(time[after] - grid), np.abs(grid - time[after - 1]))
    bridged = (time[after] - time[after - 1] <= 3.5 * step) & (grid >= time[0]) & (grid <= time[-1])
    return np.where(bridged | (nearest < 0.01 * step), sampled, np.nan), gain


def _transforms(signals: Floats, size: int, step: float) -> np.ndarray:
    """(signal, segment, frequency), scaled so that the mean of their products is a one-sided spectrum per Hz."""
    edges = np.flatnonzero(np.diff(np.isfinite(signals).all(axis=0), prepend=False, append=False)).reshape(-1, 2)
    starts = np.array([start for first, end in edges for start in range(first, end - size + 1, size // 2)], int)
    segments = signals[:, starts[:, None] + np.arange(size)]
    window = np.hanning(size + 1)[:-1]
    spectrum = np.fft.rfft((segments - segments.mean(axis=2, keepdims=True)) * window)
    return spectrum[..., 1:-1] * np.sqrt(2 * step / np.sum(window**2))


def _results(
    signal: str, lidar: np.ndarray, rotor: np.ndarray, frequency: Floats, speed: float
) -> dict[str, xr.Variable]:
    from scipy.optimize import isotonic_regression
    from scipy.special import chdtri, fdtri, ndtri

    count, tail, cross = len(lidar), (1 - CONFIDENCE) / 2, np.mean(lidar * rotor.conj(), axis=0)
    spectra = Spectra(np.mean(np.abs(rotor) ** 2, axis=0), np.mean(np.abs(lidar) ** 2, axis=0), np.abs(cross))
    freedom = 2 * count / (1 + 2 * _OVERLAP_CORRELATION**2 * (count - 1) / count)
    # Fisher's atanh of the unsquared coherence is close to normal, with bias and variance both 1/(freedom − 2).
    middle = np.arctanh(np.sqrt(np.minimum(spectra.coherence, 1 - 1e-15))) - 1 / (freedom - 2)
    spread = -ndtri(tail) / np.sqrt(freedom - 2)
    unexplained = (1 - spectra.coherence) * spectra.rotor / spectra.lidar
    radius = np.sqrt(2 / (freedom - 2) * fdtri(2, freedom - 2, CONFIDENCE) * unexplained)

    variables, bounds = spectra.variables(signal), {}
    for side, sign, beyond in (("lower", -1, tail), ("upper", 1, 1 - tail)):
        factor = freedom / chdtri(freedom, beyond)
        limits = {
            "coherence": np.tanh(np.maximum(middle + sign * spread, 0.0)) ** 2,
            "transfer_function": np.maximum(spectra.transfer + sign * radius, 0.0),
            "rotor_spectrum": factor * spectra.rotor,
            "lidar_spectrum": factor * spectra.lidar,
        }
        for name, values in limits.items():
            units = variables[prefix(signal) + name].attrs["units"]
            bounds[f"{name}_{side}"] = (values, units, f"{side} 95 % bound of the {name.replace('_', ' ')}")

    wavenumber, points = 2 * np.pi * frequency / speed, 32 * (len(frequency) + 1)
    peak = int(np.fft.irfft(np.append(0.0, cross), points).argmax())
    # The first dip of a noisy curve comes too early, so levels are read from the best curve that only falls.
    gain = isotonic_regression(spectra.transfer, weights=1 / np.maximum(radius, 1e-6) ** 2, increasing=False).x
    coherence = np.tanh(isotonic_regression(middle, increasing=False).x.clip(0.0)) ** 2
    scalars = {
        "cutoff_wavenumber": (
            first_fall(wavenumber, gain, MINUS_3_DB * gain[0]),
            "rad m-1",
            "wavenumber where the gain is 3 dB below that of the lowest frequency",
        ),
        "half_coherence_wavenumber": (
            first_fall(wavenumber, coherence, 0.5),
            "rad m-1",
            "wavenumber at a squared coherence of 0.5",
        ),
        "lag": (np.fft.fftfreq(points)[peak] / frequency[0], "s", "time by which the estimate trails its reference"),
        "segments": (count, "1", "number of Welch segments"),
    }
    return variables | named_for(signal, "frequency", bounds) | named_for(signal, (), scalars)
