"""What a run asks of any turbulence."""

from collections.abc import Hashable
from typing import Any, Literal, Self

import xarray as xr

from simlidar.core.arrays import Floats
from simlidar.core.settings import Kind
from simlidar.wind.conditions import Conditions
from simlidar.wind.extent import Extent
from simlidar.wind.field import Term


class Turbulence(Kind):
    """Fluctuations held in boxes that the mean wind carries along.

    A run calls `fitted` once, `generate` once for each `box_key` and seed, and `term` for each period.
    """

    interpolation: Literal["linear", "nearest"] = "linear"
    """How the box is sampled between its nodes."""
    wrap: bool = False
    """Let a beam that leaves the box, or a run that outlasts it, wrap round. Otherwise that is an error."""
    follow_terrain: bool = False
    """Take the box's z as height above the ground below, so that eddies rise and fall with the terrain."""

    def own_speed(self) -> float | None:
        """The mean speed [m/s] of a box that brings its own mean wind and profile; None for pure fluctuations."""
        return None

    def fitted(self, conditions: Conditions, extent: Extent, wanted: Extent | None = None) -> Self:
        """These settings with every default filled in, the grid among them. Quick, and allocates no box.

        A box that does not hold `extent` for the whole period, or that cannot fit in memory, is an `InputError`.
        A grid chosen here also covers `wanted` (the rotor); one that the user gave need not.
        """
        raise NotImplementedError

    def covers(self, conditions: Conditions, extent: Extent) -> bool:
        """Whether the fitted box can be sampled throughout `extent` for the whole period."""
        raise NotImplementedError

    def describe(self, conditions: Conditions) -> dict[str, Any]:
        """`shape`, `spacing` [m] and peak `memory` [bytes] of the fitted box."""
        raise NotImplementedError

    def nominal_intensity(self, conditions: Conditions) -> float:
        """σu/U of the model spectrum, or of the file."""
        raise NotImplementedError

    def spectra(self, frequency: Floats, conditions: Conditions) -> Floats | None:
        """One-sided model spectra of u, v and w, (3, frequency) [m²/s²/Hz]; None where there is no model."""
        return None

    def box_key(self, conditions: Conditions) -> Hashable:
        """Plain values that, with the seed, fix what `generate` returns. Cases with equal keys share their boxes."""
        raise NotImplementedError

    def generate(self, conditions: Conditions, seed: int) -> Any:
        """The costly part: boxes in an object that joblib can store and map back into memory read-only."""
        raise NotImplementedError

    def term(self, boxes: Any, conditions: Conditions, offset: float = 0.0) -> Term:
        """The boxes, scaled and carried by the mean wind, as if they had already travelled `offset` metres."""
        raise NotImplementedError

    def dataset(self, boxes: Any, conditions: Conditions) -> xr.Dataset:
        """Fluctuations `u`, `v`, `w` on (x, y, z) of the wind frame at time zero, as float32."""
        raise NotImplementedError
