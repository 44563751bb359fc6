"""The wind: profiles, turbulence, induction, wakes, gridded flow, and their sum."""

from simlidar.core.series import Sinusoid, TableSeries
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
    "Sinusoid",
    "TableProfile",
    "TableSeries",
    "Wind",
    "WindField",
    "gridded",
    "induction",
    "turbulence",
    "wakes",
]
