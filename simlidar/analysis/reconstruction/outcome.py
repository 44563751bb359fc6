"""Why a reconstruction gave no value."""

from enum import IntEnum

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from simlidar.core.arrays import Integers
from simlidar.core.variables import flags


class Outcome(IntEnum):
    """The `status` of a reconstruction. Codes are stored in files, so they never change."""

    OK = 0
    MISSING_BEAMS = 1  # too few beams have a value
    LOW_AVAILABILITY = 2  # enough have a value, but from too few of their shots
    UNDETERMINED = 3  # the beams are all there, and still cannot tell the unknowns apart
    NOT_CONVERGED = 4
    POOR_FIT = 5
    NO_POSE = 6  # tilt or roll is missing
    NO_YAW = 7  # the terrain correction needs it
    BELOW_GROUND = 8


def first_reason(*reasons: tuple[ArrayLike, ArrayLike], otherwise: Outcome = Outcome.OK) -> Integers:
    """The outcome of the first (condition, outcome) that holds in each place."""
    return np.select([np.asarray(where, bool) for where, _ in reasons], [why for _, why in reasons], otherwise)


def lack(scarce: ArrayLike) -> Integers:
    """The outcome of rows that have too few beams, by whether low availability took any."""
    return np.where(scarce, Outcome.LOW_AVAILABILITY, Outcome.MISSING_BEAMS)


def with_outcome(result: xr.Dataset, dims: tuple[str, ...], status: np.ndarray, notes: list[str]) -> xr.Dataset:
    """The result with its `status`, the number of rows set aside for each reason, and remarks for the user."""
    result["status"] = flags(dims, status, Outcome)
    counts = np.bincount(status.ravel(), minlength=len(Outcome))
    result.attrs |= {f"set_aside_{why.name.lower()}": int(counts[why]) for why in Outcome if why and counts[why]}
    if not counts[Outcome.OK]:
        notes = [
            *notes,
            f"No period has a result; the commonest reason is {Outcome(int(counts.argmax())).name.lower()}.",
        ]
    return result.assign_attrs(notes="\n".join(notes)) if notes else result
