"""The difference in mean u that is judged, and its sampling uncertainty."""

import numpy as np

from simlidar.analysis.cfd.cells import Overlap
from simlidar.analysis.cfd.pdf import Sums
from simlidar.core.arrays import Floats

BLOCK = 300.0
"""Stretch of measurements that counts as one independent sample [s]."""

_LEAST_BLOCKS = 4


def axial_sums(sums: Sums, overlap: Overlap, model: Floats, speeds: Floats) -> Floats:
    """Weighted sums (x, y, 4) of the model's u and its free-stream speed, and of the measured u and its free stream."""
    modelled = np.einsum("jlk,jlk->jl", sums.joint, model[..., 0])
    parts = (modelled, sums.joint @ speeds, sums.moments[:, :, 0, 0], sums.moments[:, :, 2, 0])
    return overlap.summed(np.stack(parts, axis=-1))


def judged_difference(axial: Floats) -> Floats:
    """The model's mean u over its own mean free stream, less the same for the measurements, from `axial_sums`.

    Eq. 24 sees only the part of a point's pdf that lies within the range of speeds, whose mean is not the point's,
    while eq. 19 takes the point as measured. Dividing each side by its own free stream takes that bias out.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        return axial[..., 0] / axial[..., 1] - axial[..., 2] / axial[..., 3]


def sampling_uncertainty(blocks: Floats) -> Floats:
    """Half the 95 % interval (x, y) of `judged_difference`, by a jackknife over the `axial_sums` of blocks of time."""
    from scipy.special import stdtrit

    weight = blocks[..., 1]
    present = weight > 1e-3 * weight.max(axis=0)
    count = np.where(present.sum(axis=0) >= _LEAST_BLOCKS, present.sum(axis=0), np.nan)
    without = np.where(present, judged_difference(blocks.sum(axis=0) - blocks), 0.0)
    squares = (present * (without - without.sum(axis=0) / count) ** 2).sum(axis=0)
    return np.asarray(stdtrit(count - 1, 0.975) * np.sqrt((count - 1) / count * squares))


def verdict(difference: Floats, uncertainty: Floats, tolerance: float) -> tuple[bool, bool]:
    """Whether all differences lie within the tolerance, and whether that stands when each moves by its uncertainty."""
    size = np.abs(difference)
    passed = bool((size <= tolerance).all())
    return passed, bool((size + uncertainty <= tolerance).all() if passed else (size - uncertainty > tolerance).any())
