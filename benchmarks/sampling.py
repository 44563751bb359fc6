"""Trilinear sampling of u, v and w beside scipy and Hipersim, at the nodes of a cone scan's beams."""

from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks._harness import QUICK, beside_peer, finish, named, on_its_own, timed
from simlidar.core.arrays import Floats, Singles
from simlidar.core.threads import in_threads, thread_limit
from simlidar.site.frames import unit
from simlidar.site.turbine import Turbine
from simlidar.wind.conditions import Conditions
from simlidar.wind.field import Rays
from simlidar.wind.turbulence import Grid
from simlidar.wind.turbulence.box import Box
from simlidar.wind.turbulence.carried import CarriedBox

SHOTS, NODES = (3_000 if QUICK else 60_000), 100
CONDITIONS = Conditions(Turbine(diameter=93, hub_height=80), speed=10.0, duration=SHOTS / 50)
LATTICE = Grid(shape=(512 if QUICK else 8192, 64, 64), spacing=(2, 4, 4)).lattice(80.0)


def box_values() -> Singles:
    return np.random.default_rng(1).random((*LATTICE.shape, 3), np.float32)


def cone() -> Rays:
    """50 shots a second round a cone of 15°, each with nodes from 60 to 160 m."""
    angle, opening = np.linspace(0, 2 * np.pi, 50, endpoint=False), np.tan(np.radians(15))
    direction = unit(np.stack([-np.ones(50), opening * np.cos(angle), opening * np.sin(angle)], axis=-1))[:, None]
    origin, ranges = np.tile([0.0, 0.0, 80.0], (50, 1, 1)), np.tile(np.linspace(60.0, 160.0, NODES), (50, 1))
    return Rays(origin, direction, ranges, np.arange(SHOTS) % 50, np.arange(SHOTS)[:, None] / 50)


def points_and_times() -> tuple[Floats, Floats]:
    rays = cone()
    return rays.pattern_points()[rays.pattern].reshape(-1, 3), np.repeat(rays.times, NODES)


def within_box() -> Floats:
    """The points from the box's first node [m], (3, point): the peers are spared this step."""
    points, times = points_and_times()
    points -= LATTICE.origin
    points[:, 0] = (points[:, 0] - CONDITIONS.travel_at(times)) % (LATTICE.shape[0] * LATTICE.spacing[0])
    return np.ascontiguousarray(points.T)


def term() -> CarriedBox:
    return CarriedBox(Box(box_values(), LATTICE.spacing, LATTICE.origin, LATTICE.periodic), CONDITIONS)


def ours() -> Callable[[], Floats]:
    carried, (points, times) = term(), points_and_times()
    return lambda: carried.velocity(points, times)


def ours_along_rays() -> Callable[[], None]:
    carried, rays = term(), cone()
    speeds = np.zeros(rays.shape)
    return lambda: carried.add_line_of_sight(rays, speeds)


def scipy(threads: int | None = 1) -> Callable[[], Singles]:
    from scipy.ndimage import map_coordinates

    components = np.ascontiguousarray(np.moveaxis(box_values(), -1, 0))
    cells = within_box() / np.array(LATTICE.spacing)[:, None]
    wind = np.empty(cells.shape, np.float32)

    def share(start: int, stop: int) -> None:
        for values, out in zip(components, wind, strict=True):
            map_coordinates(values, cells[:, start:stop], out[start:stop], order=1, prefilter=False)

    def work() -> Singles:
        with thread_limit(threads):
            in_threads(share, cells.shape[1])
        return wind.T

    return work


def hipersim() -> Callable[[], Any]:
    from hipersim._hipersim import TurbulenceField

    field = TurbulenceField(np.ascontiguousarray(np.moveaxis(box_values(), -1, 0)), LATTICE.shape, LATTICE.spacing)
    x, y, z = within_box()
    return lambda: field(x, y, z)


def some(wind: Floats) -> Floats:
    return np.array(wind[::997], float)


def main() -> None:
    work = f"{SHOTS * NODES:,} points, trilinear"
    mine = timed(ours, repeats=5, digest=some, cold=True)
    for peer, prepare in ((named("scipy", "map_coordinates"), scipy), (named("hipersim"), hipersim)):
        theirs = timed(prepare, repeats=1, digest=some)
        gap = np.abs(mine.result - theirs.result).max()
        beside_peer("Sampling", work, mine, peer, theirs, 15, gap < 1e-5, f"within {gap:.0e} m/s")
    shared = timed(scipy, None, repeats=1, digest=len).warm
    on_its_own("Sampling", "map_coordinates split by hand over all cores", f"{shared / mine.warm:.1f}× our time")
    on_its_own("Sampling", "the same points as a lidar's rays", f"{timed(ours_along_rays, repeats=5).warm:.3f} s")
    finish()


if __name__ == "__main__":
    main()
