"""Doppler spectra in datasets: each shot's, and their means over periods."""

from threading import Lock

import numpy as np
import xarray as xr

from simlidar.core.arrays import Booleans, Floats, Integers, Singles, Stamps
from simlidar.core.clock import averaging_periods
from simlidar.core.errors import InputError
from simlidar.core.variables import SPEED, described, period_coords, shared
from simlidar.lidar.dataset import Status
from simlidar.lidar.doppler.receiver import Detected, Receiver, spectral_moments, whole_peaks
from simlidar.lidar.doppler.store import shot_store

DENSITY = "s m-1"
_MEAN_DIMS = ("spectrum_time", "spectrum_beam", "spectrum_gate")
_UNIT = 2.0**34  # shares are summed as whole numbers, whose order cannot change the sum; 5e8 shots fit in a cell
_BLOCK_VALUES = 1 << 20


class SpectrumKeeper:
    """Gathers what `spectra.keep` asks for from blocks of shots, which may come from several threads."""

    def __init__(self, receiver: Receiver, time: Stamps, start: np.datetime64, beam: Integers, gate: Integers) -> None:
        """`beam` is (shot,), and `gate` (shot, gate) holds a CW lidar's focus."""
        self._receiver, self._lock, bins = receiver, Lock(), receiver.band.size
        self._shots = shot_store((*gate.shape, bins)) if receiver.spectra.keep == "shots" else None
        self._sums: Integers | None = None
        if receiver.spectra.keep == "averages":
            self._bounds, row = averaging_periods(time, receiver.spectra.period, start)
            self._cell, self._shape = _cells(row, beam, gate)
            self._sums = np.zeros((int(np.prod(self._shape)), bins), np.int64)

    def add(self, shots: slice, detected: Detected, valid: Booleans) -> None:
        """Take the spectra of `shots`; only `valid` ones (shot, gate) count in averages."""
        if self._shots is not None:
            self._shots.put(shots, detected.columns, detected.raw, 1 / self._receiver.band.step)
        if self._sums is not None:
            signal = detected.raw[valid]
            if detected.floor is not None:
                signal = whole_peaks(signal, detected.floor[valid], self._receiver.level, self._receiver.tail_bins)
            whole = np.rint(signal * _UNIT).astype(np.int64)
            cells, sums = _summed(self._cell[shots][valid], whole)
            with self._lock:
                self._sums[cells, detected.columns] += sums

    def attach(self, dataset: xr.Dataset, noisy: bool) -> xr.Dataset:
        """The measurements with what was kept."""
        receiver, band = self._receiver, self._receiver.band
        kept: dict[str, xr.Variable] = {}
        if self._shots is not None:
            spectra = self._shots.values()
            kept["spectrum"] = described(("time", "gate", "velocity"), spectra, DENSITY, "Doppler spectrum")
        if self._shots is not None and noisy:
            floor = 10 ** (-dataset["cnr"].values / 10) / band.span
            kept["noise_floor"] = described(("time", "gate"), floor, DENSITY, "mean noise in the Doppler spectrum")
            kept["noise_floor"].attrs |= {"threshold_ratio": receiver.level, "tail_bins": receiver.tail_bins}
        if self._sums is not None:
            count = np.bincount(self._cell[dataset["status"].values == Status.OK], minlength=len(self._sums))
            mean = _densities(self._sums, band.step).reshape(*self._shape, -1)
            kept["mean_spectrum"] = described((*_MEAN_DIMS, "velocity"), mean, DENSITY, "mean Doppler spectrum")
            kept["mean_spectrum"].attrs["period"] = receiver.spectra.period
            kept["spectrum_count"] = shared("count", _MEAN_DIMS, count.reshape(self._shape).astype(np.int32))
            starts = xr.Variable("spectrum_time", self._bounds[:, 0], {"long_name": "start of the mean spectra (UTC)"})
            kept["spectrum_time"] = starts
        if receiver.spectra.keep != "none":
            kept["velocity"] = described("velocity", band.velocity, SPEED, "line-of-sight speed toward the lidar")
        dataset.attrs["pulse_broadening"] = receiver.spectra.pulse_broadening
        dataset.update(kept)  # at once, since each change aligns the whole dataset
        return dataset


