"""Real lidars' files, in and out. Importing a reader registers its kind."""

from simlidar.io.instruments import cfradial, halo, line_of_sight, profilers, wind_iris, windcube  # noqa: F401
from simlidar.io.instruments.export import write_lidar

__all__ = ["write_lidar"]
