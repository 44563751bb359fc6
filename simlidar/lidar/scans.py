"""Scans: where a lidar points, and for how long.

Directions are in the lidar's own frame, before tilt, roll and heading. On the nacelle that is the hub frame, and on the
ground the site frame.
"""

from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field, PositiveFloat, model_validator

from simlidar.core.arrays import Floats, Vector
from simlidar.core.errors import InputError
from simlidar.core.settings import Kind
from simlidar.lidar.dataset import UPWARD, UPWIND
from simlidar.site.frames import beam_direction, compass_direction, unit

MOST_POINTS = 100_000


def _listed(given: Any) -> Any:
    return (given,) if isinstance(given, int | float) else given


_Several = Annotated[tuple[PositiveFloat, ...], Field(min_length=1)]
Positives = Annotated[_Several, BeforeValidator(_listed, json_schema_input_type=PositiveFloat | _Several)]
"""One positive number, or a list of them."""
BeamAngle = Annotated[float, Field(gt=-90, lt=90)]
Elevation = Annotated[float, Field(ge=-90, le=180)]


class Scan(Kind):
    """One pass of shots, which the lidar repeats. A new scan of fixed beams needs only `beams`."""

    axis: ClassVar[Vector] = UPWIND
    """The direction along which a lidar's `distances` run."""

    def beams(self) -> tuple[ArrayLike, ArrayLike]:
        """The direction of each shot, away from the lidar, (shot, 3); and its dwell [s], one or (shot,)."""
        raise NotImplementedError

    def dwells(self) -> Floats:
        """The length of each shot [s]."""
        directions, dwell = (np.asarray(part, float) for part in self.beams())
        if directions.ndim != 2 or directions.shape[1] != 3 or dwell.shape not in ((), (1,), directions.shape[:1]):
            raise InputError(
                f"{type(self).__name__}.beams returned shapes {directions.shape} and {dwell.shape}; "
                "return directions of shape (shots, 3), and one dwell or one for each shot."
            )
        return np.broadcast_to(dwell, directions.shape[:1])

    def directions(self, within: Floats, origin: Floats) -> Floats:
        """Unit vectors (shot, within, 3) at fractions `within` of each shot's time, for a lidar at `origin`."""
        return np.repeat(unit(self.beams()[0])[:, None], len(within), axis=1)

    def own_ranges(self, origin: Floats) -> Floats | None:
        """The range of each shot [m], if the scan sets it and so takes the place of the lidar's gates."""
        return None


class Beams(Scan):
    """Fixed beams, one after another."""

    kind: Literal["beams"] = "beams"
    angles: tuple[tuple[BeamAngle, BeamAngle], ...] = Field(((0.0, 0.0),), min_length=1)
    """[horizontal, vertical] of each beam [degrees]; it points along (−1, tan h, tan v)."""
    dwell: PositiveFloat | Positives = 1.0
    """Time on each beam [s]: one number, or one for each beam."""

    @model_validator(mode="after")
    def _check_dwells(self) -> Self:
        if np.size(self.dwell) not in (1, len(self.angles)):
            raise InputError(
                f"dwell has {np.size(self.dwell)} entries for {len(self.angles)} beams; give 1 or as many."
            )
        return self

    def beams(self) -> tuple[ArrayLike, ArrayLike]:
        return beam_direction(*np.transpose(self.angles)), self.dwell


class Circling(Scan):
    """Shots spread evenly over the time of one pass, during which the beam may keep moving."""

    points: int = Field(50, ge=1, le=MOST_POINTS)
    """Shots in one pass."""
    period: PositiveFloat = 1.0
    """Time of one pass [s]."""
    stepped: bool = False
    """Hold the beam still during each shot. Otherwise a shot averages over the arc that it sweeps."""

    def dwells(self) -> Floats:
        return np.full(self.points, self.period / self.points)

    def steps(self, within: Floats) -> Floats:
        """Progress (shot, within) counted in shots, so that the middle of shot i is at i."""
        return np.arange(self.points)[:, None] + (0.0 * within if self.stepped else within - 0.5)


class Cone(Circling):
    """A circle around the lidar's axis, from the top toward +y: clockwise, seen from behind the lidar."""

    kind: Literal["cone"] = "cone"
    half_angle: float = Field(ge=0, lt=90)
    """Angle between the beam and the axis [degrees]."""
    phase: float = 0.0
    """Place of the first shot on the circle, from the top toward +y [degrees]."""

    def directions(self, within: Floats, origin: Floats) -> Floats:
        return _around_axis(self, within, self.phase, np.tan(np.radians(self.half_angle)))


