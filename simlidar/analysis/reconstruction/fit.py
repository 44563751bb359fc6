"""Wind field reconstruction by fitting a flow model to line-of-sight speeds, after Borraccino et al. (2017)."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
import xarray as xr
from pydantic import Discriminator, Field, PositiveFloat, Tag, field_validator, model_validator

from simlidar.analysis.base import Context
from simlidar.analysis.reconstruction.flow_model import (
    ANGLE,
    FACTOR,
    SHEAR,
    SHEAR_LAWS,
    SPEED,
    VEER,
    FlowModel,
    Sightlines,
)
from simlidar.analysis.reconstruction.outcome import Outcome, first_reason, lack, with_outcome
from simlidar.analysis.reconstruction.selection import FromBeams
from simlidar.analysis.reconstruction.solver import Solution, solve, turbulent_errors, undetermined
from simlidar.core.arrays import Booleans, Floats, Vector
from simlidar.core.errors import InputError
from simlidar.core.settings import Settings
from simlidar.core.variables import attributes, described, period_coords, shared
from simlidar.site.frames import DEFAULT_YAW, wrap_angle
from simlidar.site.turbine import Turbine
from simlidar.wind.induction import Centreline, Induction
from simlidar.wind.profiles import Profile

_MOST_CORRELATED = 4000  # their covariance takes 130 MB
_REMEDIES = {
    ANGLE: ("the misalignment", "use beams to both sides, or give a known misalignment"),
    SHEAR: ("the shear", 'use beams at two heights or more, or set profile = "uniform" or to a known profile'),
    FACTOR: ("the induction factor", 'use two distances or more, one of them near the rotor, or set model = "wind"'),
    VEER: ("the veer", "use beams to both sides at two heights or more, or set veer = false"),
}


class Upwind(Settings):
    """A point straight upwind of the rotor."""

    distance: float = Field(ge=0)
    """Distance from the rotor [m]."""
    height: PositiveFloat | None = None
    """Height [m]. Left out: the hub height."""
    above_ground: bool = False
    """Take the height above the terrain there, as a mast's is, and not above the tower base. It is then not scored."""


def _is_table(given: Any) -> str:
    return "<table>" if isinstance(given, Mapping | Settings) else "<plain>"


ProfileChoice = Annotated[
    Annotated[Literal["power_law", "log_law", "linear", "uniform"], Tag("<plain>")]
    | Annotated[Profile, Tag("<table>")],
    Discriminator(_is_table),
]
Place = Annotated[Annotated[Vector, Tag("<plain>")] | Annotated[Upwind, Tag("<table>")], Discriminator(_is_table)]


