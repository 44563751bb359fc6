"""From the light that comes back to a shot's spectrum, speed and width."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simlidar.core.arrays import Booleans, Floats
from simlidar.lidar.doppler.estimators import Estimator
from simlidar.lidar.doppler.spectra import NOISY_AVERAGES, Band, Spectra
from simlidar.lidar.draws import Draws

MOST_OUTSIDE = 1e-3
"""Share of a shot's power that may lie outside the band before its speed counts as unknown."""


@dataclass
class Scatterers:
    """Things that send light back, the aerosols or something solid, for some shots."""

    speeds: Floats  # (shot, ray, gate, node), toward the lidar [m/s]
    weights: Floats  # (shot, gate, node), power; that of clear air sums to one

    def power(self) -> Floats:
        """All that they send back, (shot, gate)."""
        return np.einsum("sgn->sg", self.weights)


@dataclass(frozen=True)
class Detected:
    """The spectra of some shots, as shares of the signal's power in the band's `columns`. Others hold none."""

    columns: slice
    raw: Floats  # (shot, gate, column), with noise and speckle
    floor: Floats | None  # (shot, gate, 1), the mean noise in each bin
    speed: Floats  # (shot, gate)
    width: Floats  # (shot, gate)
    outside: Booleans  # (shot, gate), too much of the power lies outside the band
    drowned: Booleans  # (shot, gate), nothing passes the threshold


@dataclass(frozen=True)
class Receiver:
    """A lidar's detector and the processing of its spectra."""

    spectra: Spectra
    band: Band
    estimator: Estimator

    def averages(self, noisy: bool) -> int | None:
        """Spectra in one shot's mean; None for no speckle."""
        return self.spectra.averages or (NOISY_AVERAGES if noisy else None)

    @cached_property
    def level(self) -> float:
        """The noise threshold, as a multiple of the floor."""
        return self.estimator.level(self.spectra.averages or NOISY_AVERAGES)

    @property
    def tail_bins(self) -> int:
        """How far a peak may reach beyond the bins that pass the threshold."""
        return int(3 * self.spectra.pulse_broadening / self.band.step) + 3

    def detect(self, sources: Sequence[Scatterers], cnr: Floats | None, draws: Draws) -> Detected:
        """Spectra and their moments. `cnr` (shot, gate) is the signal over the whole band's noise [dB], if any."""
        whole = sum(source.power() for source in sources)
        first, shares = self._binned(sources, np.asarray(whole))
        columns, raw = self._in_band(first, self._broadened(shares))
        found = np.einsum("sgv->sg", raw)
        outside, signal, floor = (found < 1 - MOST_OUTSIDE) & (whole > 0), raw, None
        if averages := self.averages(cnr is not None):
            speckle = draws.gamma("speckle", averages, (raw.shape[1], self.band.size))
            if cnr is None:
                raw = signal = raw * speckle[..., columns]
            else:
                floor = (10 ** (-cnr / 10) / self.band.size)[..., None]
                alone = raw * speckle[..., columns]
                raw = np.multiply(speckle, floor, out=speckle)
                raw[..., columns] += alone
                columns, signal = slice(0, self.band.size), np.where(raw > self.level * floor, raw - floor, 0.0)
            found = np.einsum("sgv->sg", signal)
        with np.errstate(invalid="ignore", divide="ignore"):
            if not np.abs(found - 1.0).max() <= 1e-9:
                signal = signal / found[..., None]
            velocity = self.band.velocity[columns]
            speed = np.where(found > 0, self.estimator.speed(signal, velocity), np.nan)
        return Detected(columns, raw, floor, speed, spectral_moments(signal, velocity)[1], outside, found == 0)

    def _binned(self, sources: Sequence[Scatterers], whole: Floats) -> tuple[int, Floats]:
        """The number of the first of the signed bins that just hold these shots, and their shares of the `whole`."""
        from simlidar.lidar.doppler._spectrum_kernel import add_spectra

        step, beyond = self.band.step, self.band.stop + 2 * self._broadening_reach + 2
        low = np.fmin.reduce([np.fmin.reduce(source.speeds, axis=None) for source in sources])
        high = np.fmax.reduce([np.fmax.reduce(source.speeds, axis=None) for source in sources])
        low, high = (0.0 if np.isnan(end) else min(max(end / step, -beyond), beyond) for end in (low, high))
        margin = (high - low) / 2 + self._broadening_reach + 2  # the most that a sample is spread
        first, last = int(np.floor(max(low - margin, -beyond))), int(np.ceil(min(high + margin, beyond)))
        # Not np.zeros: adding to its untouched pages faults twice, and the second fault interrupts the other threads.
        shares = np.full((*whole.shape, last - first + 1), 0.0)
        packed = [(np.ascontiguousarray(source.speeds), np.ascontiguousarray(source.weights)) for source in sources]
        used = [add_spectra(speeds, weights, whole, step, first, shares) for speeds, weights in packed]
        room = self._broadening_reach + 1
        start = min(max(min(start for start, _ in used) - room, 0), shares.shape[-1] - 3)
        return first + start, shares[..., start : max(max(stop for _, stop in used) + room, start + 3)]

    @property
    def _broadening_reach(self) -> int:
        deviation = self.spectra.pulse_broadening / self.band.step
        return int(5 * deviation) + 3 if deviation else 0

    def _broadened(self, power: Floats) -> Floats:
        if not (reach := self._broadening_reach):
            return power
        from scipy.ndimage import convolve1d
        from scipy.special import ive

        # The discrete Gaussian has the wanted variance even where that is less than a bin's.
        taps = ive(np.arange(-reach, reach + 1), (self.spectra.pulse_broadening / self.band.step) ** 2)
        return convolve1d(power, taps / taps.sum(), axis=-1, mode="constant")

    def _in_band(self, first: int, power: Floats) -> tuple[slice, Floats]:
        """The band's columns that hold power, at least three, and the power in them."""
        band, stop = self.band, first + power.shape[-1]
        if first >= band.first and stop <= band.stop:
            return slice(first - band.first, stop - band.first), power
        parts = [(first, power)]
        if band.first == 0 and first < 0:  # homodyne: the negative bins fall on the positive ones
            mirrored = power[..., : min(stop, 0) - first][..., ::-1]
            parts.append((1 - min(stop, 0), mirrored))
        low = int(np.clip(min(start for start, _ in parts), band.first, band.stop - 3))
        high = int(np.clip(max(start + part.shape[-1] for start, part in parts), low + 3, band.stop))
        kept = np.zeros((*power.shape[:2], high - low))
        for start, part in parts:
            if (begin := max(start, low)) < (end := min(start + part.shape[-1], high)):
                kept[..., begin - low : end - low] += part[..., begin - start : end - start]
        return slice(low - band.first, high - band.first), kept


