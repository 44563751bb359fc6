"""The wind: profiles, turbulence, induction, wakes, gridded flow, and their sum."""

from simlidar.wind import gridded, induction, turbulence, wakes
from simlidar.wind.field import WindField
from simlidar.wind.profiles import LinearProfile, LogLaw, PowerLaw, TableProfile
from simlidar.wind.source import Flow
from simlidar.wind.wind import Wind

__all__ = [
    "Flow",
    "LinearProfile",
    "LogLaw",
    "PowerLaw",
    "TableProfile",
    "Wind",
    "WindField",
    "gridded",
    "induction",
    "turbulence",
    "wakes",
]