class ModelFit(FromBeams):
    """The flow that best fits the mean line-of-sight speeds of each period (Borraccino et al. 2017, section 2)."""

    kind: Literal["model_fit"] = "model_fit"
    model: Literal["wind", "wind_induction"] = "wind"
    """`wind` fits speed, misalignment and shear (eq. 5). `wind_induction` adds the induction factor (eq. 11)."""
    profile: ProfileChoice = "power_law"
    """The name of the profile whose shear is fitted, or "uniform", or a table as in `wind.profile` for a known one."""
    veer: bool = False
    """Also fit the veer."""
    induction: Induction | None = None
    """The induction model of `wind_induction`. Left out: centreline. If it has a `factor`, that is not fitted."""
    probe_volume: bool = False
    """Average the model over the lidar's probe volume. Otherwise each gate is a point, as in the paper."""
    terrain_correction: bool = True
    """Take each point's height above the scenario's terrain, by the period's yaw. Otherwise the ground is flat."""
    misalignment: float | None = Field(None, ge=-180, le=180)
    """A known misalignment, which is then not fitted [degrees]."""
    inflow_angle: float = Field(0.0, gt=-90, lt=90)
    """A known angle of the wind above the horizontal [degrees]."""
    at: Place | None = None
    """Where to give `wind_speed_at`: [x, y, z] in the hub frame [m], or a table with a distance and a height."""
    all_beams: bool = False
    """Give no result unless every chosen beam and gate has a value, as the paper does."""
    los_uncertainty: PositiveFloat | Literal["turbulent", "independent"] = "turbulent"
    """Errors of the beams' means. "turbulent" ones are shared by neighbours and "independent" ones are not; both are
    sized from each period's residuals. A number is the known size of independent errors [m/s]."""
    max_residual: PositiveFloat | None = None
    """Set aside periods whose `residual_rmse` is higher [m/s]."""

    @field_validator("profile", mode="before")
    @classmethod
    def _bare_kind_is_fitted(cls, given: Any) -> Any:
        return given["kind"] if isinstance(given, Mapping) and given.keys() == {"kind"} else given

    @model_validator(mode="after")
    def _check_induction(self) -> Self:
        if self.induction is not None and self.model != "wind_induction":
            raise InputError('induction has no effect with model = "wind"; set model = "wind_induction".')
        if self.induction is not None and self.induction.follow_gusts:
            raise InputError("induction.follow_gusts has no meaning in a fit to period means; leave it out.")
        return self

    def truth_points(self, turbine: Turbine) -> dict[str, Vector]:
        if self.at is None or (isinstance(self.at, Upwind) and self.at.above_ground):
            return {}
        return {"wind_speed_at": _point(self.at, turbine)}

    def check_geometry(self, statistics: xr.Dataset, context: Context) -> None:
        turbine, free = context.turbine, self._unknowns()[1]
        if self.at is not None:
            x, _, z = _point(self.at, turbine)
            if z <= -turbine.hub_height and context.terrain is None:
                raise InputError(
                    f"at lies below the ground; its z is counted from the hub, {turbine.hub_height:g} m up."
                )
            if x > 0 and self.model == "wind_induction":
                raise InputError(f"at has x = {x:g} m, behind the rotor, where the fit knows no wake; upwind is x < 0.")
        if self.los_uncertainty == "turbulent" and (size := statistics["range"].size) > _MOST_CORRELATED:
            raise InputError(
                f"{size} beams and gates are too many to correlate; choose at most {_MOST_CORRELATED}, "
                'or set los_uncertainty = "independent".'
            )
        known = np.isfinite(statistics["direction"].values[..., 0]).sum(axis=1)
        lines, posed, aimed = _sightlines(statistics.isel(time=[known.argmax()]))
        if not posed.any():
            return
        lines = Sightlines(lines.origin, lines.direction[:, aimed], lines.ranges[aimed], lines.yaw)
        unsure = undetermined(self._flow_model(context), lines, free)
        if unsure.any():
            beams, gates = statistics.sizes["beam"], statistics.sizes["gate"]
            faults = [fault for unknown, fault in _REMEDIES.items() if unsure[unknown]]
            names, remedies = zip(*faults or [("the speed", "use beams that point along the wind")], strict=True)
            raise InputError(
                f"the fit has {free.sum()} unknowns, and {beams} beam{'s' * (beams > 1)} at {gates} "
                f"gate{'s' * (gates > 1)} of lidar {self.lidar!r} cannot determine {' or '.join(names)}; "
                f"{'; and '.join(remedies)}."
            )

    def reconstruct(self, statistics: xr.Dataset, context: Context) -> xr.Dataset:
        model, (known, free) = self._flow_model(context), self._unknowns()
        lines, posed, aimed = _sightlines(statistics)
        yawed = np.isfinite(statistics["yaw"].values) | (model.terrain is None)
        if not yawed.any():
            raise InputError(
                f"the terrain correction needs the yaw, which the data of lidar {self.lidar!r} lack; "
                "give turbine.yaw, or set terrain_correction = false."
            )
        mean, scarce = self.usable(statistics)
        mean = np.where((posed & yawed)[:, None] & aimed, mean.reshape(len(posed), -1), np.nan)
        typical = lines[posed.argmax(axis=0, keepdims=True)]
        errors = turbulent_errors(typical.centres[0]) if self.los_uncertainty == "turbulent" else None
        solution = solve(model, lines, mean, known, free, errors)

        count = np.isfinite(solution.residual).sum(axis=1)
        squares, absent = np.nansum(solution.residual**2, axis=1), (np.isnan(mean) & aimed).any(axis=1)
        rmse = np.sqrt(squares / np.maximum(count, 1))
        wanting = ~solution.determined | (self.all_beams & (count < aimed.sum()))
        variance = squares / np.where(solution.determined & (count > free.sum()), solution.expected, np.nan)
        if not isinstance(self.los_uncertainty, str):
            variance = np.full(len(count), self.los_uncertainty**2)
        unsure = variance * solution.covariance[:, SPEED, SPEED] > (solution.values[:, SPEED] / 2) ** 2
        status = first_reason(
            (~posed, Outcome.NO_POSE),
            (~yawed, Outcome.NO_YAW),
            (wanting & absent, lack(scarce.any(axis=(1, 2)))),
            (wanting & solution.buried.any(axis=1), Outcome.BELOW_GROUND),
            (wanting, Outcome.UNDETERMINED),
            (~solution.converged | (solution.values[:, SPEED] <= 0), Outcome.NOT_CONVERGED),
            (rmse > (self.max_residual or np.inf), Outcome.POOR_FIT),
            (unsure, Outcome.UNDETERMINED),
        )
        good = status == Outcome.OK

        variables = _estimates(solution, self._outputs(model, lines, free), variance, good)
        variables |= _residuals(solution.residual, good | (status == Outcome.POOR_FIT), statistics["los_mean"].shape)
        variables["count"] = described("time", count.astype(np.int32), "1", "number of beam means in the fit")
        coords = period_coords(statistics["time_bounds"].values)
        coords |= {name: statistics[name].variable for name in ("beam", "gate", "distance")}
        notes = _notes(solution, lines, variables, good, np.isfinite(mean))
        return with_outcome(xr.Dataset(variables, coords), ("time",), status, notes)

    def summarise(self, result: xr.Dataset) -> dict[str, Any]:
        fitted = int((result["status"].values == Outcome.OK).sum())
        return {"periods": result.sizes["time"], "periods_fitted": fitted, **super().summarise(result)}

    def _unknowns(self) -> tuple[Floats, Booleans]:
        """The values of the unknowns that are given, and which are not."""
        law, factor = self.profile in list(SHEAR_LAWS), self.induction.factor if self.induction else None
        known = [0.0, np.radians(self.misalignment or 0.0), 0.0 if law else 1.0, factor or 0.0, 0.0]
        free = [True, self.misalignment is None, law, self.model == "wind_induction" and factor is None, self.veer]
        return np.array(known), np.array(free)

    def _flow_model(self, context: Context) -> FlowModel:
        return FlowModel(
            context.turbine,
            law=SHEAR_LAWS.get(self.profile) if isinstance(self.profile, str) else None,
            known_profile=None if isinstance(self.profile, str) else self.profile,
            induction=(self.induction or Centreline()) if self.model == "wind_induction" else None,
            terrain=context.terrain if self.terrain_correction else None,
            probe=context.instrument(self.lidar).probe if self.probe_volume else None,
            inflow_angle=self.inflow_angle,
        )

    def _outputs(self, model: FlowModel, lines: Sightlines, free: Booleans) -> Callable[[Floats], dict[str, Floats]]:
        """Everything that is reported, as a function of the unknowns (period, 5)."""
        speed_at = None
        if self.at is not None:
            points = np.tile(_point(self.at, model.turbine), (len(lines.yaw), 1))
            over_ground = isinstance(self.at, Upwind) and self.at.above_ground
            height = points[:, 2] + model.turbine.hub_height if over_ground else model.height(points, lines.yaw)
            points[:, 2] += height - model.height(points, lines.yaw)
            speed_at = model.speed_at(points, np.where(height > 0, height, np.nan))

        def outputs(values: Floats) -> dict[str, Floats]:
            found = {"wind_speed": values[:, SPEED]}
            if free[ANGLE]:
                found["misalignment"] = np.degrees(values[:, ANGLE])
            if model.law is not None:
                found |= model.law.results(values[:, SPEED], values[:, SHEAR], model.turbine.hub_height)
            if free[FACTOR]:
                found["induction_factor"] = values[:, FACTOR]
            if free[VEER]:
                found["veer"] = np.degrees(values[:, VEER])
            return found if speed_at is None else found | {"wind_speed_at": speed_at(values)}

        return outputs


