"""Regressions of a measurement on a reference."""

from typing import Any, Literal

import numpy as np
import xarray as xr
from pydantic import Field

from simlidar.analysis.base import Context
from simlidar.analysis.performance.joint import OnPeriods
from simlidar.analysis.performance.periods import Record
from simlidar.analysis.performance.sectors import SectorWidth, occupied_sectors, sector_of
from simlidar.analysis.performance.sources import direction_record, holds, record, split
from simlidar.core.arrays import Floats
from simlidar.core.errors import InputError
from simlidar.core.variables import ANGLE, attributes, described, period_coords
from simlidar.site.frames import wrap_angle

_USUAL = ("wind_speed", "shear_exponent", "misalignment")
_RESULTS = {
    "count": "number of periods",
    "gain": "slope of the regression forced through the origin",
    "gain_uncertainty": "standard error of the gain, for independent periods",
    "r2_forced": "coefficient of determination of the forced regression",
    "slope": "slope of the free regression",
    "offset": "offset of the free regression, in the quantity's unit",
    "r2": "coefficient of determination of the free regression",
    "bias": "mean of the series less the reference, in the quantity's unit",
    "rmse": "root mean square of the series less the reference, in the quantity's unit",
}


class Comparison(OnPeriods):
    """A measurement against a reference: regressions through the origin and with an offset, in all and by sector."""

    kind: Literal["comparison"] = "comparison"
    series: str
    """What is judged: a source such as "fit", or one of its variables, such as "fit.wind_speed_at"."""
    reference: str
    """What it is judged against. A source alone stands for its variable of the same meaning."""
    variables: tuple[str, ...] | None = Field(None, min_length=1)
    """What to compare of two sources. Left out: those of speed, shear exponent and misalignment that both have."""
    direction: str | None = None
    """Source of the direction that sorts periods into sectors. Left out: SCADA's, and without that no sectors."""
    sector_width: SectorWidth = 30.0
    """Width of the sectors, whose edges lie at its multiples [degrees]."""

    def series_names(self) -> tuple[str | None, ...]:
        return self.series, self.reference, self.direction

    def check(self, context: Context) -> None:
        super().check(context)
        if self.variables and any(split(context, name)[1] for name in (self.series, self.reference)):
            raise InputError("variables is given, but series or reference names one already; keep one of them.")

    def run(self, context: Context) -> xr.Dataset:
        pairs = self._pairs(context)
        directed = self.direction or holds(context, "scada", "wind_direction") or holds(context, "scada", "yaw")
        compass = [direction_record(context, self.direction)] if directed else []
        sides = [side for pair in pairs.values() for side in pair]
        joint = self.together(context, sides[:2], sides[2:] + compass)
        values = np.stack(joint.values, axis=1)[joint.used]
        measured, reference = values[:, : len(sides) : 2], values[:, 1 : len(sides) : 2]
        angles = [pair[0].lowest_angle is not None for pair in pairs.values()]
        measured = np.where(angles, reference + wrap_angle(measured - reference), measured)

        dims = ("time", "quantity")
        variables = {
            "series": described(dims, measured, "1", "the series, in the quantity's unit"),
            "reference": described(dims, reference, "1", "the reference, in the quantity's unit"),
        }
        overall = _regressions(reference, measured)
        variables |= {name: described("quantity", overall[name], "1", text) for name, text in _RESULTS.items()}
        units = [attributes(name).get("units", "") for name in pairs]
        coords = period_coords(joint.bounds[joint.used]) | {
            "quantity": xr.Variable("quantity", list(pairs), {"long_name": "what is compared"}),
            "quantity_units": xr.Variable("quantity", units, {"long_name": "unit of the quantity"}),
        }
        if compass and len(sectors := occupied_sectors(values[:, -1], self.sector_width)):
            sector = sector_of(values[:, -1], sectors)
            parts = [_regressions(reference[sector == at], measured[sector == at]) for at in range(len(sectors))]
            for name, text in _RESULTS.items():
                table = [part[name] for part in parts]
                variables[f"sector_{name}"] = described(("sector", "quantity"), table, "1", f"{text}, by sector")
            coords["sector"] = described("sector", sectors.mean(axis=1), ANGLE, "middle of the sector")
            variables = dict(sorted(variables.items(), key=lambda item: item[1].ndim == 1))  # the CSV's table first
        return joint.dataset(variables, coords)

    def summarise(self, result: xr.Dataset) -> dict[str, Any]:
        return {
            str(quantity): {name: result[name].values[at].item() for name in _RESULTS}
            for at, quantity in enumerate(result["quantity"].values)
        }

    def _pairs(self, context: Context) -> dict[str, tuple[Record, Record]]:
        keys, named, _ = zip(*(split(context, name) for name in (self.series, self.reference)), strict=True)
        if given := named[0] or named[1]:
            wanted = [given.removesuffix("_at")]
        else:
            common = [name for name in _USUAL if all(holds(context, key, name) for key in keys)]
            wanted = list(self.variables or common or _USUAL[:1])
        return {name: (record(context, self.series, name), record(context, self.reference, name)) for name in wanted}


def regression(x: Floats, y: Floats) -> dict[str, float]:
    """Least squares of `y` on `x`, over the pairs that are known; NaN for what they cannot determine.

    Both R² are one less the residuals' share of the variance of `y` about its mean, so the forced one may be negative.
    """
    known = np.isfinite(x + y)
    x, y, count = x[known], y[known], int(known.sum())
    found: dict[str, Any] = dict.fromkeys(_RESULTS, np.nan) | {"count": count}
    if not count:
        return found
    found |= {"bias": np.mean(y - x), "rmse": np.sqrt(np.mean((y - x) ** 2))}
    x_varies, y_varies = (values.std() > 1e-9 * np.abs(values).max() for values in (x, y))
    if np.abs(x).max() > 1e-9:
        found["gain"] = (x @ y) / (x @ x)
        squares = np.sum((y - found["gain"] * x) ** 2)
        found["gain_uncertainty"] = np.sqrt(squares / (count - 1) / (x @ x)) if count > 1 else np.nan
        found["r2_forced"] = 1 - squares / (count * y.var()) if y_varies else np.nan
    if x_varies:
        found["slope"] = np.mean((x - x.mean()) * (y - y.mean())) / x.var()
        found["offset"] = y.mean() - found["slope"] * x.mean()
        found["r2"] = found["slope"] ** 2 * x.var() / y.var() if y_varies and count > 2 else np.nan
    return found


def _regressions(x: Floats, y: Floats) -> dict[str, list[float]]:
    """`regression` of each column."""
    found = [regression(*columns) for columns in zip(x.T, y.T, strict=True)]
    return {name: [one[name] for one in found] for name in _RESULTS}
