"""The three spectra of a rotor's signal and a lidar's estimate of it, and what is read from them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from simlidar.core.arrays import Floats
from simlidar.core.variables import described

MINUS_3_DB = 10 ** (-3 / 20)

_PHRASES = {"rotor_speed": "speed", "vertical_shear": "vertical shear", "horizontal_shear": "horizontal shear"}


@dataclass(frozen=True)
class Spectra:
    """One-sided spectra per Hz, with frequency on the last axis."""

    rotor: Floats
    lidar: Floats
    cross: Floats  # its magnitude

    def __getitem__(self, index: int | tuple) -> "Spectra":
        return Spectra(self.rotor[index], self.lidar[index], self.cross[index])

    @cached_property
    def transfer(self) -> Floats:
        """|G_RL| of Schlipf's eq. 3: the filter that takes the lidar's signal closest to the rotor's."""
        return self.cross / np.where(self.lidar > 0, self.lidar, np.nan)

    @cached_property
    def coherence(self) -> Floats:
        """The squared coherence of eq. 4."""
        return np.minimum(self.transfer * self.cross / np.where(self.rotor > 0, self.rotor, np.nan), 1.0)

    def variables(self, signal: str) -> dict[str, xr.Variable]:
        """The five curves of one signal, on `frequency`."""
        units = "m2 s-2 Hz-1" if signal == "rotor_speed" else "s-2 Hz-1"
        curves = {
            "rotor_spectrum": (self.rotor, units, "spectrum at the rotor"),
            "lidar_spectrum": (self.lidar, units, "spectrum of the lidar's estimate"),
            "cross_spectrum_magnitude": (self.cross, units, "magnitude of the cross-spectrum"),
            "coherence": (self.coherence, "1", "squared coherence of lidar and rotor"),
            "transfer_function": (self.transfer, "1", "gain from the lidar to the rotor"),
        }
        return named_for(signal, "frequency", curves)


def prefix(signal: str) -> str:
    """What the names of a signal's results start with: nothing for the speed."""
    return "" if signal == "rotor_speed" else f"{signal}_"


def named_for(signal: str, dims: str | tuple, results: dict[str, tuple]) -> dict[str, xr.Variable]:
    """Variables of one signal, from their values, units and long names."""
    return {
        prefix(signal) + name: described(dims, values, units, f"{long_name} ({_PHRASES[signal]})")
        for name, (values, units, long_name) in results.items()
    }


def first_fall(axis: Floats, values: Floats, level: float) -> float:
    """Where a curve first falls through `level`, by linear interpolation; NaN if it starts below or never falls."""
    below = values < level
    after = int(below.argmax())
    if after == 0:
        return np.nan
    return float(np.interp(level, values[[after, after - 1]], axis[[after, after - 1]]))