def _point(at: Vector | Upwind, turbine: Turbine) -> Vector:
    if isinstance(at, Upwind):
        return (-at.distance, 0.0, 0.0 if at.height is None else at.height - turbine.hub_height)
    return at


def _sightlines(statistics: xr.Dataset) -> tuple[Sightlines, Booleans, Booleans]:
    """The geometry, with stand-ins where it is not known; the periods that have a pose; the lines that exist."""
    direction, origin = statistics["direction"].values, statistics["position"].values
    if "steadiness" in statistics:
        direction = direction * statistics["steadiness"].values[..., None]
    ranges, pointed = statistics["range"].values, np.isfinite(direction @ np.ones(3))
    there = pointed.any(axis=0)
    posed = pointed[:, there].all(axis=1) & there.any() & np.isfinite(origin.sum(axis=-1))
    direction = np.repeat(np.where(pointed[..., None], direction, [-1.0, 0.0, 0.0]), ranges.shape[1], axis=1)
    yaw = statistics["yaw"].values
    yaw = np.nan_to_num(yaw, nan=next(iter(yaw[np.isfinite(yaw)]), DEFAULT_YAW))
    lines = Sightlines(np.nan_to_num(origin)[:, None], direction, np.nan_to_num(ranges.ravel(), nan=1.0), yaw)
    return lines, posed, (there[:, None] & np.isfinite(ranges)).ravel()


