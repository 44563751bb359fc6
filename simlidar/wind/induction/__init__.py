"""The slowing of the wind ahead of the rotor."""

from simlidar.wind.induction.base import Induction
from simlidar.wind.induction.models import Centreline, SelfSimilar, VortexCylinder

__all__ = ["Centreline", "Induction", "SelfSimilar", "VortexCylinder"]
