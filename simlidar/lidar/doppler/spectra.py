"""The `spectra` table of a lidar, and the bins that it describes."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, PositiveFloat

from simlidar.core.arrays import Floats
from simlidar.core.errors import InputError
from simlidar.core.settings import Settings

DEFAULT_WAVELENGTH = 1.565e-6
NOISY_AVERAGES = 4000
"""About what a 50 Hz shot holds at 100 MHz and 512 points."""


class Spectra(Settings):
    """How a lidar forms its Doppler spectra (Held and Mann 2019, eq. 3), and which it keeps."""

    keep: Literal["shots", "averages", "none"] = "shots"
    """Each shot's spectrum; only their mean for each period, beam and gate; or only speeds and widths."""
    period: float = Field(60.0, ge=1e-3, le=1e8)
    """Time over which kept averages are taken [s]."""
    wavelength: float | None = Field(None, ge=1e-7, le=2e-5)
    """Laser wavelength λ [m]. Left out: that of a Lorentzian probe, or else 1.565 µm."""
    sampling_rate: float = Field(100e6, ge=1e6, le=1e10)
    """Sampling rate of the detector [Hz]. The band ends at the speed λ·sampling_rate/4."""
    fft_length: int = Field(512, ge=8, le=16384, multiple_of=2)
    """Samples in one transform. A bin is λ·sampling_rate/(2·fft_length) wide."""
    pulse_broadening: float = Field(0.0, ge=0, le=10)
    """Standard deviation of the spectrum in uniform wind, from the pulse's finite length [m/s]."""
    noise_floor: PositiveFloat | None = None
    """Level of the noise, under a signal of unit area [s/m]. Left out: none, or what a `noise` disturbance sets."""
    averages: int | None = Field(None, ge=1, le=10**9)
    """Spectra averaged in one shot; speckle falls as its root. Left out: 4000 with noise, and else no speckle."""


def _switch(given: Any) -> Any:
    if isinstance(given, bool):
        return Spectra() if given else None
    if not (given is None or isinstance(given, dict | Spectra)):
        raise InputError(f'{given!r} is not understood; write true, false, or a table such as {{ keep = "averages" }}.')
    return given


SpectraSwitch = Annotated[Spectra | None, BeforeValidator(_switch, json_schema_input_type=bool | Spectra)]
"""``true`` stands for the table's defaults, and ``false`` for no table."""


@dataclass(frozen=True)
class Band:
    """An instrument's bins. Bin number k is centred on the speed k·`step`."""

    step: float  # m/s
    first: int
    stop: int

    @classmethod
    def of(cls, spectra: Spectra, wavelength: float, homodyne: bool) -> "Band":
        """Homodyne detection has the positive half of the transform, and heterodyne both."""
        step = (spectra.wavelength or wavelength) * spectra.sampling_rate / (2 * spectra.fft_length)
        return cls(step, 0 if homodyne else -spectra.fft_length // 2, spectra.fft_length // 2)

    @property
    def size(self) -> int:
        """The number of bins."""
        return self.stop - self.first

    @property
    def span(self) -> float:
        """The width of the whole band [m/s]."""
        return self.size * self.step

    @property
    def velocity(self) -> Floats:
        """The speed at the centre of each bin, toward the lidar [m/s]."""
        return self.step * np.arange(self.first, self.stop, dtype=float)
