"""A scenario's turbulence as a dataset, ready to be written for another tool."""

import numpy as np
import xarray as xr

from simlidar.core.errors import InputError, within
from simlidar.core.variables import SPEED, described
from simlidar.site.frames import from_site
from simlidar.study.plan import plan
from simlidar.study.scenario import ScenarioLike, load
from simlidar.study.simulate import generate_boxes
from simlidar.wind.extent import Extent


def box(scenario: ScenarioLike) -> xr.Dataset:
    """The fluctuations `u`, `v` and `w` on (x, y, z) that a run of the scenario flies through, at time zero.

    `mean_u`, `mean_v` and `mean_w` hold the mean wind at the tower. With several periods it is the first one's box.
    """
    scenario = load(scenario)
    with within(scenario.label):
        wind, seed = scenario.wind, scenario.seed
        if wind is None or wind.turbulence is None:
            raise InputError("there is no [wind.turbulence], and so no box; add it.")
        sized = getattr(wind.turbulence, "grid", "by its file") is not None
        if not sized and not (scenario.simulates and (scenario.lidars or scenario.sensors)):
            raise InputError("the box has no size; give wind.turbulence.grid, or a duration and a lidar.")
        turbulence, measures = wind.turbulence, scenario.lidars or scenario.sensors or scenario.periods
        if periods := plan(scenario).periods if measures else ():
            wind, conditions, seed = periods[0].wind, periods[0].conditions, periods[0].box_seed
            turbulence = wind.turbulence or turbulence
        else:
            conditions = wind.conditions(scenario.turbine, 0.0, scenario.terrain)
            hub = Extent.around(np.array([0.0, 0.0, scenario.turbine.hub_height]))
            turbulence = turbulence.fitted(conditions, hub)
        dataset = turbulence.dataset(generate_boxes(turbulence, conditions, seed), conditions)
    if not wind.brings_own_mean:
        heights = dataset["z"].values.astype(float)
        points = np.column_stack([np.zeros((len(heights), 2)), heights])
        mean = from_site(wind.mean_flow(conditions).velocity(points, 0 * heights), conditions.direction_at(0.0))
        for name, values in zip("uvw", mean.T, strict=True):
            dataset[f"mean_{name}"] = described("z", values, SPEED, f"mean of {name}")
    own = {"speed": float(conditions.speed_at(0.0)), "hub_height": scenario.turbine.hub_height}
    return dataset.assign_attrs(own | dataset.attrs)
