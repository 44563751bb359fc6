"""A box on its way to a file: checked once, and lined up with the clock of the code that will read it."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from simlidar.core.arrays import Floats, Integers, Singles
from simlidar.core.atomic import writing_to
from simlidar.core.errors import InputError, SimlidarWarning
from simlidar.io.boxes.dataset import (
    AXES,
    TOWER,
    check_components,
    even_spacing,
    mean_wind,
    periodic_axes,
    positive_attribute,
)
from simlidar.io.boxes.options import WriteOptions
from simlidar.io.boxes.stored import COMPONENTS, LARGEST, plane_ranges
from simlidar.wind.profiles import PowerLaw

SIGNATURE = "Written by simlidar."
_SOURCE = "the box"
_ON_NODE = 1e-3  # of a cell


@dataclass(frozen=True)
class Written:
    """What `write_box` made."""

    paths: tuple[Path, ...]
    """Every file written."""
    notes: tuple[str, ...]
    """What the format could not hold, and what the code that reads it must be told."""


class Outgoing:
    """The checked parts of a box dataset. `notes` collects remarks for the user."""

    def __init__(self, dataset: xr.Dataset, options: WriteOptions, centred: bool) -> None:
        """A `centred` format has no place for y: its grid lies evenly about the hub."""
        check_components(dataset, _SOURCE)
        self.notes: list[str] = []
        self.dataset = dataset = self._about_the_hub(dataset) if centred else dataset
        self.options = options
        self.dx, self.dy, self.dz = (even_spacing(dataset, name, _SOURCE) for name in AXES)
        self.x, self.y, self.z = (dataset[name].values.astype(float) for name in AXES)
        self.shape = (len(self.x), len(self.y), len(self.z))
        self.centre_height = float(self.z[0] + self.z[-1]) / 2
        self.periodic = "x" in periodic_axes(dataset.attrs, _SOURCE)
        own_speed = positive_attribute(dataset.attrs, "speed", _SOURCE)
        self.speed = options.speed or own_speed
        self.hub_height = options.hub_height or positive_attribute(dataset.attrs, "hub_height", _SOURCE)
        self.mean = mean_wind(dataset.variables, *self.shape[1:], _SOURCE)
        self._values = [dataset[name].transpose(*AXES).values for name in COMPONENTS]
        for name, values in zip(COMPONENTS, self._values, strict=True):
            if not -LARGEST < values.min() <= values.max() < LARGEST:
                raise InputError(f"{name} of the box holds values that are missing or are no wind speeds; fill them.")
        if self.mean is not None and (options.shear_exponent is not None or own_speed not in (None, self.speed)):
            raise InputError("the box has a mean wind of its own; leave out speed and shear_exponent.")
        if options.shear_exponent is not None:
            self.mean = self._power_law(options.shear_exponent)

    def hub(self) -> tuple[float, float]:
        """Speed [m/s] and hub height [m], for a format that cannot do without them."""
        if self.speed is None or self.hub_height is None:
            lacking = " and ".join(name for name in ("speed", "hub_height") if getattr(self, name) is None)
            raise InputError(f"this file holds the mean wind, and the box does not state it; give {lacking}.")
        return self.speed, self.hub_height

    def mean_or_uniform(self) -> Floats:
        """The mean wind (3, y, z) of a format that always holds one."""
        return self._power_law(0.0) if self.mean is None else self.mean

    def time_order(self, periodic: bool) -> Integers:
        """The planes in the order of their arrival, for a file that is `periodic` or not.

        InflowWind takes the first plane to be at the tower at time zero if the file is periodic, and otherwise half
        the grid's width downwind of it. So the order starts with the plane that is there.
        """
        count, half_width = self.shape[0], (self.y[-1] - self.y[0]) / 2
        exact = ((0.0 if periodic else half_width) - self.x[0]) / self.dx
        first = round(exact)
        if not periodic and not 1 <= first < count + half_width / self.dx + 1:
            first = count - 1  # the box lies nowhere near the tower, so all of it goes in as it is
        if abs(first - exact) > _ON_NODE:
            _warn(
                "The box has no plane where the format puts its first one, so the wind moves by "
                f"{(exact - first) * self.dx:.4g} m along x."
            )
        if periodic:
            if not self.periodic:
                self.notes.append("The format repeats the box, which is not periodic: the wind jumps where it ends.")
            return (first - np.arange(count)) % count
        if first >= count:
            self.notes.append(f"The first plane is repeated {first - count + 1} times, to fill the space downwind.")
        elif first < count - 1:
            self.notes.append(f"{count - 1 - first} planes are left out, which lie downwind of the file's start.")
        return np.minimum(np.arange(first, -1, -1), count - 1)

    def blocks(self, order: Integers) -> Iterator[tuple[Integers, Singles]]:
        """Some planes of `order` at a time, and their fluctuations (3, plane, y, z)."""
        for start, stop in plane_ranges((len(order), *self.shape[1:])):
            planes = order[start:stop]
            yield planes, np.stack([values[planes] for values in self._values], dtype=np.float32)

    def extremes(self, mean: Floats) -> tuple[Floats, Floats]:
        """The lowest and highest u, v and w, each (3,), with `mean` (3, y, z) added."""
        low = mean + [values.min(axis=0) for values in self._values]
        high = mean + [values.max(axis=0) for values in self._values]
        return low.min(axis=(1, 2)), high.max(axis=(1, 2))

    def note_losses(self, mean: bool = False) -> None:
        """Say that the tower points stay behind, and the `mean` wind if it does."""
        if mean and self.mean is not None:
            self.notes.append("The format holds fluctuations only; give the mean wind to the code that reads it.")
        if TOWER[0] in self.dataset:
            self.notes.append("The tower points are left out.")

    def _about_the_hub(self, dataset: xr.Dataset) -> xr.Dataset:
        """The columns that have a mirror image across y = 0, so that the rotor keeps its wind; all, if none has."""
        slack, y = _ON_NODE * even_spacing(dataset, "y", _SOURCE), dataset["y"].values.astype(float)
        kept = np.flatnonzero(np.abs(y) <= min(-y[0], y[-1]) + slack)
        if len(kept) < 2 or abs(y[kept[0]] + y[kept[-1]]) > slack:
            _warn(f"The format centres its grid on the hub, so the wind moves by {-(y[0] + y[-1]) / 2:.4g} m along y.")
            return dataset
        if len(kept) < len(y):
            self.notes.append(f"The format centres its grid on the hub, so it ends at y = ±{y[kept[-1]]:g} m.")
        return dataset.isel(y=slice(kept[0], kept[-1] + 1))

    def _power_law(self, exponent: float) -> Floats:
        mean = np.zeros((3, *self.shape[1:]))
        mean[0] = PowerLaw(exponent=exponent).speed(self.z, *self.hub())
        return mean


def to_counts(speeds: Singles, slope: Floats, offset: Floats) -> NDArray[np.int16]:
    """``slope·speed + offset`` as int16 (plane, z, y, component), from speeds (3, plane, y, z).

    `slope` is (3,); `offset` is (3,) or (3, y, z).
    """
    counts = np.empty((speeds.shape[1], speeds.shape[3], speeds.shape[2], 3), "<i2")
    for component, values in enumerate(speeds):
        scaled = values * np.float64(slope[component])
        scaled += offset[component]
        counts[..., component] = np.rint(scaled, out=scaled).clip(-32768, 32767, out=scaled).transpose(0, 2, 1)
    return counts


def spare_others(companion: Path) -> None:
    """Refuse to replace a text file that the user did not name and we did not write, such as TurbSim's own summary."""
    if companion.is_file():
        with writing_to(companion), companion.open("rb") as file:
            ours = SIGNATURE.encode() in file.read(200)
        if not ours:
            raise InputError(
                f"the box needs a new {companion}, and that file is not ours; move it, or use another name."
            )


def _warn(message: str) -> None:
    warnings.warn(message, SimlidarWarning, stacklevel=5)
