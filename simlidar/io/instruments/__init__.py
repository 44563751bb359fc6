"""Real lidars' files, in and out."""

from simlidar.io.instruments import wind_iris  # noqa: F401  (importing registers their kinds)

__all__: list[str] = []