def has_spectra(measurements: xr.Dataset) -> bool:
    """Whether measurements hold each shot's spectrum, or their averages."""
    return "spectrum" in measurements or "mean_spectrum" in measurements


def signal_spectra(measurements: xr.Dataset) -> Floats:
    """Each shot's spectrum without its noise floor, ready to be summed; zero for a shot that is not valid.

    Each sums to one over the last axis, give or take the speckle under its peak, which may leave a bin negative.
    The result has the shape of `spectrum` in double precision, so pass long measurements a part at a time.
    """
    spectra, velocity = measurements["spectrum"].values, measurements["velocity"].values
    if "noise_floor" in measurements:
        floor = measurements["noise_floor"]
        spectra = whole_peaks(
            spectra, floor.values[..., None], floor.attrs["threshold_ratio"], floor.attrs["tail_bins"]
        )
    valid = (measurements["status"].values == Status.OK)[..., None]
    return np.multiply(spectra, velocity[1] - velocity[0], out=np.zeros(spectra.shape), where=valid)


def averaged_spectra(measurements: xr.Dataset, period: float | None = None) -> xr.Dataset:
    """The mean Doppler spectrum of each period, beam and gate, and the variance that no probe volume has filtered.

    The mean of many spectra tends to the distribution of the line-of-sight speed at a point (Branlard et al. 2013, as
    cited by Held and Mann 2019). Each valid shot counts equally, after its noise is taken away.

    Parameters
    ----------
    measurements : xarray.Dataset
        Of a lidar whose ``spectra.keep`` is "shots" or "averages".
    period : float, optional
        Averaging period [s]; a whole multiple of that of kept averages. By default theirs, or else 60 s.

    Returns
    -------
    xarray.Dataset
        `spectrum` on (time, beam, gate, velocity) with unit area; and on (time, beam, gate) its centroid `los_mean`,
        its standard deviation without the pulse's broadening `los_std_unfiltered`, that of the shots' speeds
        `los_std`, and `count`. A CW lidar's foci are its gates. A cell with no valid shot is NaN.
    """
    if not has_spectra(measurements) or "lidar" in measurements.dims:
        raise InputError('no spectra of a pulsed or CW lidar are kept; set spectra = true, or { keep = "averages" }.')
    start = np.datetime64(measurements.attrs["start"], "ns") if "start" in measurements.attrs else None
    gather = _from_shots if "spectrum" in measurements else _from_averages
    bounds, sums, count = gather(measurements, period, start)
    velocity = measurements["velocity"]
    mean, width = spectral_moments(sums, velocity.values)
    unfiltered = np.sqrt(np.maximum(width**2 - measurements.attrs.get("pulse_broadening", 0.0) ** 2, 0.0))
    density = _densities(sums, float(velocity[1] - velocity[0]))
    dims = ("time", "beam", "gate")
    variables = {
        "spectrum": described((*dims, "velocity"), density, DENSITY, "mean Doppler spectrum"),
        "los_mean": shared("los_mean", dims, mean),
        "los_std_unfiltered": described(dims, unfiltered, SPEED, "standard deviation of the mean Doppler spectrum"),
        "los_std": shared("los_std", dims, _speed_deviation(measurements, bounds, count.shape)),
        "count": shared("count", dims, count.astype(np.int32)),
    }
    numbers = {name: shared(name, name, np.arange(count.shape[dims.index(name)], dtype=np.int32)) for name in dims[1:]}
    coords = period_coords(bounds) | numbers | {"velocity": velocity.variable}
    return xr.Dataset(variables, coords, {"content": "averaged_spectra"})