class Circle(Circling):
    """A cone given by the circle that its one gate or focus follows. It takes the place of `distances` and `ranges`."""

    kind: Literal["circle"] = "circle"
    distance: PositiveFloat
    """Distance of the circle from the lidar, along its axis [m]."""
    radius: float = Field(ge=0)
    """Radius of the circle [m]."""
    phase: float = 0.0
    """Place of the first shot on the circle, from the top toward +y [degrees]."""

    def directions(self, within: Floats, origin: Floats) -> Floats:
        return _around_axis(self, within, self.phase, self.radius / self.distance)

    def own_ranges(self, origin: Floats) -> Floats:
        return np.full(self.points, np.hypot(self.distance, self.radius))


class Vad(Circling):
    """A ground profiler's circle around the vertical, clockwise from north. `distances` are heights above the lidar."""

    axis = UPWARD
    kind: Literal["vad"] = "vad"
    half_angle: float = Field(30.0, gt=0, lt=90)
    """Angle between the beam and the vertical [degrees]."""

    def directions(self, within: Floats, origin: Floats) -> Floats:
        return compass_direction(360 * self.steps(within) / self.points, 90 - self.half_angle)


class Dbs(Scan):
    """A ground profiler's beams to the north, east, south and west. `distances` are heights above the lidar."""

    axis = UPWARD
    kind: Literal["dbs"] = "dbs"
    half_angle: float = Field(28.0, gt=0, lt=90)
    """Angle between the slanted beams and the vertical [degrees]."""
    vertical_beam: bool = True
    """Add a fifth beam, straight up."""
    dwell: PositiveFloat = 1.0
    """Time on each beam [s]."""

    def beams(self) -> tuple[ArrayLike, ArrayLike]:
        slanted = compass_direction([0, 90, 180, 270], 90 - self.half_angle)
        return np.vstack([slanted, UPWARD]) if self.vertical_beam else slanted, self.dwell


class Ppi(Circling):
    """A sweep in azimuth at one elevation, which then jumps back to its start."""

    axis = UPWARD
    kind: Literal["ppi"] = "ppi"
    elevation: Elevation
    """Angle above the horizon [degrees]."""
    azimuths: tuple[float, float] = (0.0, 360.0)
    """Start and end of the sweep, clockwise from north [degrees]; [-30, 30] crosses north."""

    def directions(self, within: Floats, origin: Floats) -> Floats:
        return compass_direction(_swept(self, self.azimuths, within), self.elevation)


class Rhi(Circling):
    """A sweep in elevation at one azimuth, which then jumps back to its start."""

    axis = UPWARD
    kind: Literal["rhi"] = "rhi"
    azimuth: float
    """Compass direction of the beam [degrees]."""
    elevations: tuple[Elevation, Elevation] = (0.0, 90.0)
    """Start and end of the sweep, above the horizon [degrees]; past 90 it goes over the top."""

    def directions(self, within: Floats, origin: Floats) -> Floats:
        return compass_direction(self.azimuth, _swept(self, self.elevations, within))


class PathScan(Circling):
    """A focus that moves at an even speed through given points. It takes the place of `distances` and `ranges`."""

    kind: Literal["path"] = "path"
    waypoints: tuple[Vector, ...] = Field(min_length=1)
    """Corners of the path [m], in the frame of the lidar's position: the hub frame, or the site frame on the ground."""
    closed: bool = True
    """Return along a straight line to the first point. Otherwise the focus jumps back."""

    def targets(self, within: Floats) -> Floats:
        """The focus (shot, within, 3) at fractions `within` of each shot's time."""
        corners = np.array(self.waypoints + self.waypoints[:1] * self.closed)
        along = np.concatenate([[0.0], np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1))])
        shares = (self.steps(within) / self.points) % 1 if self.closed else _swept(self, (0.0, 1.0), within)
        return np.stack([np.interp(shares * along[-1], along, column) for column in corners.T], axis=-1)

    def directions(self, within: Floats, origin: Floats) -> Floats:
        return unit(self.targets(within) - origin)

    def own_ranges(self, origin: Floats) -> Floats:
        return np.linalg.norm(self.targets(np.array([0.5]))[:, 0] - origin, axis=-1)


def _around_axis(scan: Circling, within: Floats, phase: float, spread: float) -> Floats:
    around = np.radians(phase) + 2 * np.pi * scan.steps(within) / scan.points
    return unit(np.stack([-np.ones_like(around), spread * np.sin(around), spread * np.cos(around)], axis=-1))


def _swept(scan: Circling, ends: tuple[float, float], within: Floats) -> Floats:
    return ends[0] + (ends[1] - ends[0]) * (scan.steps(within) + 0.5) / scan.points