def whole_peaks(raw: np.ndarray, floor: np.ndarray, level: float, tail_bins: int) -> Floats:
    """Spectra less their floor, within `tail_bins` of a bin above `level` times the floor, and zero elsewhere.

    The threshold alone would cut off the tails of every peak, and with them much of the variance. The noise that is
    let in with the tails has no mean, so it fades from an average.
    """
    from scipy.ndimage import maximum_filter1d

    near = maximum_filter1d(raw > level * floor, 2 * tail_bins + 1, mode="constant")
    return np.where(near, raw - floor, 0.0)


def spectral_moments(spectra: np.ndarray, velocity: Floats) -> tuple[Floats, Floats]:
    """Centroid and standard deviation [m/s] of spectra (..., bin) on any scale (Held and Mann 2019, eqs. 4 and 5).

    The spectra must be free of noise. An empty one gives NaN.
    """
    velocity = np.asarray(velocity, float)
    sums = [np.einsum("...v,v->...", spectra, velocity**order) for order in range(3)]  # BLAS would start threads
    with np.errstate(invalid="ignore", divide="ignore"):
        return _mean_and_deviation(*sums)


def weighted_moments(sources: Sequence[Scatterers], homodyne: bool) -> tuple[Floats, Floats]:
    """Centroid and standard deviation (shot, gate) [m/s] of spectra with no bins and no noise, never forming them."""
    sums = np.zeros((3, *sources[0].weights.shape[:2]))
    for source in sources:
        speeds, weights = np.abs(source.speeds) if homodyne else source.speeds, source.weights
        rays = speeds.shape[1]
        sums[0] += source.power()
        sums[1] += np.einsum("srgn,sgn->sg", speeds, weights) / rays
        sums[2] += np.einsum("srgn,srgn,sgn->sg", speeds, speeds, weights) / rays
    with np.errstate(invalid="ignore", divide="ignore"):
        return _mean_and_deviation(*sums)


def _mean_and_deviation(total: Floats, first: Floats, second: Floats) -> tuple[Floats, Floats]:
    mean = first / total
    variance = second / total - mean**2
    return mean, np.sqrt(np.where(variance < 1e-14 * mean**2, 0.0, variance))  # less is rounding
