"""Minute by minute: compare the detection parameters with running averages of the free minutes before."""

import math
from dataclasses import dataclass

import numpy as np

from simlidar.core.arrays import Floats, Integers
from simlidar.wind.wakes.term import WakeState


@dataclass(frozen=True)
class Thresholds:
    """Rises above the ambient averages that mark a wake."""

    ti: float  # of one half's TI_LOS [%]
    delta_ti: float  # of |ΔTI| [%]
    misalignment: float | None  # in the direction that a half wake biases it [degrees]

    def state(self, left: float, right: float, turn: float) -> WakeState:
        """The state from the rises of each half's TI_LOS and of the misalignment.

        A wake on the left lowers the speed at y < 0, which reads as a lower misalignment.
        """
        least_turn = -np.inf if self.misalignment is None else self.misalignment
        if left - right > self.delta_ti and left > self.ti and -turn > least_turn:
            return WakeState.LEFT
        if right - left > self.delta_ti and right > self.ti and turn > least_turn:
            return WakeState.RIGHT
        return WakeState.FULL if min(left, right) > self.ti else WakeState.FREE


def track(parameters: Floats, start: Floats, thresholds: Thresholds, weight: float) -> tuple[Integers, Floats]:
    """The state of each minute, and the ambient averages that it was compared with.

    `parameters` (minute, 3) holds TI_LOS on the left and on the right [%] and the misalignment [degrees]. The averages
    begin at `start`, and move by `weight` of the way toward each free minute; waked and missing ones leave them.
    """
    states, history = np.full(len(parameters), WakeState.UNKNOWN, np.int64), np.empty(parameters.shape)
    ambient = start.tolist()
    for minute, values in enumerate(parameters.tolist()):
        history[minute] = ambient
        if not all(map(math.isfinite, values)):
            continue
        rises = [value - mean for value, mean in zip(values, ambient, strict=True)]
        states[minute] = state = thresholds.state(*rises)
        if state is WakeState.FREE:
            ambient = [mean + weight * rise for mean, rise in zip(ambient, rises, strict=True)]
    return states, history


def period_states(states: Integers, period: Integers, waked_share: float) -> tuple[Integers, Floats]:
    """Each period's state and share of waked minutes. A waked period takes the commonest state of those minutes."""
    size = int(period.max()) + 1
    kinds = np.array([WakeState.FULL, WakeState.LEFT, WakeState.RIGHT])  # a tie between the sides is no half wake
    votes = np.stack([np.bincount(period, states == kind, size) for kind in kinds], axis=1)
    known = np.bincount(period, states != WakeState.UNKNOWN, size)
    share = votes.sum(axis=1) / np.where(known > 0, known, np.nan)
    commonest = np.where(votes[:, 1] == votes[:, 2], WakeState.FULL, kinds[votes.argmax(axis=1)])
    return np.where(share >= waked_share, commonest, WakeState.FREE), share
