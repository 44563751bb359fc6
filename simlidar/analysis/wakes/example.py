"""A waked and a free Doppler spectrum from the same minute, as in fig. 6 of Held and Mann (2019)."""

import numpy as np
import xarray as xr

from simlidar.analysis.reconstruction.statistics import shot_gates
from simlidar.core.arrays import Floats, Stamps
from simlidar.core.variables import SPEED, described
from simlidar.lidar.doppler.averages import DENSITY, averaged_spectra

_BINS = 200  # of spectra that are rebuilt


def example_spectra(shots: xr.Dataset, bounds: Stamps, beams: Floats, gate: int) -> xr.Dataset:
    """`example_spectrum` on (side, velocity): the mean spectra within `bounds` of the shots nearest to two `beams`.

    `beams` (side, 3) are unit vectors. Where the lidar kept no spectra for just that time, each shot stands in as a
    Gaussian with its speed and width; the variable's attribute ``source`` says which it was.
    """
    time = shots["time"].values
    part = shots.isel(time=np.flatnonzero((time >= bounds[0]) & (time < bounds[1])))
    at_gate = (shot_gates(part) == gate) & np.isfinite(part["los_speed"].values + part["los_width"].values)
    nearness = np.where(at_gate.any(axis=1), beams @ part["direction"].values.T, -np.inf)
    numbers = part["beam"].values[np.nanargmax(nearness, axis=1)]
    if (kept := _kept(part, bounds)) is not None:
        velocity, spectra, source = kept["velocity"].values, kept.values[numbers, gate], "kept spectra"
    else:
        cells = [at_gate & (part["beam"].values == number)[:, None] for number in numbers]
        moments = [(part["los_speed"].values[cell], part["los_width"].values[cell]) for cell in cells]
        (velocity, spectra), source = _rebuilt(moments), "speeds and widths"
    spectrum = described(("side", "velocity"), spectra, DENSITY, "mean Doppler spectrum in a typical half wake")
    spectrum.attrs |= {"source": source, "start": np.datetime_as_string(bounds[0], "s")}
    axis = described("velocity", velocity, SPEED, "line-of-sight speed toward the lidar")
    return xr.Dataset({"example_spectrum": spectrum}, {"velocity": axis})


def _kept(part: xr.Dataset, bounds: Stamps) -> xr.DataArray | None:
    """The lidar's own mean spectra, (beam, gate, velocity)."""
    seconds = float((bounds[1] - bounds[0]) / np.timedelta64(1, "s"))
    if "spectrum" in part:
        return averaged_spectra(part, seconds)["spectrum"][0]
    same_period = "mean_spectrum" in part and part["mean_spectrum"].attrs["period"] == seconds
    if same_period and bounds[0] in part["spectrum_time"].values:
        return part["mean_spectrum"].sel(spectrum_time=bounds[0])
    return None


def _rebuilt(moments: list[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    speed, width = (np.concatenate(column) for column in zip(*moments, strict=True))
    velocity = np.linspace((speed - 3 * width).min() - 0.5, (speed + 3 * width).max() + 0.5, _BINS)
    spectra = []
    for speed, width in moments:
        spread = np.maximum(width, velocity[1] - velocity[0])[:, None]
        spectra.append(np.mean(np.exp(-0.5 * ((velocity - speed[:, None]) / spread) ** 2) / spread, axis=0))
    return velocity, np.array(spectra) / np.sqrt(2 * np.pi)