def whole_multiple(period: float, kept: float) -> None:
    """Refuse a period [s] that averages over the `kept` period cannot fill."""
    if round(period / kept) < 1 or abs(period / kept - round(period / kept)) > 1e-9:
        raise InputError(
            f"period = {period:g} s is not a whole multiple of the lidar's spectra.period, {kept:g} s; change either."
        )


def _speed_deviation(shots: xr.Dataset, bounds: Stamps, shape: tuple[int, ...]) -> Floats:
    """The standard deviation of the valid speeds in each (period, beam, gate)."""
    row, speed = np.searchsorted(bounds[:, 0], shots["time"].values, "right") - 1, shots["los_speed"].values
    cell = (row * shape[1] + shots["beam"].values)[:, None] * shape[2] + _gates(shots)
    cell, speed, size = cell[np.isfinite(speed)], speed[np.isfinite(speed)], int(np.prod(shape))
    count = np.bincount(cell, minlength=size)
    scale = 1 / np.where(count > 0, count, np.nan)
    mean = np.bincount(cell, speed, size) * scale
    return np.sqrt(np.bincount(cell, (speed - mean[cell]) ** 2, size) * scale).reshape(shape)


def _gates(shots: xr.Dataset) -> Integers:
    return shots["focus"].values[:, None] if "focus" in shots else np.arange(shots.sizes["gate"])[None]


def _from_shots(shots: xr.Dataset, period: float | None, start: np.datetime64 | None) -> tuple[Stamps, Floats, Floats]:
    bounds, row = averaging_periods(shots["time"].values, period or 60.0, start)
    times, gates, bins = shots["spectrum"].shape
    cell, shape = _cells(row, shots["beam"].values, _gates(shots))
    sums, size = np.zeros((int(np.prod(shape)), bins)), max(_BLOCK_VALUES // (gates * bins), 1)
    needed = shots[[name for name in ("spectrum", "noise_floor", "status") if name in shots]]
    for first in range(0, times, size):
        part = slice(first, first + size)
        cells, added = _summed(cell[part].ravel(), signal_spectra(needed.isel(time=part)).reshape(-1, bins))
        sums[cells] += added
    count = np.bincount(cell[shots["status"].values == Status.OK], minlength=len(sums)).astype(float)
    return bounds, sums.reshape(*shape, bins), count.reshape(shape)


def _from_averages(
    kept: xr.Dataset, period: float | None, start: np.datetime64 | None
) -> tuple[Stamps, Floats, Floats]:
    own, velocity = float(kept["mean_spectrum"].attrs["period"]), kept["velocity"].values
    whole_multiple(period or own, own)
    bounds, row = averaging_periods(kept["spectrum_time"].values, period or own, start)
    count = kept["spectrum_count"].values.astype(float)
    sums = np.nan_to_num(kept["mean_spectrum"].values) * (count * (velocity[1] - velocity[0]))[..., None]
    return bounds, _summed(row, sums)[1], _summed(row, count)[1]


def _cells(row: Integers, beam: Integers, gate: Integers) -> tuple[Integers, tuple[int, int, int]]:
    """The flat number of each value's (period, beam, gate), and the shape of all cells."""
    shape = (int(row.max()) + 1, int(beam.max()) + 1, int(gate.max()) + 1)
    return (row * shape[1] + beam)[:, None] * shape[2] + gate, shape


def _summed(group: Integers, rows: np.ndarray) -> tuple[Integers, np.ndarray]:
    """The groups that occur, and the sum of each one's rows."""
    order = np.argsort(group, kind="stable")
    groups, starts = np.unique(group[order], return_index=True)
    return groups, np.add.reduceat(rows[order], starts, axis=0)


def _densities(sums: np.ndarray, step: float) -> Singles:
    total = sums.sum(axis=-1)
    scale = 1 / (np.where(total > 0, total, np.nan) * step)
    return np.multiply(sums, scale[..., None], out=np.empty(sums.shape, np.float32))
