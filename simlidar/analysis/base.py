"""What an analysis is, and what it is given."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from simlidar.core.arrays import Vector
from simlidar.core.errors import InputError, suggest
from simlidar.core.settings import Kind
from simlidar.lidar.instrument import Lidar, SingleLidar
from simlidar.site.terrain import Terrain
from simlidar.site.turbine import Turbine
from simlidar.wind.conditions import Conditions
from simlidar.wind.turbulence import Turbulence


@dataclass(frozen=True)
class Forecast:
    """What a prediction may assume of the wind: the nominal conditions and the turbulence model, never a box."""

    conditions: Conditions
    turbulence: Turbulence | None


@dataclass(frozen=True)
class Context:
    """Named datasets, and what a field engineer would know. Never the simulated wind or its truth.

    During `Analysis.check` the datasets do not exist yet; `names` says which will.
    """

    turbine: Turbine
    terrain: Terrain | None = None
    instruments: Mapping[str, Lidar] = field(default_factory=dict)
    forecast: Forecast | None = None
    names: frozenset[str] = frozenset()  # "lidars.NAME", "sensors.NAME", "scada", and earlier "analyses.NAME"
    datasets: Mapping[str, xr.Dataset] = field(default_factory=dict)  # by the same keys

    def find(self, name: str, groups: tuple[str, ...] = ("analyses", "sensors", "lidars")) -> str:
        """The full key of a dataset. A bare name is looked for in each of `groups` in turn."""
        known = self.names | self.datasets.keys()
        for key in (*(f"{group}.{name}" for group in groups), name):
            if key in known:
                return key
        if name in self.instruments:
            raise InputError(f"lidar {name!r} measures nothing; give the scenario a duration, or the lidar its data.")
        choices = {key.partition(".")[2] or key for key in known if key.partition(".")[0] in (*groups, "scada")}
        raise InputError(
            f"{name!r} names no {' or '.join(groups)} entry that comes before it. {suggest(name, choices)}"
        )

    def dataset(self, name: str) -> xr.Dataset:
        """An earlier analysis, a sensor, a lidar or "scada", by name."""
        return self.datasets[self.find(name)]

    def lidar(self, name: str) -> xr.Dataset:
        """A lidar's measurements or statistics, or an earlier analysis that passes them on, such as a filter."""
        return self.datasets[self.find(name, ("lidars", "analyses"))]

    def instrument(self, name: str) -> SingleLidar:
        """The description of a lidar, or of the one whose data the earlier analysis `name` passes on."""
        group, _, bare = name.partition(".")
        found = self.instruments.get(bare if group in ("lidars", "analyses") else name)
        if found is None:
            raise InputError(f"lidar = {name!r} is not in the scenario. {suggest(name, self.instruments)}")
        if not isinstance(found, SingleLidar):
            raise InputError(f"lidar = {name!r} is a {found.kind} lidar; this analysis needs a pulsed or a CW one.")
        return found


class Analysis(Kind):
    """A step from datasets to a dataset. Analyses run in the order of the scenario.

    Variables on `time` that share a name with the truth are scored against it. Rows with `time_bounds` are compared
    with the truth's mean over them, and others with its value at that time.
    """

    passes_on_shots: ClassVar[bool] = False
    """Whether the result is the measurements of its `lidar`, changed shot by shot, as quality control's is."""

    def check(self, context: Context) -> None:
        """Raise `InputError` for what cannot work, before anything is simulated or read."""
        if isinstance(name := getattr(self, "lidar", None), str):
            context.find(name, ("lidars", "analyses"))

    def run(self, context: Context) -> xr.Dataset:
        """The result, with units and long names."""
        raise NotImplementedError

    def summarise(self, result: xr.Dataset) -> dict[str, Any]:
        """Headline numbers for summary.json: by default each scalar, and the mean of each series in time."""
        summary: dict[str, Any] = {}
        for name, variable in result.data_vars.items():
            values = variable.values
            if variable.ndim == 0 and values.dtype.kind in "biufU":
                summary[str(name)] = values.item()
            elif variable.dims == ("time",) and values.dtype.kind == "f":
                finite = values[np.isfinite(values)]
                summary[str(name)] = float(finite.mean()) if finite.size else None
        return summary

    def truth_points(self, turbine: Turbine) -> dict[str, Vector]:
        """Variables that estimate the horizontal speed at a point, with that point in the hub frame [m]."""
        return {}
