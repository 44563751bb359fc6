"""The small eddies that a wake adds: their settings, and the fine box that holds them."""

import math
from functools import lru_cache

import numpy as np
from pydantic import Field, PositiveFloat

from simlidar.core.arrays import Floats, Singles
from simlidar.core.errors import InputError
from simlidar.core.settings import Settings
from simlidar.core.streams import derive_seed, random_stream
from simlidar.wind.turbulence.mann import isotropic_box
from simlidar.wind.wakes.tables import Tables

_LENGTH = 8  # of the box, in widths
_WIDTH = 8  # of the box, in length scales, at least
_FEWEST, _MOST = 64, 192  # nodes across; the most take 0.7 GB
# Each time round, the box is entered this share of its width further along y and z. Neither is near a simple
# fraction, so a fixed point never sees the same eddies twice.
_SLANT = np.array([(3 - math.sqrt(5)) / 2, math.sqrt(2) - 1.25])


class Eddies(Settings):
    """Isotropic turbulence inside wakes, as in the dynamic wake meandering model of IEC 61400-1, annex E.

    Its standard deviation is ``U·(deficit_factor·Δ + gradient_factor·|dΔ/d(r/R)|)``, where Δ is the deficit as a
    share of U, and at most the added turbulence of Crespo and Hernández (1996).
    """

    deficit_factor: PositiveFloat = 0.6
    """Factor on the deficit."""
    gradient_factor: float = Field(default=0.35, ge=0)
    """Factor on the deficit's radial gradient, with the radius in rotor radii."""
    length_scale: float | None = Field(None, gt=0, le=1000)
    """L of the eddies' von Kármán spectrum [m]. Left out: a sixteenth of the smallest rotor's diameter."""
    spacing: PositiveFloat | None = None
    """Distance between the box's nodes [m]; keep it below the probe's length. Left out: L/4, and at most 1 m."""

    def grid(self, diameter: float) -> tuple[float, float, int]:
        """The length scale [m], the spacing [m] and the nodes across the box, for a rotor of `diameter` [m]."""
        length_scale = self.length_scale or diameter / 16
        spacing = self.spacing or min(length_scale / 4, max(1.0, _WIDTH * length_scale / _MOST))
        across = max(_FEWEST, 16 * math.ceil(_WIDTH * length_scale / spacing / 16 - 1e-9))
        if across > _MOST or spacing > length_scale:
            raise InputError(
                f"eddies.spacing = {spacing:g} m does not suit a length scale of {length_scale:g} m; keep it between "
                f"{_WIDTH * length_scale / _MOST:.3g} and {length_scale:g} m, or change eddies.length_scale."
            )
        return length_scale, spacing, across

    def added_to(self, tables: Tables, seed: int) -> Tables:
        """The wakes with these eddies. One box serves every seed, which chooses where it is entered."""
        length_scale, spacing, across = self.grid(float(tables.rotors[:, 3].min()))
        box = _unit_box(across, length_scale / spacing)
        entry = random_stream(seed, "eddies").uniform(0.0, box.shape[:3])
        frame = np.concatenate([[1 / spacing], entry, _SLANT / _LENGTH])
        return tables._replace(added_factors=(self.deficit_factor, self.gradient_factor), eddies=box, eddy_frame=frame)


@lru_cache(maxsize=1)
def _unit_box(across: int, length_scale: float) -> Singles:
    """A box with lengths in cells, whose variance is one when it is interpolated, and so a little more at its nodes."""
    shape = (_LENGTH * across, across, across)
    values = isotropic_box(shape, (1.0, 1.0, 1.0), length_scale, derive_seed(0, "wake eddies")).values
    values /= np.float32(np.sqrt(_interpolated_variance(values)))
    return values


def _interpolated_variance(values: Singles) -> Floats:
    """Between two nodes, a straight line holds 2/3 of their variance and 1/3 of their covariance."""
    mixed: np.ndarray = values
    for axis in range(3):
        mixed = (2 * mixed + np.roll(mixed, 1, axis) / 2 + np.roll(mixed, -1, axis) / 2) / 3
    return np.mean(mixed * values, dtype=float)
