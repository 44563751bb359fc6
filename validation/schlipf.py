"""The equations and the three results of Schlipf, Cheng and Mann (2013)."""

from typing import Any

import numpy as np
import xarray as xr

import simlidar
from simlidar.core.arrays import Floats
from validation._report import SCENARIOS, Basis, Report

EQUATION_10 = {0.01: 0.9909956, 0.1: 0.9142583, 1: 0.4413438, 5: 0.0600598, 10: 0.0174664, 20: 0.00468209}
EQUATION_10 |= {50: 0.000779632}
EQUATION_12_AT_1 = 0.5284822
RADIUS, SPEED, COHERENCE_SCALE = 20.0, 10.0, 5000.0  # a long scale, so that Rκ can go down to 0.01
FREQUENCY = np.geomspace(0.002, 0.4, 30)
POINT = {"distances": [50], "probe": "point"}
FIVE_POINTS = {"kind": "table", "offsets": [-20, -10, 0, 10, 20], "weights": [0.2916, 0.7349, 1, 0.7349, 0.2916]}


def predict(lidar: dict[str, Any], frequency: Floats, decay: float = 0.0, **settings: Any) -> xr.Dataset:
    """The correlation on a 40 m rotor."""
    turbulence = {"kind": "kaimal", "intensity": 0.1, "coherence_scale": COHERENCE_SCALE, "evolution": {"decay": decay}}
    analysis = {"kind": "correlation", "lidar": "one", "scan_timing": False, "frequencies": frequency.tolist()}
    table = {"turbine": {"diameter": 2 * RADIUS, "hub_height": 60}, "wind": {"speed": SPEED, "turbulence": turbulence}}
    return preview(table | {"lidars": {"one": lidar}, "analyses": {"preview": analysis | settings}})


def preview(scenario: Any) -> xr.Dataset:
    return simlidar.run(scenario, report=False).analyses["preview"]


def kaimal(deviation: float, length: float, frequency: Floats = FREQUENCY) -> Floats:
    """Eq. 5."""
    return 4 * deviation**2 * length / SPEED / (1 + 6 * frequency * length / SPEED) ** (5 / 3)


def closed_form(report: Report) -> None:
    scaled, exact = np.array(list(EQUATION_10.items())).T
    frequency = SPEED * np.sqrt((scaled / RADIUS / 12) ** 2 - (0.12 / COHERENCE_SCALE) ** 2)
    at_hub = kaimal(1.0, 340.2, frequency)
    whole, *grids = (predict(POINT, frequency, rotor_spacing=spacing) for spacing in (None, 2, 0.5, 0.125))
    ours = whole["rotor_spectrum"].values / at_hub
    errors = [grid["rotor_spectrum"].values / at_hub / exact - 1 for grid in grids]
    rows = [
        [f"{scaled[at]:g}", f"{exact[at]:.7g}", f"{ours[at]:.7g}", report.check(abs(ours[at] / exact[at] - 1) < 1e-5)]
        + [f"{error[at]:+.2%}" for error in errors]
        for at in range(len(scaled))
    ]
    header = ["Rκ", "eq. 10, exact", "ours", "within 1e-5", "sum on a grid of R/10", "R/40", "R/160"]
    report.table(header, rows)
    cross = (whole["cross_spectrum_magnitude"].values / at_hub)[scaled == 1].item()
    agrees = report.check(abs(cross - EQUATION_12_AT_1) < 1e-6)
    converges = report.check((np.diff(np.abs(errors).max(axis=1)) < 0).all() and np.abs(errors[-1]).max() < 0.01)
    report.text(
        f"Eq. 12 at Rκ = 1 is {EQUATION_12_AT_1}; ours is {cross:.7f} ({agrees}). "
        f"The sum approaches the closed form as the grid is refined ({converges})."
    )


def four_effects(report: Report) -> None:
    k, of_u, of_v = 2 * np.pi * FREQUENCY / SPEED, kaimal(1.0, 340.2), kaimal(0.8, 113.4)
    slope, decay = np.tan(np.radians(20)), 12 * np.hypot(FREQUENCY / SPEED, 0.12 / COHERENCE_SCALE)
    two_points = {"kind": "table", "offsets": [-8, 8], "weights": [1, 3]}
    cases = {
        "18, a shot of 2 s": (
            predict(POINT | {"scan": {"kind": "beams", "dwell": 2}}, FREQUENCY, scan_timing=True),
            np.sinc(2 * FREQUENCY) ** 2 * of_u,
        ),
        "21, two gates 30 m apart in evolving wind": (
            predict(POINT | {"distances": [50, 80]}, FREQUENCY, decay=0.4),
            of_u * (2 + 2 * np.sqrt(np.exp(-0.4 * k * 30))) / 4,
        ),
        "25, two beams at ±20°": (
            predict(POINT | {"scan": {"kind": "beams", "angles": [[-20, 0], [20, 0]]}}, FREQUENCY),
            (of_u * (2 + 2 * np.exp(-decay * 100 * slope)) + of_v * 2 * slope**2) / 4,
        ),
        "28, a probe of two points": (
            predict(POINT | {"probe": two_points}, FREQUENCY),
            of_u * (1 + 6 * np.cos(16 * k) + 9) / 16,
        ),
    }
    gaps = {name: np.abs(ours["lidar_spectrum"].values / paper - 1).max() for name, (ours, paper) in cases.items()}
    rows = [[name, f"{gap:.0e}", report.check(gap < 1e-6)] for name, gap in gaps.items()]
    report.table(["equation", "largest relative difference of S_LL", "within 1e-6"], rows)


