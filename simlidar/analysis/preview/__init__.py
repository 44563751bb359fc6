"""The wind that is about to reach the rotor: its estimate, and how far that can be trusted."""

from simlidar.analysis.preview.correlation import Correlation
from simlidar.analysis.preview.rotor import RotorWeighting, TipRootWeighting, UniformWeighting
from simlidar.analysis.preview.rotor_speed import RotorSpeed

__all__ = ["Correlation", "RotorSpeed", "RotorWeighting", "TipRootWeighting", "UniformWeighting"]
