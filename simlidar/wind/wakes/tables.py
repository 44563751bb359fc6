"""What the compiled kernels are told of the wakes, and the formulas that need working out only once a rotor."""

from typing import NamedTuple, TypeVar

import numpy as np

from simlidar.core.arrays import Floats, Singles
from simlidar.wind.induction.base import momentum_factor

_DEFLECTION_DECAY = 0.1  # β of Jiménez, Crespo and Migoya (2010)
_WIDEST_THRUST = 0.899  # the initial width grows without bound toward CT = 1, so it is held here, as in PyWake
_CALMEST = 0.01  # ambient intensity below which Crespo and Hernández's weak power of it is held

# Columns of a rotor's state.
SPEED = 0  # of which the deficit is a share [m/s]
LOAD = 1  # CT·D²/8 [m²]
WIDTH = 2  # σ at the rotor [m]
SKEW = 3  # θ0, the angle at which the wake leaves [rad]
DEEPEST = 4  # limit of the deficit at the centre, as a share
AXIS_COS, AXIS_SIN = 5, 6  # of the rotor's misalignment
ADDED_LIMIT = 7  # of the added turbulence, before its decay with distance [m/s]
STATES = 8

Lengths = TypeVar("Lengths", float, Floats)


class Tables(NamedTuple):
    """Wakes through one period. Values between knots lie on straight lines, and beyond the ends they are held."""

    rotors: Floats  # (rotor, 4): east, north and height of the hub, and diameter [m]
    states: Floats  # (knot, rotor, STATES)
    time_step: float  # between the knots of `states`, which start at time zero [s]
    expansion: float  # dσ/dx
    squared: bool  # whether deficits add as squares
    drift: Floats = np.zeros((1, 0, 2))  # (rotor, knot, 2): v/U and w/U of the air as it leaves each rotor
    drift_axis: tuple[float, float] = (0.0, 1.0)  # the wind's travel at the first knot of `drift`, and its step [m]
    added_factors: tuple[float, float] = (0.0, 0.0)  # on the deficit, and on its gradient in rotor radii
    eddies: Singles = np.zeros((1, 1, 1, 3), np.float32)  # a periodic box of unit variance
    eddy_frame: Floats = np.zeros(6)  # its cells a metre, the cell at the origin, and its slant in y and z


def rotor_states(
    speed: Floats, thrust: Floats, misalignment: Floats, diameter: Floats, cap_near_wake: bool, intensity: float
) -> Floats:
    """The columns above, (..., STATES), from arrays that broadcast; `misalignment` is in degrees."""
    angle, factor = np.radians(misalignment), momentum_factor(thrust)
    root = np.sqrt(1 - np.minimum(thrust, _WIDEST_THRUST))
    states = np.empty((*thrust.shape, STATES))
    states[..., SPEED] = speed
    states[..., LOAD] = thrust * diameter**2 / 8
    states[..., WIDTH] = 0.2 * np.sqrt((1 + root) / (2 * root)) * diameter
    states[..., SKEW] = thrust / 2 * np.cos(angle) ** 2 * np.sin(angle)
    states[..., DEEPEST] = 2 * factor if cap_near_wake else 1.0
    states[..., AXIS_COS], states[..., AXIS_SIN] = np.cos(angle), np.sin(angle)
    states[..., ADDED_LIMIT] = speed * 0.73 * factor**0.8325 * max(intensity, _CALMEST) ** -0.0325
    return states


def deflection(skew: Lengths, behind: Lengths, diameter: float) -> Lengths:
    """How far toward +y a wake has moved `behind` its rotor [m]: ∫tan θ dx with θ = skew/(1 + βx/D)², to order θ³."""
    fade = 1.0 / (1.0 + _DEFLECTION_DECAY * behind / diameter)
    return skew * (behind * fade + skew**2 * diameter * (1.0 - fade**5) / (15 * _DEFLECTION_DECAY))
