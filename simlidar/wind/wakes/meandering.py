"""Meandering: wakes drift with the large eddies of the ambient box (Larsen et al. 2008)."""

import math
from dataclasses import replace

import numpy as np

from simlidar.core.arrays import Floats
from simlidar.site.frames import from_site, to_site
from simlidar.wind.conditions import Conditions
from simlidar.wind.extent import Extent
from simlidar.wind.field import WindField
from simlidar.wind.source import Scene
from simlidar.wind.turbulence.carried import CarriedBox
from simlidar.wind.wakes.tables import Tables

# Radau's seven-point rule for the mean over a disc of unit diameter: (x, y, z), and weights.
_RING = math.sqrt(2 / 3) / 2 * np.exp(2j * np.pi * np.arange(6) / 6)
_DISC = np.stack([np.zeros(7), np.append(0.0, _RING.real), np.append(0.0, _RING.imag)], axis=-1)
_WEIGHTS = np.append(1 / 4, np.full(6, 1 / 8))
_KNOTS_A_WAVE = 8  # of the shortest wave that is kept
_INSTANTS = 20_001  # at which a turning wind is looked at


def rotors_in_view(rotors: Floats, conditions: Conditions, extent: Extent) -> Extent | None:
    """The cross-section of the box that passes through those rotors that stand directly upwind of `extent`."""
    times = np.linspace(0.0, conditions.duration, 1 if conditions.steady else _INSTANTS)
    hubs = from_site(rotors[:, :3], conditions.direction_at(times)[:, None])
    diameter = np.broadcast_to(rotors[:, 3], hubs.shape[:2])
    aside = np.maximum(extent.low[1] - hubs[..., 1], hubs[..., 1] - extent.high[1])
    in_view = (hubs[..., 0] < extent.high[0]) & (aside < diameter / 2)
    if not in_view.any():
        return None
    points = hubs[in_view, None] + diameter[in_view, None, None] * _DISC
    # The air that matters is the air that reaches the extent, so the box need be no longer.
    points[..., 0] = extent.high[0]
    return Extent.around(points)


def with_meandering(tables: Tables, scene: Scene, shortest: float) -> Tables:
    """The wakes with the drift of each slice of air, which keeps the v and w that it had over its rotor.

    Waves of `shortest` rotor diameters keep half their power. A rotor that stands beside the box takes the nearest
    part of it.
    """
    from scipy.ndimage import gaussian_filter1d

    conditions, rotors = scene.conditions, tables.rotors
    waves = shortest * rotors[:, 3]
    step, widths = float(waves.min()) / _KNOTS_A_WAVE, math.sqrt(math.log(2)) / (2 * np.pi) * waves
    margin = 5 * widths.max() + step
    longest = max(scene.extent.high[0], 0.0) + np.hypot(rotors[:, 0], rotors[:, 1]).max()
    knots = np.linspace(0.0, conditions.duration, 2 if conditions.steady else int(conditions.duration) + 2)
    travelled = conditions.travel_at(knots)
    # Knots lie on whole steps, so that the drift does not depend on how far the instruments look.
    travel = step * np.arange(math.floor(-(longest + margin) / step), math.ceil((travelled[-1] + margin) / step) + 1)
    times = np.interp(travel, travelled, knots)
    drift = np.empty((len(rotors), len(travel), 2))
    for index, rotor in enumerate(rotors):
        across = _rotor_mean(scene, rotor, travel, times)[:, 1:] / conditions.speed_at(times)[:, None]
        drift[index] = gaussian_filter1d(across, widths[index] / step, axis=0, mode="nearest")
    return tables._replace(drift=drift, drift_axis=(float(travel[0]), step))


def _rotor_mean(scene: Scene, rotor: Floats, travel: Floats, times: Floats) -> Floats:
    """The wind-frame fluctuation, (knot, 3), of the air that passes a rotor when the wind has travelled `travel`."""
    (term,), conditions = scene.turbulence.terms, scene.conditions
    direction = conditions.direction_at(times)[:, None]
    points = from_site(rotor[:3], direction) + rotor[3] * _DISC
    points[..., 0] -= travel[:, None]  # now in the box as it lay at time zero
    if isinstance(term, CarriedBox):
        if term.follow_terrain and conditions.terrain is not None:
            points[..., 2] -= conditions.terrain.height(rotor[:1], rotor[1:2])
        term = replace(term, follow_terrain=False)
        if not term.wrap:
            _keep_inside(points, term)
    points[..., 0] += conditions.travel_at(times)[:, None]
    wind = WindField((term,)).velocity(to_site(points, direction), times[:, None])
    return _WEIGHTS @ from_site(wind, direction)


def _keep_inside(points: Floats, term: CarriedBox) -> None:
    """Shift discs (knot, node, 3) that jut out of the box's side; what still does not fit takes the box's edge."""
    lattice = term.box.lattice
    low, high = np.add([lattice.origin, lattice.end], [term.offset, 0.0, 0.0])
    if lattice.periodic[0]:
        low[0], high[0] = -np.inf, np.inf
    y = points[..., 1]
    y += np.maximum(low[1] - y.min(axis=1), 0.0)[:, None] - np.maximum(y.max(axis=1) - high[1], 0.0)[:, None]
    np.clip(points, low, high, out=points)
