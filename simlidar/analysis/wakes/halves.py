"""What the left and right halves of a scan see: TI_LOS and the misalignment (Held and Mann 2019, eqs. 6 to 13)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

from simlidar.core.arrays import Booleans, Floats, Integers
from simlidar.core.errors import InputError
from simlidar.lidar.dataset import own_direction

SIDES = ("left", "right")
"""Named looking upwind: the left half of a scan is at y < 0."""

_LEAST_ASIDE = np.sin(np.radians(1.0))  # a beam nearer the centre belongs to neither half


@dataclass(frozen=True)
class Halves:
    """The beams on each side of a nacelle lidar's axis, as places along the `beam` dimension of its statistics."""

    beams: tuple[Integers, Integers]  # each side's, the outermost first
    mirror: Integers  # (beam,), the beam that is nearest to each one's mirror image

    @classmethod
    def of(cls, statistics: xr.Dataset) -> Self:
        """Refuses a scan that has no two halves, or that does not look upwind."""
        own = own_direction(statistics)
        posed = np.isfinite(own).all(axis=-1)
        own = np.nan_to_num(own).sum(axis=0) / np.maximum(posed.sum(axis=0), 1)[:, None]
        if abs((statistics.attrs["heading"] + 180) % 360 - 180) >= 45:
            raise InputError(f"the lidar has heading = {statistics.attrs['heading']:g}; wake detection looks upwind.")
        order = np.argsort(-np.abs(own[:, 1]), kind="stable")
        left, right = (order[sign * own[order, 1] > _LEAST_ASIDE] for sign in (-1, 1))
        if not (len(left) and len(right)):
            raise InputError(
                f"the chosen beams have {len(left)} to the left of the lidar's axis and {len(right)} to the right; "
                "wake detection needs one on each side, such as angles = [[-30, 0], [30, 0]]."
            )
        mirror = np.argmax((own * [1, -1, 1]) @ own.T, axis=1)
        return cls((left, right), mirror)

    def paired(self, valid: Booleans) -> Booleans:
        """Those cells (time, beam, gate) whose mirror image is valid too, so that a gap never makes shear a wake."""
        return valid & valid[:, self.mirror]

    def means(self, values: Floats, used: Booleans) -> Floats:
        """The mean of `values` over each half's `used` cells, (time, side); both are (time, beam, gate)."""
        kept = np.where(used, values, 0.0)
        sums, counts = (np.stack([part[:, side].sum(axis=(1, 2)) for side in self.beams], 1) for part in (kept, used))
        return sums / np.where(counts > 0, counts, np.nan)


def level_wind(speed: Floats, along_x: Floats, along_y: Floats) -> tuple[Floats, Floats]:
    """The level, uniform wind (u, v) that gives both halves' line-of-sight speeds: eqs. 8 and 9 for any two beams.

    Each argument is (time, side): the speeds toward the lidar [m/s], and the parts of the beams' unit vectors.
    """
    (left, right), (left_x, right_x), (left_y, right_y) = speed.T, along_x.T, along_y.T
    determinant = left_x * right_y - right_x * left_y
    return (right * left_y - left * right_y) / determinant, (left * right_x - right * left_x) / determinant