def cutoff(scenario: simlidar.Scenario, changes: dict[str, Any]) -> float:
    return preview(scenario.changed(changes))["cutoff_wavenumber"].item()


def published_results(report: Report) -> None:
    cart2, three = (simlidar.load(SCENARIOS / f"{name}.toml") for name in ("cart2", "three_beam"))
    anemometer = {"lidars.scanner": POINT, "wind.turbulence.evolution": None, "analyses.preview.scan_timing": False}
    whole_disc, tall = {"analyses.preview.rotor_spacing": None}, {"turbine.hub_height": 60}
    rows = [
        ["Fig. 3, anemometer", "0.018", "closed form; L1 = 8.1·0.7·36.8 m", cutoff(cart2, anemometer | whole_disc)],
        ["", "", "357 points, as in the paper", cutoff(cart2, anemometer)],
        ["", "", "closed form; L1 = 340.2 m", cutoff(cart2, anemometer | whole_disc | tall)],
        ["Fig. 4, CART2 scanner", "0.054", "`cart2.toml`: a circle of 0.27 D at one diameter", cutoff(cart2, {})],
    ]
    for radius in (0.25, 0.3):
        angle = float(np.degrees(np.arctan(radius)))
        rows.append(["", "", f"a circle of {radius} D", cutoff(cart2, {"lidars.scanner.scan.half_angle": angle})])
    rows.append(["", "", "0.27 D, with no scan timing", cutoff(cart2, {"analyses.preview.scan_timing": False})])
    variants: dict[str, dict[str, Any]] = {
        "`three_beam.toml`: Gaussian probe": {},
        "the paper's five points": {"lidars.three.probe": FIVE_POINTS},
        'Gaussian probe, `coherent = "uvw"`': {"wind.turbulence.coherent": "uvw"},
        "no probe volume": {"lidars.three.probe": "point"},
        "no probe volume, α = 0.1": {"lidars.three.probe": "point", "wind.turbulence.evolution.decay": 0.1},
    }
    best = []
    for index, (name, changes) in enumerate(variants.items()):
        case = three.changed(changes)
        rows.append([*(("", "") if index else ("Fig. 6, x = 40 m, r = 12 m", "0.03")), name, cutoff(case, {})])
        radii, distances = range(6, 21), range(10, 62, 2)
        radius = radii[np.argmax([cutoff(case, {"lidars.three.scan.radius": radius}) for radius in radii])]
        along = [cutoff(case, {"lidars.three.scan.distance": distance}) for distance in distances]
        best.append([name, radius, distances[np.argmax(along)], max(along)])
    report.table(["result", "paper's cut-off [rad/m]", "settings assumed", "ours [rad/m]"], rows)
    report.table(["three beams", "best r at x = 40 m [m]", "best x at r = 12 m [m]", "cut-off there [rad/m]"], best)
    report.text(
        "The paper leaves settings unstated, so several are shown. The anemometer's figure depends on the length "
        "scale L1 and on the frequency at which the gain is called steady; we take zero, and any higher one raises the "
        "cut-off. The scanner's radius is not given, nor the wind speed, which sets what its timing costs. For the "
        "three beams it gives neither probe, evolution, hub height nor the ranges searched; we take those of its CART2 "
        "case. Its cut-off lies between ours with and without a probe volume, and its radius is close to ours. **Its "
        "best distance is not reproduced**: with an evolution of α = 0.4 a nearer circle is better in every setting "
        "tried, the more so the more points a probe has, since Kaimal's unrelated v and w average out over them. With "
        "no probe volume and α = 0.1 the optimum lies beside the paper's, but nothing shows that those were its "
        "settings."
    )


def main() -> None:
    report = Report(
        __file__,
        "Correlation of lidar and rotor",
        Basis.THEORY,
        "`correlation` beside Schlipf, Cheng and Mann (2013): the closed form for a staring lidar, the paper's example "
        "of each effect in a scanning one, and its three cut-off wavenumbers.",
    )
    closed_form(report)
    four_effects(report)
    published_results(report)
    report.finish()


if __name__ == "__main__":
    main()
