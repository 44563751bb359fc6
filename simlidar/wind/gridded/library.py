"""Libraries of steady solutions around the rotor, one for each free-stream speed."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from pydantic import Field, PositiveFloat, model_validator

from simlidar.core.arrays import Booleans, Floats
from simlidar.core.errors import InputError
from simlidar.core.series import check_rising_table
from simlidar.core.settings import Kind
from simlidar.core.variables import SPEED, described, shared
from simlidar.site.turbine import Turbine
from simlidar.wind.gridded.grid import Grid
from simlidar.wind.induction import Induction, VortexCylinder
from simlidar.wind.profiles import Profile, TableProfile

PAPER_SPEEDS = tuple(5.0 + 0.5 * step for step in range(14))
"""The bin centres of Meyer Forsting et al. (2017), section 6.1 [m/s]."""

_INFLOW_TOLERANCE = 0.2  # between a solution's stated speed and the wind at its upwind edge; induction takes some


@dataclass(frozen=True, eq=False)
class Solutions:
    """Steady flows in the hub frame, each for an inflow along the rotor axis."""

    turbine: Turbine
    speeds: Floats  # rising free-stream speeds at hub height [m/s]
    profile: Profile | None

    def velocity(self, points: Floats, index: int) -> Floats:
        """Wind (n, 3) [m/s] at hub-frame points (n, 3) in the solution for ``speeds[index]``."""
        raise NotImplementedError

    def holds(self, points: Floats) -> Booleans:
        """Whether the solutions reach each of the points (..., 3)."""
        return np.ones(points.shape[:-1], bool)

    def span(self) -> str:
        """Where the solutions reach, for a message."""
        return "all space"

    def inflow_profile(self, speed: float) -> Profile | None:
        """The shear of the undisturbed wind at a free-stream speed."""
        return self.profile

    def inflow(self, points: Floats, index: int) -> Floats:
        """The speed that `profile` gives at hub-frame points (n, 3) [m/s]."""
        speed, hub_height = self.speeds[index], self.turbine.hub_height
        if self.profile is None:
            return np.full(len(points), speed)
        return self.profile.speed(points[:, 2] + hub_height, speed, hub_height)

    def weights(self, speed: ArrayLike) -> Floats:
        """Weights (..., solution) that give the flow at other speeds: linear in the flow over its free-stream speed."""
        speed = np.asarray(speed, float)
        shares = np.stack([np.interp(speed, self.speeds, row) for row in np.eye(len(self.speeds))], axis=-1)
        return shares * speed[..., None] / self.speeds


@dataclass(frozen=True, eq=False)
class GriddedSolutions(Solutions):
    """Solutions at the nodes of a grid. Beyond it, its edge is held."""

    grid: Grid
    values: np.ndarray  # (speed, x, y, z, 3)

    def velocity(self, points: Floats, index: int) -> Floats:
        wind = self.grid.interpolate(self.values[index], points)
        if self.profile is not None:
            wind[:, 0] += self.inflow(points, index) - self.speeds[index]
        return wind

    def holds(self, points: Floats) -> Booleans:
        return self.grid.holds(points)

    def span(self) -> str:
        return self.grid.span()

    def inflow_profile(self, speed: float) -> Profile | None:
        if self.profile is not None:
            return self.profile
        heights = np.union1d(np.maximum(self.grid.z, -self.turbine.hub_height), 0.0)
        edge = np.stack(np.broadcast_arrays(self.grid.x[0], 0.0, heights), axis=-1)
        axial = self.velocity(edge, int(np.abs(self.speeds - speed).argmin()))[:, 0]
        if (known := np.isfinite(axial)).sum() < 2:
            return None
        above_ground = heights[known] + self.turbine.hub_height
        return TableProfile(heights=above_ground.tolist(), speeds=np.maximum(axial[known], 0.0).tolist())

    def check(self) -> None:
        """Refuse solutions that do not look like the flow toward this rotor."""
        radius, x = self.turbine.radius, self.grid.x
        axis = np.stack(np.broadcast_arrays(x, 0.0, 0.0), axis=-1)
        along = np.array([self.grid.interpolate(values, axis)[:, 0] for values in self.values])
        known = np.isfinite(along).all(axis=0) & self.holds(axis)
        if not known.any():
            raise InputError(
                f"the library ({self.span()}) misses the rotor's axis, y = z = 0; set origin to the place of the rotor "
                "centre in the file's coordinates."
            )
        x, along = x[known], along[:, known]
        shares = (along / self.speeds[:, None]).mean(axis=0)
        far, near = np.interp([-2 * radius, -radius / 4], x, shares)
        signs = {
            "its wind blows toward −x": np.median(shares) < 0,
            "it lies mostly at x > 0, which is behind the rotor here": x[0] > -radius and x[-1] > -2 * x[0],
            "its wind slows down away from the rotor at x < 0, as in a wake": far < near - 0.01,
        }
        if sign := next((sign for sign, seen in signs.items() if seen), None):
            raise InputError(
                f"the library's x axis seems to point the other way: {sign}. Set x_axis to the way that it points, "
                '"upwind" or "downwind", and origin to the place of the rotor centre.'
            )
        wrong = np.abs(along[:, 0] / self.speeds - 1) > _INFLOW_TOLERANCE
        if wrong.any() and x[0] <= -radius:
            raise InputError(
                f"the library's solution for {self.speeds[wrong][0]:g} m/s has {along[wrong, 0][0]:.3g} m/s at its "
                "upwind edge; check which speed belongs to which solution, and that u is in m/s and holds the inflow."
            )
        if self.profile is not None and self._shear_at(x[0]) > 0.03:
            raise InputError("the library is sheared already, and profile would shear it twice; leave profile out.")

    def _shear_at(self, x: float) -> float:
        """The difference in u across the rotor's height, as a share of the speed."""
        reach = min(self.turbine.radius, self.grid.z[-1], -self.grid.z[0])
        top, bottom = self.grid.interpolate(self.values[0], np.array([[x, 0.0, reach], [x, 0.0, -reach]]))[:, 0]
        return float(abs(top - bottom) / self.speeds[0])


