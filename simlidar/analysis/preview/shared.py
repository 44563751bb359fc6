"""What `rotor_speed` and `correlation` share, so that the one predicts the other."""

from collections.abc import Container
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, NonNegativeFloat, model_validator

from simlidar.analysis.base import Analysis
from simlidar.analysis.preview.rotor import SIGNALS
from simlidar.analysis.reconstruction.selection import Numbers, nearest_gates
from simlidar.core.arrays import Booleans, Floats, Integers
from simlidar.core.errors import InputError
from simlidar.lidar.scans import Positives

LEAST_SPREAD = 0.025
"""A shear is estimated only from gates whose standard deviation across the wind is this many rotor radii or more."""


class Preview(Analysis):
    """An analysis of the rotor's wind as one lidar sees it coming."""

    lidar: str
    """Name of the lidar, or of an earlier analysis that passes on its shots."""
    beams: Numbers | None = None
    """Beams to use, numbered from 0; for a cone, the shots of one turn. Left out: all."""
    gates: Numbers | None = None
    """Gates or foci to use, numbered from 0. Left out: all."""
    distances: Positives | None = None
    """Gates or foci to use, by their distance along the lidar's axis [m]; in place of `gates`."""
    shears: bool = True
    """Also give the rotor's vertical and horizontal shear, where the gates determine them."""
    lead_time: NonNegativeFloat = 0.0
    """How long before the wind reaches the rotor the controller wants the signal [s]."""
    filter_order: int = Field(1, ge=1, le=4)
    """Order of the Butterworth low-pass filter."""
    delay_frequency: NonNegativeFloat = 0.0
    """Frequency at which the filter's delay is taken [Hz]. At 0 it is the delay of slow changes."""

    @model_validator(mode="after")
    def _check_choice(self) -> Self:
        self.only_one_of("gates", "distances")
        return self

    @property
    def signals(self) -> tuple[str, ...]:
        """What is to be estimated."""
        return SIGNALS if self.shears else SIGNALS[:1]

    def undetermined(self, found: Container[str]) -> list[str]:
        """A note for each of the `signals` that was not found."""
        return [f"The gates do not spread enough to determine {name}." for name in self.signals if name not in found]

    def chosen(self, beam: Integers, gate: Integers, distance: Floats) -> Booleans:
        """Which values (shot, gate) to use, from each shot's beam and each value's gate and distance [m]."""
        used = _among("beams", self.beams, beam)[:, None] & _among("gates", self.gates, gate)
        if self.distances is not None:
            known = np.isfinite(distance)
            count = np.bincount(gate[known])
            there = np.bincount(gate[known], distance[known]) / np.where(count > 0, count, np.nan)
            used &= np.isin(gate, nearest_gates(there, self.distances))
        return used


def axial_factor(along: Floats) -> Floats:
    """The factor c on a shot's line-of-sight speed, from the x part of its direction. Its weight is ``−c·along``.

    Within 45° of the rotor's axis the weight is one and ``c·v_los`` is the û of Schlipf's eq. 23. A steeper beam says
    little about u, and fades out as it would in a least-squares fit, so that a ground profiler works too.
    """
    return -along / np.maximum(along**2, 0.5)


def check_sees_wind(weight: Floats) -> None:
    """Refuse shots that all stand across the rotor's axis."""
    if not (weight > 1e-6).any():
        raise InputError("every chosen beam is at right angles to the rotor's axis and cannot see u; turn the beams.")


def slope_matrix(yy: ArrayLike, zz: ArrayLike, yz: ArrayLike, least: float) -> Floats:
    """The matrix (2, 2, ...) from the covariances of û with z and y to its least-squares slopes along z and y.

    The arguments are the variances and the covariance of the gates' y and z [m²]. The row of a slope that the gates do
    not determine is NaN: they spread less than `least` [m] that way, or lie on one slanted line.
    """
    has_y, has_z = np.greater(yy, least**2), np.greater(zz, least**2)
    yy, zz, yz = np.where(has_y, yy, 1e9), np.where(has_z, zz, 1e9), np.where(has_y & has_z, yz, 0.0)
    determinant = yy * zz - yz**2
    matrix = np.array([[yy, -yz], [-yz, zz]]) / np.where(
        determinant > least**2 * np.maximum(yy, zz), determinant, np.nan
    )
    return np.where(np.array([has_z, has_y])[:, None], matrix, np.nan)


def _among(name: str, numbers: tuple[int, ...] | None, there: Integers) -> Booleans:
    if numbers is None:
        return np.ones(there.shape, bool)
    if absent := [number for number in numbers if number not in there]:
        raise InputError(f"{name} names {absent[0]}, but the lidar's {name} are {there.min()} to {there.max()}.")
    return np.isin(there, numbers)
