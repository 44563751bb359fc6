"""Probabilistic validation of steady flow solutions against a triple lidar (Meyer Forsting et al. 2017)."""

from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
import xarray as xr
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from simlidar.analysis.base import Analysis, Context
from simlidar.analysis.cfd import numerical, result
from simlidar.analysis.cfd.cells import Cells, Overlap, overlap
from simlidar.analysis.cfd.pdf import Bins, Sums, statistics, sums_of
from simlidar.analysis.cfd.plain import Plain, plain_comparison
from simlidar.analysis.cfd.points import Points, bearing_of, direction_notes, valid_points
from simlidar.analysis.cfd.speeds import speed_bins
from simlidar.analysis.cfd.verdict import BLOCK, axial_sums, judged_difference, sampling_uncertainty, verdict
from simlidar.core.arrays import Booleans, Floats
from simlidar.core.clock import stamps
from simlidar.core.errors import InputError, suggest
from simlidar.lidar.triple import TripleLidar
from simlidar.site.frames import site_to_hub
from simlidar.wind.gridded import Library
from simlidar.wind.gridded.grid import span_of
from simlidar.wind.gridded.library import Solutions

_FAR_SHARE = 0.85  # of the scan's reach, from which the far field starts by default
_ANGLE_REACH = 4.0  # standard deviations
_MOST_BINS = 50_000_000  # of the joint pdf


@dataclass(frozen=True)
class _Setup:
    """What follows from the settings, before any measurement."""

    lidar: TripleLidar
    solutions: Solutions
    bearing: float  # of the scan, from the tower
    places: Floats  # the path's cells in the scan frame
    far: Booleans
    cells: Cells
    speeds: Bins
    notes: list[str]


