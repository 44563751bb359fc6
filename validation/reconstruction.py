"""Induction and reconstruction against closed forms, and what the fit's own assumptions cost."""

from itertools import product
from typing import Any

import numpy as np

import simlidar as sl
from simlidar.site.turbine import Turbine
from simlidar.wind.induction import SelfSimilar, VortexCylinder
from validation._report import Basis, Report

TURBINE = {"diameter": 93, "hub_height": 80, "thrust_coefficient": 0.8}
WIND = {"speed": 9, "misalignment": 4, "profile": {"kind": "power_law", "exponent": 0.2}}
LIDARS: dict[str, dict[str, Any]] = {
    "pulsed": {"preset": "avent_5", "position": [2.5, 0, 2], "distances": [49, 72, 95, 109]},
    "cw": {"preset": "zephir_dm", "position": [2.5, 0, 2], "distances": [30, 95, 120], "focus_dwell": 1},
}
UNKNOWNS = ("wind_speed", "misalignment", "shear_exponent", "induction_factor")
PERIODS = 48


def fitted(wind: dict[str, Any], fits: dict[str, Any], lidar: dict[str, Any], duration: float = 15) -> Any:
    """A run of both lidars, with an analysis "LIDAR_FIT" for each of `fits`."""
    analyses = {
        f"{name}_{fit}": {"kind": "model_fit", "lidar": name, "model": "wind_induction", **settings}
        for name in LIDARS
        for fit, settings in fits.items()
    }
    lidars = {name: given | lidar for name, given in LIDARS.items()}
    tables = {"turbine": TURBINE, "wind": WIND | wind, "lidars": lidars, "analyses": analyses}
    return sl.run(sl.Scenario.model_validate({"seed": 1, "duration": duration, **tables}))


def induction_values(report: Report) -> None:
    turbine = Turbine(diameter=2, hub_height=2)
    axial, radial, _ = VortexCylinder(factor=1 / 3).induced([-1, 0.5, 0], turbine)
    old, new = (
        model.induced([-2, 0.5, 0], turbine, thrust=0.8)[0] for model in (SelfSimilar(), SelfSimilar(version=2020))
    )
    cases = [
        ("vortex cylinder, a = 1/3, x = −R, r = R/2: deficit", "elliptic integrals", 0.086851, -axial, 6),
        ("the same: outward speed", "elliptic integrals", 0.027326, radial, 6),
        ("self-similar 2017, CT = 0.8, x = −2R, r = R/2: deficit", "PyWake", 0.03172, -old, 5),
        ("self-similar 2020, the same", "PyWake", 0.03403, -new, 5),
    ]
    rows = [
        [case, source, str(theirs), f"{ours:.7f}", report.check(round(ours, digits) == theirs)]
        for case, source, theirs, ours, digits in cases
    ]
    report.table(["share of the free stream", "source", "theirs", "ours", "same digits"], rows)


def exact_recovery(report: Report) -> None:
    report.text("Errors of the fit in steady wind when its model is the truth's, with 2° of tilt and −3° of roll:")
    rows = []
    for kind, volume in (("centreline", False), ("vortex_cylinder", True), ("self_similar", True)):
        lidar = {"tilt": 2, "roll": -3} | ({} if volume else {"probe": {"kind": "point"}})
        run = fitted({"induction": {"kind": kind}}, {"fit": {"induction": kind, "probe_volume": volume}}, lidar)
        for name in LIDARS:
            errors = [abs(run.summary["scores"][f"{name}_fit"][unknown]["bias"]) for unknown in UNKNOWNS]
            cells = [f"{error:.0e}" for error in errors]
            rows.append([kind, name, "volume" if volume else "point", *cells, report.check(max(errors) < 1e-4)])
    report.table(["induction", "lidar", "probe", "speed [m/s]", "angle [°]", "shear", "factor", "under 1e-4"], rows)


def model_error(report: Report) -> None:
    report.text("Error in the free-stream speed, in steady wind with real probe volumes, by the model that is fitted:")
    fits = {
        "centreline": {},
        "centreline_volume": {"probe_volume": True},
        "vortex_cylinder": {"induction": "vortex_cylinder"},
        "self_similar": {"induction": "self_similar"},
    }
    rows = []
    for kind in ("centreline", "vortex_cylinder", "self_similar"):
        scores = fitted({"induction": {"kind": kind}}, fits, {}).summary["scores"]
        for name in LIDARS:
            gains = [scores[f"{name}_{fit}"]["wind_speed"]["gain"] for fit in fits]
            rows.append([kind, name, *(f"{100 * (gain - 1):+.2f} %" for gain in gains)])
    fitted_as = ["centreline (the paper's)", "centreline, with the volume", "vortex cylinder", "self-similar"]
    report.table(["true induction", "lidar", *fitted_as], rows)


def stated_uncertainty(report: Report) -> None:
    report.text(
        f"The real error against the wind at the hub, over the uncertainty that the fit states, both as the rms of "
        f"{PERIODS} ten-minute periods at 10 % turbulence. One is right; above one the fit is too sure of itself."
    )
    kinds, rows = ("turbulent", "independent"), []
    fits = {kind: {"probe_volume": True, "los_uncertainty": kind} for kind in kinds}
    for turbulence in ("mann", "kaimal"):
        wind = {"induction": {"kind": "centreline"}, "turbulence": {"kind": turbulence, "intensity": 0.1}}
        run = fitted(wind, fits, {}, 600 * PERIODS)
        for name, kind in product(LIDARS, kinds):
            result, scores = run.analyses[f"{name}_{kind}"], run.summary["scores"][f"{name}_{kind}"]
            stated = {unknown: np.sqrt(np.mean(result[f"{unknown}_uncertainty"].values ** 2)) for unknown in UNKNOWNS}
            rows.append([turbulence, name, kind, *(f"{scores[key]['rmse'] / stated[key]:.1f}" for key in UNKNOWNS)])
    report.table(["turbulence", "lidar", "`los_uncertainty`", "speed", "angle", "shear", "factor"], rows)


def main() -> None:
    report = Report(
        __file__,
        "Induction and the model fit",
        Basis.THEORY,
        "The fits use the five-beam pulsed lidar at 49 to 109 m and the CW cone at 30 to 120 m, on a 93 m rotor with "
        "CT = 0.8, in a wind of 9 m/s with a shear exponent of 0.2 and 4° of misalignment.",
    )
    for part in (induction_values, exact_recovery, model_error, stated_uncertainty):
        part(report)
    report.finish()


if __name__ == "__main__":
    main()
