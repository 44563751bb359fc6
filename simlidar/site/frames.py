"""The lidar, hub, wind and site frames.

The site frame is east, north, height above the tower base. The hub frame has x downwind along the rotor axis and its
origin at the rotor centre. The wind frame has x along the mean wind and its origin at the tower base. All have z up
and y to the left of x.
"""

import numpy as np
from numpy.typing import ArrayLike

from simlidar.core.arrays import Floats

DEFAULT_YAW = 270.0


def wrap_angle(degrees: ArrayLike) -> Floats:
    """An angle in [-180, 180)."""
    return (np.asarray(degrees, float) + 180.0) % 360.0 - 180.0


def turn(vectors: ArrayLike, degrees: ArrayLike) -> Floats:
    """Vectors (..., 3) turned anticlockwise, seen from above; `degrees` broadcasts against their leading axes."""
    return _rotate(vectors, degrees, 0, 1)


def to_site(vectors: ArrayLike, compass: ArrayLike) -> Floats:
    """Vectors from a frame whose x axis points away from `compass` (a yaw or a wind direction) to the site frame."""
    return turn(vectors, DEFAULT_YAW - np.asarray(compass, float))


def from_site(vectors: ArrayLike, compass: ArrayLike) -> Floats:
    """The inverse of `to_site`."""
    return turn(vectors, np.asarray(compass, float) - DEFAULT_YAW)


def hub_to_site(points: ArrayLike, yaw: ArrayLike, hub_height: float) -> Floats:
    """Points from the hub frame to the site frame."""
    return to_site(points, yaw) + np.array([0.0, 0.0, hub_height])


def site_to_hub(points: ArrayLike, yaw: ArrayLike, hub_height: float) -> Floats:
    """Points from the site frame to the hub frame."""
    return from_site(points, yaw) - np.array([0.0, 0.0, hub_height])


def beam_direction(horizontal: ArrayLike, vertical: ArrayLike) -> Floats:
    """Unit vectors along (-1, tan h, tan v): the beams of a level lidar that faces upwind."""
    y, z = np.broadcast_arrays(np.tan(np.radians(horizontal)), np.tan(np.radians(vertical)))
    return unit(np.stack([-np.ones_like(y), y, z], axis=-1))


def compass_direction(azimuth: ArrayLike, elevation: ArrayLike) -> Floats:
    """Site-frame unit vectors toward an azimuth (clockwise from north) and an elevation above the horizon."""
    azimuth, elevation = np.broadcast_arrays(np.radians(azimuth), np.radians(elevation))
    level = np.cos(elevation)
    return np.stack([level * np.sin(azimuth), level * np.cos(azimuth), np.sin(elevation)], axis=-1)


def orient(vectors: ArrayLike, tilt: ArrayLike, roll: ArrayLike, heading: ArrayLike = 0.0) -> Floats:
    """Vectors from a lidar's own frame to the frame that it is mounted in: roll, then tilt, then heading.

    Positive roll lifts the +y side, positive tilt lifts the beams, and positive heading turns them toward +y.
    """
    return turn(_rotate(_rotate(vectors, roll, 1, 2), tilt, 2, 0), np.negative(heading))


def unorient(vectors: ArrayLike, tilt: ArrayLike, roll: ArrayLike, heading: ArrayLike = 0.0) -> Floats:
    """The inverse of `orient`."""
    return _rotate(_rotate(turn(vectors, heading), tilt, 0, 2), roll, 2, 1)


def unit(vectors: ArrayLike) -> Floats:
    """Vectors (..., 3) scaled to length one."""
    vectors = np.asarray(vectors, float)
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _rotate(vectors: ArrayLike, degrees: ArrayLike, first: int, second: int) -> Floats:
    """Rotation that takes axis `first` toward axis `second`."""
    vectors, angle = np.asarray(vectors, float), np.radians(degrees)
    cos, sin = np.cos(angle), np.sin(angle)
    turned = np.empty((*np.broadcast_shapes(vectors.shape[:-1], np.shape(angle)), 3))
    turned[..., first] = cos * vectors[..., first] - sin * vectors[..., second]
    turned[..., second] = sin * vectors[..., first] + cos * vectors[..., second]
    turned[..., 3 - first - second] = vectors[..., 3 - first - second]
    return turned
