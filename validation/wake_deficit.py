"""Mean wake deficits beside those of PyWake's Gaussian model."""

from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any

import numpy as np
from py_wake.deficit_models.gaussian import BastankhahGaussianDeficit
from py_wake.deficit_models.utils import ct2a_mom1d
from py_wake.deflection_models import JimenezWakeDeflection
from py_wake.flow_map import Points
from py_wake.site import UniformSite
from py_wake.site.shear import PowerShear
from py_wake.superposition_models import LinearSum, SquaredSum
from py_wake.wind_farm_models import PropagateDownwind
from py_wake.wind_turbines import WindTurbine
from py_wake.wind_turbines.power_ct_functions import PowerCtTabular

from simlidar.core.arrays import Floats
from simlidar.site.frames import from_site, to_site
from simlidar.site.turbine import Turbine
from simlidar.wind import Wind
from simlidar.wind.extent import Extent
from validation._report import Basis, Report

TOLERANCE = 0.01
NOTICEABLE = 0.01  # deficit, as a share of the free stream, from which points are compared


@dataclass(frozen=True)
class Case:
    """Turbines of one preset, placed in rotor diameters along and across the wind."""

    name: str
    preset: str
    places: tuple[tuple[float, float], ...] = ((-5.0, 0.0),)
    speed: float = 8.0
    direction: float = 270.0
    misalignment: float = 0.0
    shear: float = 0.0
    settings: dict[str, Any] = field(default_factory=dict)


ROW = ((-15.0, 0.0), (-10.0, 0.3), (-5.0, -0.4))
CASES = (
    Case("one turbine", "nordtank_500", direction=195.0),
    Case("above rated, k = 0.05, shear", "nrel_5mw", speed=14.0, shear=0.2, settings={"expansion": 0.05}),
    Case("thrust above 0.9", "nrel_5mw", speed=4.5),
    Case("misaligned by +25°", "iea_15mw", misalignment=25.0, direction=10.0),
    Case("misaligned by −15°", "iea_15mw", misalignment=-15.0),
    Case("row of three, linear sum, local inflow", "nrel_5mw", ROW, speed=12.0, direction=123.0),
    Case(
        "row of three, squared sum, free stream",
        "nrel_5mw",
        ROW,
        speed=12.0,
        settings={"superposition": "squared", "reference": "free_stream"},
    ),
)


def ours(case: Case, turbine: Turbine, towers: Floats, points: Floats) -> Floats:
    """The speed lost to wakes at site-frame points [m/s]."""
    others = [
        {"preset": case.preset, "site_position": t[:2].tolist(), "misalignment": case.misalignment} for t in towers
    ]
    wind = Wind.model_validate(
        {
            "speed": case.speed,
            "direction": case.direction,
            "profile": {"kind": "power_law", "exponent": case.shear},
            "wakes": {"turbines": others, **case.settings},
        }
    )
    flow = wind.field(wind.conditions(turbine, 1.0), Extent.around(points), 1, None)
    return -from_site(flow.only("wake").velocity(points, 0.0), case.direction)[:, 0]


def theirs(case: Case, turbine: Turbine, towers: Floats, points: Floats) -> Floats:
    """The same from PyWake, whose yaw is anticlockwise and so the negative of our misalignment."""
    assert turbine.curve is not None
    curve, free_stream = turbine.curve.table(), case.settings.get("reference") == "free_stream"
    table = PowerCtTabular(curve.wind_speed, curve.power, "w", curve.thrust_coefficient, additional_models=[])
    model = PropagateDownwind(
        UniformSite(ti=0.1, shear=PowerShear(turbine.hub_height, case.shear)),
        WindTurbine(case.preset, turbine.diameter, turbine.hub_height, table),
        BastankhahGaussianDeficit(
            ct2a_mom1d, case.settings.get("expansion", 0.0324555), use_effective_ws=not free_stream
        ),
        superpositionModel=SquaredSum() if case.settings.get("superposition") == "squared" else LinearSum(),
        deflectionModel=JimenezWakeDeflection(N=200) if case.misalignment else None,
    )
    turned = {"yaw": -case.misalignment, "tilt": 0} if case.misalignment else {}
    farm = model(towers[:, 0], towers[:, 1], wd=case.direction, ws=case.speed, **turned)
    flow = farm.flow_map(Points(*points.T))
    return np.asarray((flow["WS"] - flow["WS_eff"]).values).ravel()


def main() -> None:
    """Print the section."""
    report = Report(
        __file__,
        "Wake deficit",
        Basis.PEER,
        f"The steady deficit beside that of `BastankhahGaussianDeficit` in PyWake {version('py_wake')}, with momentum "
        "theory's induction factor and `JimenezWakeDeflection`. Random points lie from 1 to 15 diameters behind "
        f"the last turbine. Each whose deficit is above {NOTICEABLE:.0%} of the free stream must agree within "
        f"{TOLERANCE:.0%} of that deficit.",
    )
    rows = []
    for case in CASES:
        turbine = Turbine.model_validate({"preset": case.preset})
        towers = to_site(turbine.diameter * np.pad(case.places, ((0, 0), (0, 1))), case.direction)
        spread = np.random.default_rng(1).uniform([-4, -1.5, -0.55], [10, 1.5, 1], (20_000, 3))
        points = to_site(turbine.diameter * spread, case.direction) + np.array([0.0, 0.0, turbine.hub_height])
        mine, peer = ours(case, turbine, towers, points), theirs(case, turbine, towers, points)
        compared = np.maximum(mine, peer) > NOTICEABLE * case.speed
        worst = float(np.abs(mine[compared] / peer[compared] - 1).max())
        means = (float(deficit[compared].mean()) for deficit in (peer, mine))
        rows.append([case.name, int(compared.sum()), *means, f"{100 * worst:.2g} %", report.check(worst < TOLERANCE)])
    report.table(["case", "points", "PyWake's mean [m/s]", "ours [m/s]", "largest difference", "within 1 %"], rows)
    report.finish()


if __name__ == "__main__":
    main()
