"""A wind field: a sum of terms, sampled at points or along rays."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike

from simlidar.core.arrays import Floats, Integers
from simlidar.core.errors import InputError
from simlidar.core.threads import in_threads

Role = Literal["ambient", "wake", "induction"]

# Points summed at once. Threads spend shorter blocks in handing over the GIL, and longer ones leave the cache.
_SHORTEST_BLOCK, _LONGEST_BLOCK = 1 << 15, 1 << 17


class Term(Protocol):
    """One part of the wind. `velocity` is all that it needs; it may also have:

    - ``steady = True``, if it never changes, so that a fixed beam samples it once;
    - ``add_velocity(points, times, out)``, which adds `velocity` to `out` with no array between;
    - ``add_line_of_sight(rays, out)``, a faster way to add its speeds toward the lidar to `out`, of `rays.shape`;
    - ``role``: "ambient" (the default; part of the free stream), "wake" or "induction";
    - ``mean``, a further term: the mean wind that a box file holds beside its fluctuations;
    - ``truth(times)``, a dict of `xarray.Variable` on ``time`` for the run's truth;
    - ``gate_notes(gates)``, remarks on whether it holds at gates (beam, gate, 3) of the wind frame, mid-period;
    - ``summary()``, a dict of numbers for the ``wind`` part of the run's summary.
    """

    def velocity(self, points: Floats, times: Floats) -> Floats:
        """Wind (n, 3) [m/s] at points (n, 3) [m] and times (n,) [s from the period's start], in the site frame."""
        ...


class AddingTerm:
    """A term that is written as `add_velocity`."""

    def velocity(self, points: Floats, times: Floats) -> Floats:
        """Wind (n, 3) [m/s] at points (n, 3) [m] and times (n,) [s], in the site frame."""
        wind = np.zeros(np.shape(points))
        self.add_velocity(points, times, wind)
        return wind

    def add_velocity(self, points: Floats, times: Floats, out: Floats) -> None:
        """Add that wind to `out`, a C-contiguous array of the points' shape."""
        raise NotImplementedError


@dataclass(frozen=True)
class Rays:
    """Straight lines in the site frame along which shots sample the wind.

    Shots that repeat a geometry share one pattern. Each shot is a few rays, spread over its time and arc.
    All arrays are C-contiguous.
    """

    origin: Floats  # (pattern, ray, 3)
    direction: Floats  # (pattern, ray, 3), unit vectors away from the lidar
    ranges: Floats  # (pattern, node)
    pattern: Integers  # (shot,)
    times: Floats  # (shot, ray)

    @property
    def shape(self) -> tuple[int, int, int]:
        """(shot, ray, node)."""
        return (self.times.shape[0], self.times.shape[1], self.ranges.shape[1])

    def pattern_points(self) -> Floats:
        """The nodes of each pattern, (pattern, ray, node, 3)."""
        return self.origin[:, :, None] + self.ranges[:, None, :, None] * self.direction[:, :, None]


@dataclass(frozen=True)
class WindField:
    """The sum of its terms."""

    terms: tuple[Term, ...]

    @property
    def steady(self) -> bool:
        """Whether every term is steady."""
        return all(_is_steady(term) for term in self.terms)

    def only(self, *roles: Role) -> "WindField":
        """The terms that have one of these roles."""
        return WindField(tuple(term for term in self.terms if getattr(term, "role", "ambient") in roles))

    def split_steady(self) -> tuple["WindField", "WindField"]:
        """The steady terms, and the others."""
        steady = tuple(term for term in self.terms if _is_steady(term))
        return WindField(steady), WindField(tuple(term for term in self.terms if not _is_steady(term)))

    def velocity(self, points: ArrayLike, times: ArrayLike) -> Floats:
        """Wind (..., 3) in the site frame, at points (..., 3) and times (...) that broadcast against each other."""
        points, times = np.asarray(points, float), np.asarray(times, float)
        shape = np.broadcast_shapes(points.shape[:-1], times.shape)
        flat_points, flat_times = _spread(points, (*shape, 3)).reshape(-1, 3), _spread(times, shape).reshape(-1)
        total = np.zeros(flat_points.shape)
        size = int(np.clip(-(-flat_times.size // 8), _SHORTEST_BLOCK, _LONGEST_BLOCK))

        def add_up(first: int, last: int) -> None:
            for part in (slice(block * size, (block + 1) * size) for block in range(first, last)):
                _sum_into(total[part], self.terms, flat_points[part], flat_times[part])

        in_threads(add_up, -(-len(total) // size))
        return total.reshape(*shape, 3)

    def steady_line_of_sight(self, rays: Rays) -> Floats:
        """Speed toward the lidar of the steady terms at the nodes of each pattern, (pattern, ray, node)."""
        wind = self.split_steady()[0].velocity(rays.pattern_points(), 0.0)
        return -np.einsum("prnc,prc->prn", wind, rays.direction)

    def line_of_sight(self, rays: Rays, steady: Floats | None = None) -> Floats:
        """Speed toward the lidar at every node, (shot, ray, node) [m/s].

        `steady` is `steady_line_of_sight` of the same patterns, where the caller has kept it.
        """
        speeds = (self.steady_line_of_sight(rays) if steady is None else steady)[rays.pattern]
        plain = []
        for term in self.split_steady()[1].terms:
            if hasattr(term, "add_line_of_sight"):
                term.add_line_of_sight(rays, speeds)
            else:
                plain.append(term)
        if plain:
            wind = WindField(tuple(plain)).velocity(rays.pattern_points()[rays.pattern], rays.times[..., None])
            speeds -= np.einsum("srnc,src->srn", wind, rays.direction[rays.pattern])
        return speeds


def _is_steady(term: Term) -> bool:
    return bool(getattr(term, "steady", False))


def _spread(values: Floats, shape: tuple[int, ...]) -> Floats:
    """`values` in `shape`, C-contiguous and writeable as kernels like them; copied only if need be."""
    return np.require(values if values.shape == shape else np.broadcast_to(values, shape), float, ["C", "W"])


def _sum_into(total: Floats, terms: Iterable[Term], points: Floats, times: Floats) -> None:
    for term in terms:
        if hasattr(term, "add_velocity"):
            term.add_velocity(points, times, total)
            continue
        wind = np.asarray(term.velocity(points, times))
        if wind.shape != points.shape:
            raise InputError(
                f"{type(term).__name__}.velocity returned shape {wind.shape} for {len(points)} points; "
                f"return one (u, v, w) for each point, shape {points.shape}."
            )
        total += wind