@dataclass(frozen=True, eq=False)
class InducedSolutions(Solutions):
    """Solutions from the formula of an induction model."""

    model: Induction
    thrust_scale: float

    def velocity(self, points: Floats, index: int) -> Floats:
        speed, inflow = self.speeds[index], self.inflow(points, index)
        thrust = self.thrust_scale * self.turbine.thrust_at(speed) if self.model.factor is None else None
        wind = self.model.induced(points, self.turbine, thrust=thrust)
        wind *= inflow[:, None] if self.model.follows_profile else speed
        wind[:, 0] += inflow
        return wind


class Library(Kind):
    """Steady solutions of the flow around the rotor, one for each free-stream speed."""

    profile: Profile | None = None
    """Shear to add to solutions that were made in uniform inflow. Left out: none is added."""

    def solutions(self, turbine: Turbine) -> Solutions:
        """The solutions around this turbine."""
        raise NotImplementedError

    def dataset(self, turbine: Turbine, x: ArrayLike, y: ArrayLike, z: ArrayLike) -> xr.Dataset:
        """The solutions on a hub-frame grid [m], as ``kind = "netcdf"`` reads them; NaN where they do not reach."""
        solutions, grid = self.solutions(turbine), Grid(*(np.array(axis, float, ndmin=1) for axis in (x, y, z)))
        nodes = grid.nodes().reshape(-1, 3)
        values = np.array([solutions.velocity(nodes, index) for index in range(len(solutions.speeds))])
        values[:, ~solutions.holds(nodes)] = np.nan
        return library_dataset(solutions.speeds, grid, values.reshape(-1, *grid.shape, 3))


class InductionLibrary(Library):
    """A library filled by an induction model, with the turbine's thrust at each speed."""

    kind: Literal["induction"] = "induction"
    model: Induction = Field(default_factory=VortexCylinder)
    """The induction model. Left out: the vortex cylinder."""
    thrust_scale: float = Field(1.0, ge=0, le=3)
    """Factor on the turbine's thrust coefficient, to make a model that is wrong by a known amount."""
    speeds: tuple[PositiveFloat, ...] = Field(PAPER_SPEEDS, min_length=1)
    """Rising free-stream speeds [m/s]. Left out: 5 to 11.5 in steps of 0.5."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_rising_table("speeds", self.speeds)
        if self.model.factor is not None and self.thrust_scale != 1:
            raise InputError("thrust_scale has no effect, as model.factor fixes the induction; leave one of them out.")
        return self

    def solutions(self, turbine: Turbine) -> Solutions:
        if self.model.factor is None:
            turbine.thrust_at(self.speeds)  # refuses a turbine whose thrust is not known
        return InducedSolutions(turbine, np.array(self.speeds), self.profile, self.model, self.thrust_scale)


def library_dataset(speeds: ArrayLike, grid: Grid, values: np.ndarray) -> xr.Dataset:
    """Hub-frame solutions (speed, x, y, z, 3) as a dataset."""
    meanings = ("distance downwind of the rotor", "distance to the left, looking downwind", "height above the hub")
    coords = {
        name: described(name, axis, "m", meaning)
        for name, axis, meaning in zip("xyz", grid.axes, meanings, strict=True)
    }
    coords["speed"] = described("speed", np.asarray(speeds, float), SPEED, "free-stream speed at hub height")
    dims = ("speed", "x", "y", "z")
    return xr.Dataset({name: shared(name, dims, values[..., at]) for at, name in enumerate("uvw")}, coords)
