"""The rotor-equivalent wind speed of IEC 61400-12-1, as a multiple of the speed at hub height."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simlidar.analysis.base import Context
from simlidar.analysis.performance.periods import Record
from simlidar.analysis.performance.sources import AtHeights, holds, record, split, timed
from simlidar.analysis.reconstruction.lines import positive_log
from simlidar.core.arrays import Floats
from simlidar.core.errors import InputError
from simlidar.site.turbine import Turbine

_SEGMENTS = 41  # of a profile that is known at every height; odd, so that one is at the hub


def segment_shares(heights: Floats, turbine: Turbine) -> Floats:
    """The share of the rotor disc that is nearest to each of the rising `heights`."""
    edges = np.concatenate([[-1.0], ((heights[1:] + heights[:-1]) / 2 - turbine.hub_height) / turbine.radius, [1.0]])
    return np.diff(edges * np.sqrt(1 - edges**2) + np.arcsin(edges)) / np.pi


def fine_heights(turbine: Turbine) -> Floats:
    """Heights [m] at which a profile that is known everywhere is taken."""
    return turbine.hub_height + turbine.diameter * ((np.arange(_SEGMENTS) + 0.5) / _SEGMENTS - 0.5)


def equivalent_ratio(heights: Floats, speeds: Floats, turbine: Turbine) -> Floats:
    """(Σ vᵢ³ Aᵢ/A)^⅓ over the speed at hub height, for `speeds` (period, height) at rising heights on the rotor."""
    hub, levels = np.log(turbine.hub_height), np.log(heights)
    at_hub = np.exp(positive_log(speeds) @ [np.interp(hub, levels, unit) for unit in np.eye(len(heights))])
    return np.cbrt(speeds**3 @ segment_shares(heights, turbine)) / at_hub


@dataclass(frozen=True)
class MeasuredProfile:
    """Speeds at `heights` across the rotor or, without them, one shear exponent."""

    records: list[Record]
    heights: Floats | None = None

    @classmethod
    def of(cls, context: Context, given: str | AtHeights) -> "MeasuredProfile":
        """The profile that a setting names."""
        if isinstance(given, str):
            key, variable, _ = split(context, given)
            data = timed(context, key)
            if variable or not (holds(context, key, "wind_speed") and "height" in data["wind_speed"].coords):
                return cls([record(context, given, "shear_exponent")])
            given = tuple((f"{key}@{height}", height) for height in np.atleast_1d(data["height"].values).tolist())
        hub, radius = context.turbine.hub_height, context.turbine.radius
        on_rotor = {height: name for name, height in given if abs(height - hub) <= radius}
        heights = np.array(sorted(on_rotor))
        if len(heights) < 3 or not heights[0] < hub < heights[-1]:
            listed = ", ".join(f"{height:.4g}" for _, height in given)
            raise InputError(
                f"rotor_equivalent has speeds at {listed} m; it needs three or more between {hub - radius:g} m and "
                f"{hub + radius:g} m, on both sides of the hub, or else a shear_exponent."
            )
        return cls([record(context, on_rotor[height], "wind_speed") for height in heights], heights)

    def ratio(self, values: Sequence[Floats], turbine: Turbine) -> Floats:
        """`equivalent_ratio` of each period, given the period means of its records."""
        if self.heights is not None:
            return equivalent_ratio(self.heights, np.stack(values, axis=1), turbine)
        heights = fine_heights(turbine)
        return equivalent_ratio(heights, (heights / turbine.hub_height) ** values[0][:, None], turbine)
