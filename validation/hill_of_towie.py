"""The terrain correction on a slope like the Hill of Towie's (DTU Wind Energy report E-0158, chapter 7)."""

import numpy as np
import xarray as xr
from numpy.polynomial.polynomial import polyfit

import simlidar as sl
from simlidar.core.arrays import Floats
from validation._report import SCENARIOS, Basis, Report

GRADIENT, DOWNHILL, HUB, RADIUS = 0.07, 248.3, 58.5, 41.0
FAR, NEAR = 208.0, np.array([48.0, 64.0, 85.0])
LIDARS = {"pulsed": ("iris", 3.5), "cw": ("zephir", 3.1)}  # with their distance behind the rotor [m]
HEIGHTS = {  # of the beams at the far range, above the tower base [m]
    "pulsed": HUB + 2.64 + FAR * np.tan(np.radians([5, -5])),
    "cw": HUB + 3.03 + FAR * np.tan(np.radians(15)) * np.cos(np.radians([30, 90, 150])),
}
REPORTED = {"pulsed": 1.060 / 1.022, "cw": 1.043 / 1.003}  # the report's gains at 208 m, without over with


def drop_at(truth: xr.Dataset, upwind: Floats) -> Floats:
    """How far the ground lies below the tower base, on (period, distance) [m]."""
    return GRADIENT * np.cos(np.radians(truth["yaw"].values - DOWNHILL))[:, None] * upwind


def hub_gain(truth: xr.Dataset, upwind: Floats) -> Floats:
    """The speed at the hub's level over that at hub height above the ground, on (period, distance)."""
    return (1 + drop_at(truth, upwind) / HUB) ** truth["shear_exponent"].values[:, None]


def profile_gain(truth: xr.Dataset, upwind: Floats, heights: Floats) -> Floats:
    """The same from a power law through the beams' `heights` above the tower base, as a line in logarithms."""
    logarithms = truth["shear_exponent"].values[:, None] * np.log((heights + drop_at(truth, upwind)) / HUB)
    return np.exp(polyfit(np.log(heights / HUB), logarithms.T, 1)[0])


def induction_gain(truth: xr.Dataset, upwind: Floats) -> Floats:
    """The same once the centreline model, fitted by linear least squares, has taken part of it for induction."""
    slowing = 1 - upwind / np.hypot(upwind, RADIUS)
    speeds = hub_gain(truth, upwind) * (1 - truth["induction_factor"].values[:, None] * slowing)
    return polyfit(slowing, speeds.T, 1)[0]


def main() -> None:
    report = Report(
        __file__,
        "The terrain correction at the Hill of Towie",
        Basis.PAPER_SETUP,
        "`scenarios/hill_of_towie.toml`: ten days with the lidars of DTU Wind Energy report E-0158, on a plane that "
        "drops 15 m in 215 m. The true induction is the self-similar model. A fit that takes the ground as flat should "
        "read high by what the drop and the shear predict. With the correction, the wind-induction fit should be "
        "within 1 % in speed and 2 % in annual energy (AEP, at a mean of 8 m/s).",
    )
    scenario, more = sl.load(SCENARIOS / "hill_of_towie.toml"), {}
    for name, (lidar, _) in LIDARS.items():
        fit = {"kind": "model_fit", "lidar": lidar, "beams": scenario.analyses[name].beams}  # type: ignore[attr-defined]
        more[f"{name}_far"] = fit | {"distances": [FAR]}
        more[f"{name}_far_flat"] = fit | {"distances": [FAR], "terrain_correction": False}
        more[f"{name}_flat"] = fit | {"distances": NEAR, "model": "wind_induction", "terrain_correction": False}
        more[f"{name}_flat_curve"] = {"kind": "power_curve", "speed": f"{name}_flat", "filter": "good"}
    run = sl.run(scenario.changed({f"analyses.{name}": table for name, table in more.items()}), report=False)
    truth, scores = run.truth, run.summary["scores"]
    assert truth is not None
    weights = truth["wind_speed"].values ** 2  # as in a gain

    rows = []
    for name, (_, behind) in LIDARS.items():
        far, near = np.array([FAR - behind]), NEAR - behind
        for fit_name, words, upwind, gains, theirs in (
            (f"{name}_far", "wind, 208 m", far, profile_gain(truth, far, HEIGHTS[name]), REPORTED[name]),
            (name, "wind and induction, 48 to 85 m", near, induction_gain(truth, near), None),
        ):
            ours = scores[f"{fit_name}_flat"]["wind_speed"]["gain"] / scores[fit_name]["wind_speed"]["gain"] - 1
            rule, predicted = (
                np.average(g, weights=weights) - 1 for g in (hub_gain(truth, upwind).mean(axis=1), gains)
            )
            cells = [f"{100 * bias:+.2f} %" for bias in (rule, predicted, ours)]
            reported = f"{100 * (theirs - 1):+.1f} %" if theirs else ""
            rows.append([name, words, reported, *cells, report.check(abs(ours / predicted - 1) < 0.2)])
    header = ["lidar", "model", "bias of flat ground: report", "rule of thumb", "predicted", "ours", "within a fifth"]
    report.table(header, rows)
    report.text(
        "The rule of thumb is (1 + drop / hub height)^shear − 1 at the gates. It falls short for the wide cone, whose "
        "lowest beams gain far more than the hub does, and where the fit takes the slope for induction. The prediction "
        "allows for these two by a straight line through the beams' heights or through the gates."
    )

    rows = []
    for name in (*LIDARS, *(f"{name}_flat" for name in LIDARS)):
        speed, energy = 100 * (scores[name]["wind_speed"]["gain"] - 1), scores[f"{name}_curve"]["aep_error_percent"]
        verdict = report.check(abs(speed) < 1 and abs(energy) < 2) if name in LIDARS else ""
        rows.append(
            [
                name.removesuffix("_flat"),
                "yes" if name in LIDARS else "no",
                f"{speed:+.2f} %",
                f"{energy:+.2f} %",
                verdict,
            ]
        )
    report.table(["lidar", "terrain correction", "error in speed", "error in AEP", "within 1 % and 2 %"], rows)
    report.text(
        "The simulated profile follows the ground, which is just what the correction assumes. A real hill also speeds "
        "the wind up and tilts it, and the correction knows of neither."
    )
    report.finish()


if __name__ == "__main__":
    main()
