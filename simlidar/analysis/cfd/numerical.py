"""The numerical triple lidar: the real one's beams and probe volumes, flown through each steady solution."""

from dataclasses import dataclass

import numpy as np

from simlidar.core.arrays import Booleans, Floats
from simlidar.core.errors import InputError
from simlidar.lidar.instrument import SingleLidar
from simlidar.lidar.pose import aim
from simlidar.lidar.triple import TripleLidar
from simlidar.lidar.triple.vectors import solver
from simlidar.site.frames import from_site, site_to_hub
from simlidar.wind.conditions import Conditions
from simlidar.wind.gridded.grid import span_of
from simlidar.wind.gridded.library import Solutions

_BLOCK = 1 << 17  # nodes
_AS_AIMED = {"tilt": 0.0, "roll": 0.0, "heading": 0.0, "disturbances": ()}


@dataclass(frozen=True)
class Sampled:
    """Hub-frame wind by path cell j, yaw l and solution; zero for the pairs (j, l) that were not asked for."""

    wind: Floats  # (j, l, solution, 3)
    beyond: Floats  # (j, l), the share of the probe volumes that lies outside the library


def fly(lidar: TripleLidar, solutions: Solutions, yaws: Floats, wanted: Booleans) -> Sampled:
    """What the lidar would measure with the rotor at each of `yaws`, for the pairs (j, l) that are `wanted`."""
    cell, angle = np.nonzero(wanted)
    heads = [_line_of_sight(member, solutions, cell, yaws[angle]) for member in lidar.members]
    speeds, beyond = (np.stack(part, axis=-1) for part in zip(*heads, strict=True))
    solved = np.zeros((*speeds.shape[:2], 3))
    solved[..., : lidar.components] = np.einsum("pcl,psl->psc", solver(lidar.beams, lidar.components)[cell], speeds)
    sampled = Sampled(np.zeros((*wanted.shape, *solved.shape[1:])), np.zeros(wanted.shape))
    sampled.wind[wanted], sampled.beyond[wanted] = from_site(solved, yaws[angle, None]), beyond.mean(axis=-1)
    return sampled


def at_points(lidar: TripleLidar, solutions: Solutions, yaw: float, index: int) -> Floats:
    """The wind (j, 3) of one solution along the path in each cell, with no probe volume."""
    within = (np.arange(lidar.subsamples) + 0.5) / lidar.subsamples
    points = site_to_hub(lidar.scan.targets(within), yaw, solutions.turbine.hub_height)
    wind = solutions.velocity(points.reshape(-1, 3), index).reshape(points.shape)
    return np.where(solutions.holds(points)[..., None], wind, np.nan).mean(axis=1)


def _line_of_sight(head: SingleLidar, solutions: Solutions, cell: np.ndarray, yaw: Floats) -> tuple[Floats, Floats]:
    """Speeds (pair, solution) toward one head, and the share (pair,) of its probe volume outside the library."""
    head, turbine = head.model_copy(update=_AS_AIMED), solutions.turbine
    cycle = head.cycle
    flat_ground = Conditions(turbine, float(solutions.speeds[0]), cycle.period)
    shots = aim(head, flat_ground, np.arange(len(cycle.dwell)), cycle.middle, head.probe.quadrature(cycle.ranges))
    nodes = shots.origin[:, :, None] + shots.ranges[..., None] * shots.direction[:, :, None]  # (j, ray, node, 3)
    speeds, beyond = np.empty((len(cell), len(solutions.speeds))), np.empty(len(cell))
    for part in np.array_split(np.arange(len(cell)), len(cell) * nodes[0, ..., 0].size // _BLOCK + 1):
        points = site_to_hub(nodes[cell[part]], yaw[part, None, None], turbine.hub_height)
        toward = -from_site(shots.direction[cell[part]], yaw[part, None])[..., None]
        weights = shots.probe.weights[cell[part]] / len(cycle.within)
        outside = ~solutions.holds(points)
        for index in range(len(solutions.speeds)):
            along = (solutions.velocity(points.reshape(-1, 3), index).reshape(points.shape) @ toward)[..., 0]
            weighted, kept = weights * along, 1.0
            if (holes := np.isnan(along)).any():  # a nacelle, or a corner of the grid that no point reached
                weighted[holes], kept, outside = 0.0, 1 - (weights * holes).sum(axis=(1, 2)), outside | holes
                if np.min(kept) < 0.5:
                    foci = points[np.less(kept, 0.5)][:, :, points.shape[2] // 2]
                    raise InputError(
                        f"the library does not cover the scan: its solution for {solutions.speeds[index]:g} m/s has no "
                        f"values around {span_of(foci)}; fill them in."
                    )
            speeds[part, index] = weighted.sum(axis=(1, 2)) / kept
        beyond[part] = (weights * outside).sum(axis=(1, 2))
    return speeds, beyond