def _estimates(
    solution: Solution, outputs: Callable[[Floats], dict[str, Floats]], variance: Floats, good: Booleans
) -> dict[str, xr.Variable]:
    variables = {}
    for name, (value, uncertainty) in solution.with_uncertainties(outputs, variance, good).items():
        about = attributes(name)
        variables[name] = shared(name, "time", wrap_angle(value) if name == "misalignment" else value)
        variables[f"{name}_uncertainty"] = described(
            "time", uncertainty, about["units"], f"standard uncertainty of {name.replace('_', ' ')}"
        )
    return variables


def _residuals(residual: Floats, fitted: Booleans, shape: tuple[int, ...]) -> dict[str, xr.Variable]:
    residual = np.where(fitted[:, None], residual, np.nan)
    there = np.isfinite(residual)
    count, filled = np.where(fitted, there.sum(axis=1), np.nan), np.where(there, residual, 0.0)
    return {
        "residual_bias": described("time", filled.sum(axis=1) / count, "m s-1", "mean residual"),
        "residual_rmse": described("time", np.sqrt((filled**2).sum(axis=1) / count), "m s-1", "rms residual"),
        "residual": described(
            ("time", "beam", "gate"), residual.reshape(shape), "m s-1", "measured less modelled line-of-sight speed"
        ),
    }


def _notes(
    solution: Solution, lines: Sightlines, variables: dict[str, xr.Variable], good: Booleans, measured: Booleans
) -> list[str]:
    """What the user should know before trusting the result."""
    remarks = {
        "The fit has no spare beams, so its residuals are zero and give no uncertainty; set los_uncertainty to a "
        "number.": good & np.isnan(variables["wind_speed_uncertainty"].values),
        "Beams that end below the ground are left out; check the lidar's position and the terrain.": (
            (solution.buried & measured).any(axis=1)
        ),
        "The induction factor is outside -0.1 to 0.6, which no rotor gives; check the gates, terrain and wakes.": (
            good & (np.abs(solution.values[:, FACTOR] - 0.25) > 0.35)
        ),
    }
    if "shear_exponent" in variables:
        text = (
            "All beams rise alike, so the shear comes from their gates alone, and induction or terrain passes for it."
        )
        remarks[text] = good & (np.ptp(lines.direction[..., 2], axis=1) < np.radians(1.0))
    if "wind_speed_at" in variables:
        remarks["The point `at` lies below the ground."] = good & np.isnan(variables["wind_speed_at"].values)
    return [f"{text} ({where.sum()} of {len(good)} periods)" for text, where in remarks.items() if where.any()]