class CfdValidation(Analysis):
    """Weigh steady solutions by the free-stream speeds that a triple lidar met, and compare them cell by cell."""

    kind: Literal["cfd_validation"] = "cfd_validation"
    lidar: str
    """The triple lidar, whose path is a level plane ahead of the rotor."""
    library: Library
    """The solutions to judge."""
    tolerance: float = Field(0.02, gt=0, lt=1)
    """Largest difference in mean u that passes, as a share of the free-stream speed."""
    judged_from: NonNegativeFloat = 0.8
    """Distance ahead of the rotor from which cells are judged [rotor radii]."""
    least_points: float = Field(30.0, ge=1)
    """Points that a cell needs in order to be judged."""
    speed_range: tuple[NonNegativeFloat, PositiveFloat] | None = None
    """Free-stream speeds that take part [m/s]. Left out: the library's, and half a step beyond each end."""
    angle_range: tuple[float, float] | None = None
    """First and last angle of the numerical lidar, yaw less the scan's bearing [degrees]. Left out: all that occur."""
    angle_step: float = Field(1.0, ge=0.05, le=10)
    """Step between those angles [degrees]."""
    angle_uncertainty: float = Field(5.0, ge=0, le=30)
    """Standard deviation of the yaw sensor's error [degrees]."""
    radius_uncertainty: float = Field(0.11, ge=0, le=100)
    """Standard deviation of a point's distance from the tower [m]."""
    cell_size: PositiveFloat | None = None
    """Side of the cells that are compared [m]. Left out: the distance between the cells of the path."""
    far_field: PositiveFloat | None = None
    """Distance from which points give the free stream [rotor radii]. Left out: the outer 15 % of the scan."""
    period: float = Field(1800.0, ge=1)
    """Time over which the far field's deviation and the plain averages are taken [s]. A pause also ends one."""

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        if self.speed_range is not None and self.speed_range[0] >= self.speed_range[1]:
            raise InputError(f"speed_range = {list(self.speed_range)} must rise.")
        if self.angle_range is not None and not -180 <= self.angle_range[0] <= self.angle_range[1] <= 180:
            raise InputError(f"angle_range = {list(self.angle_range)} must rise, between -180 and 180.")
        return self

    def check(self, context: Context) -> None:
        super().check(context)
        self._setup(context)

    def run(self, context: Context) -> xr.Dataset:
        setup, measured = self._setup(context), context.lidar(self.lidar)
        if isinstance(context.turbine.yaw, float):
            measured = measured.assign(yaw=measured["yaw"].fillna(context.turbine.yaw))
        lidar, solutions, speeds = setup.lidar, setup.solutions, setup.speeds
        points, set_aside = valid_points(
            measured, setup.places, setup.far, context.turbine, lidar.scan.period, self.period
        )
        angles, wind_notes = self._angle_bins(points, setup), direction_notes(points)
        spread = overlap(setup.places, angles.centres, angles.width, self.radius_uncertainty, setup.cells)
        wanted = np.zeros((len(setup.places), len(angles.centres)), bool)
        wanted[spread.path_cell, spread.angle] = True
        sampled = numerical.fly(lidar, solutions, setup.bearing + angles.centres, wanted)
        model = solutions.weights(speeds.centres) @ sampled.wind
        sums, blocks = self._summed(points, angles, speeds, spread, model)
        participation = float(sums.joint.sum() / len(points.cell))
        notes = [
            *setup.notes,
            *wind_notes,
            *self._participation_notes(participation, points, speeds),
            *_coverage_notes(sampled.beyond, sums, spread, solutions),
        ]
        dataset = result.cell_statistics(statistics(sums, spread, model), setup.cells, speeds, angles, lidar.components)
        plain = plain_comparison(points, spread, angles, speeds, solutions, sampled.wind)
        firsts = np.searchsorted(points.period, np.arange(len(points.spread)))
        variables = self._judgement(dataset, blocks, plain, context.turbine.radius, notes)
        variables["participation"] = result.share(participation, "share of the points that takes part")
        variables |= result.plain_variables(plain, stamps(measured["time"].values[0], points.seconds[firsts]))
        variables |= result.probe_variables(_probe_effect(setup), setup.places, float(solutions.speeds[0]))
        attrs: dict[str, Any] = {f"set_aside_{reason}": count for reason, count in set_aside.items()}
        attrs |= {"content": "cfd_validation", "points": len(points.cell), "scan_bearing": setup.bearing}
        return dataset.assign(variables).assign_attrs(attrs | ({"notes": "\n".join(notes)} if notes else {}))

    def summarise(self, result: xr.Dataset) -> dict[str, Any]:
        summary = super().summarise(result)
        if not summary["judged_cells"]:
            summary["passed"] = None
        for name in ("mean_difference", "std_difference"):
            sizes = np.abs(result[name].values[result["judged"].values])
            summary[f"largest_{name}"] = {part: _largest(sizes[:, at]) for at, part in enumerate("uvw")}
        return summary

    def _setup(self, context: Context) -> _Setup:
        lidar, turbine = context.instruments.get(self.lidar.removeprefix("lidars.")), context.turbine
        if not isinstance(lidar, TripleLidar):
            triples = (name for name, each in context.instruments.items() if isinstance(each, TripleLidar))
            raise InputError(f'lidar = {self.lidar!r} must be of kind = "triple". {suggest(self.lidar, triples)}')
        solutions = self.library.solutions(turbine)
        speeds, notes = speed_bins(solutions.speeds, self.speed_range)
        turbine.thrust_at(speeds.centres)  # the far field is corrected with it
        bearing = bearing_of(lidar.cells)
        places = site_to_hub(lidar.cells, bearing, turbine.hub_height)
        size, reach = self.cell_size or float(f"{lidar.cell_length:.3g}"), -places[:, 0].min()
        if np.ptp(places[:, 2]) > size or not size or reach < turbine.radius * max(self.judged_from, 1.0):
            raise InputError(
                f"the lidar's path ({span_of(places)} from the hub) must be level, and reach beyond one radius and "
                "judged_from ahead of the rotor."
            )
        if reach / size > 1000:
            raise InputError(f"cells of {size:g} m are too small for a scan of {reach:.0f} m; raise cell_size.")
        start = _FAR_SHARE * reach if self.far_field is None else self.far_field * turbine.radius
        if start > reach:
            raise InputError(f"far_field = {self.far_field:g} is beyond the scan's {reach / turbine.radius:.3g} radii.")
        if start < 2 * turbine.radius:
            notes.append(
                f"The far field starts only {start / turbine.radius:.2g} radii ahead of the rotor, so the free stream "
                "leans on the vortex cylinder's induction."
            )
        if not solutions.holds(places[places[:, 0] < 0]).all():
            raise InputError(
                f"the library ({solutions.span()} from the hub) does not cover the scan ({span_of(places)}); export a "
                "larger region, or check its origin and x_axis."
            )
        return _Setup(
            lidar, solutions, bearing, places, -places[:, 0] >= start, Cells.around(places, size), speeds, notes
        )

    def _angle_bins(self, points: Points, setup: _Setup) -> Bins:
        step, margin = self.angle_step, _ANGLE_REACH * self.angle_uncertainty
        if np.abs(points.angle).min() > 80:
            raise InputError(
                f"the scan lies toward {setup.bearing:.0f}° from the tower, and the rotor never faces it; check the "
                "yaw, which is the compass direction that the rotor faces, and the path."
            )
        low, high = self.angle_range or (
            step * np.floor(max(points.angle.min() - margin, -135) / step),
            step * np.ceil(min(points.angle.max() + margin, 135) / step),
        )
        if not ((points.angle >= low - step / 2) & (points.angle <= high + step / 2)).any():
            raise InputError(
                f"angle_range = {[low, high]} misses the yaw less the scan's bearing, which runs from "
                f"{points.angle.min():.0f}° to {points.angle.max():.0f}°."
            )
        centres = np.arange(low, high + step / 2, step)
        if len(centres) * len(setup.places) * len(setup.speeds.centres) > _MOST_BINS:
            raise InputError(f"{len(centres)} angles are too many for this path and library; raise angle_step.")
        return Bins(centres, step)

    def _summed(
        self, points: Points, angles: Bins, speeds: Bins, spread: Overlap, model: Floats
    ) -> tuple[Sums, Floats]:
        """The sums over all points, and the `axial_sums` of each block of time."""
        first = points.seconds[np.searchsorted(points.period, points.period)]
        new = (np.diff((points.seconds - first) // BLOCK) != 0) | (np.diff(points.period) != 0)
        total, blocks = Sums(np.zeros(model.shape[:3]), np.zeros((*model.shape[:2], 4, 3))), []
        for rows in np.split(np.arange(len(points.cell)), np.flatnonzero(new) + 1):
            sums = sums_of(points, rows, len(model), angles, self.angle_uncertainty, speeds)
            blocks.append(axial_sums(sums, spread, model, speeds.centres))
            total += sums
        return total, np.array(blocks)

    def _participation_notes(self, participation: float, points: Points, speeds: Bins) -> list[str]:
        low, high = np.quantile(np.hypot(*points.free_stream[:, :2].T), [0.05, 0.95])
        lack = (
            f"library lacks speeds, or a range is too narrow: {participation:.0%} of the points take part. It covers "
            f"{speeds.edges[0]:g} to {speeds.edges[-1]:g} m/s, and most of the free stream lies from {low:.1f} to "
            f"{high:.1f} m/s."
        )
        if participation < 0.02:
            raise InputError(f"the {lack}")
        return [f"The {lack}"] * (participation < 0.6)

    def _judgement(
        self, dataset: xr.Dataset, blocks: Floats, plain: Plain, radius: float, notes: list[str]
    ) -> dict[str, xr.Variable]:
        count, x = dataset["count"].values, dataset["x"].values
        difference = np.where(count >= 1, judged_difference(blocks.sum(axis=0)), np.nan)
        uncertainty = np.where(count >= 1, sampling_uncertainty(blocks), np.nan)
        ahead = (-x >= self.judged_from * radius)[:, None]
        judged = ahead & (count >= self.least_points)
        passed, conclusive = verdict(difference[judged], uncertainty[judged], self.tolerance)
        if not judged.any():
            passed = conclusive = False
            notes.append(f"There is no verdict, as no cell has {self.least_points:g} points; measure for longer.")
        elif not conclusive:
            notes.append("The verdict lies within its sampling uncertainty; more measurements could change it.")
        sizes = np.where(judged, np.abs(difference), np.nan)
        worst = np.unravel_index(np.nan_to_num(sizes, nan=-1.0).argmax(), sizes.shape)
        at_radius = np.array(
            [np.interp(-radius, x, row) for row in np.where(count >= self.least_points, difference, np.nan).T]
        )
        enough = ahead & (plain.count >= self.least_points)
        by_period = np.array([_largest(each[used]) for each, used in zip(plain.difference, enough, strict=True)])
        pooled = _largest(plain.pooled_difference[ahead & (plain.count.sum(axis=0) >= self.least_points)])
        meanings = {
            "passed": (passed, "whether every judged cell is within the tolerance"),
            "conclusive": (conclusive, "whether the verdict is beyond its sampling uncertainty"),
            "tolerance": (self.tolerance, "largest difference that passes"),
            "largest_difference": (sizes[worst], "largest judged difference in mean u"),
            "largest_difference_uncertainty": (
                uncertainty[worst] if judged.any() else np.nan,
                "half its 95 % interval",
            ),
            "difference_at_one_radius": (_largest(at_radius), "largest difference in mean u one radius ahead"),
            "judged_cells": (int(judged.sum()), "number of cells judged"),
            "plain_largest_difference": (pooled, "largest plain difference in mean u, all periods together"),
            "plain_worst_period": (_largest(by_period), "largest plain difference in mean u in any one period"),
            "plain_period_difference": (by_period, "largest plain difference in mean u"),
            "judged": (judged, "whether the cell counts in the verdict"),
            "judged_difference": (difference, "model less measured mean u, each over its own mean free stream"),
            "judged_difference_uncertainty": (uncertainty, "half the 95 % interval of the judged difference"),
        }
        return {name: result.share(*meaning) for name, meaning in meanings.items()}


def _coverage_notes(beyond: Floats, sums: Sums, spread: Overlap, solutions: Solutions) -> list[str]:
    """A remark on the weight of the probe volumes that lies outside the library, where its edge is held."""
    weight = sums.joint.sum(axis=-1)
    outside, total = (spread.summed(values, spread.chance).sum() for values in (weight * beyond, weight))
    if outside <= 0.02 * total:
        return []
    lack = f"library ({solutions.span()} from the hub) does not cover {outside / total:.0%} of the probe volumes"
    if outside > 0.25 * total:
        raise InputError(f"the {lack} of the scan; export a larger region, above and below the scan too.")
    return [f"The {lack}; there its edge is held."]


def _probe_effect(setup: _Setup) -> Floats:
    """The numerical lidar less the wind along the path (j, 3), at the lowest speed with the rotor facing the scan."""
    ahead = setup.places[:, :1] < 0
    sampled = numerical.fly(setup.lidar, setup.solutions, np.array([setup.bearing]), ahead).wind[:, 0, 0]
    effect = sampled - numerical.at_points(setup.lidar, setup.solutions, setup.bearing, 0)
    return np.where(ahead & (np.arange(3) < setup.lidar.components), effect, np.nan)


def _largest(values: Floats) -> float:
    """The largest magnitude; NaN if there is none."""
    return float(np.fmax.reduce(np.abs(values), axis=None, initial=np.nan))
