"""The predicted coherence of lidar and rotor beside that of simulated signals."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

import simlidar
from validation._report import Basis, Report

SEGMENT, SEGMENTS, SPEED = 240.0, 100, 12.0
LEAST_INSIDE, MOST_DIFFERENCE, LEAST_FREQUENCIES = 0.88, 0.05, 200

EVOLUTION = {"kind": "exponential", "decay": 0.4, "planes": [-75, -50, -33, -16, 0]}
MODELS: dict[str, dict[str, Any]] = {
    # Interpolating between Kaimal's nodes would overstate the coherence, so lidar and truth both take the nearest.
    "Kaimal": {"kind": "kaimal", "interpolation": "nearest", "grid": {"spacing": [2, 2, 2]}},
    "Mann": {"kind": "mann", "length_scale": 15, "grid": {"spacing": [2, 2, 2]}},
}
LIDARS: dict[str, dict[str, Any]] = {
    "pulsed": {
        "kind": "pulsed",
        "distances": [30, 48],
        "scan": {"kind": "beams", "angles": [[-9, 9], [9, 9], [9, -9], [-9, -9]], "dwell": 0.25},
        "probe": {"kind": "gaussian", "fwhm": 20},
    },
    "cw": {
        "kind": "cw",
        "distances": [40],
        "scan": {"kind": "cone", "half_angle": 10, "points": 6, "period": 1.0, "stepped": True},
        "probe": {"kind": "lorentzian", "rayleigh_length": 2.5, "cutoff": 12},
    },
}
LONGER_PROBES = {"lidars.pulsed.probe.fwhm": 60, "lidars.cw.probe.rayleigh_length": 7.5}


@dataclass(frozen=True)
class Agreement:
    """Of one case, at the frequencies up to its predicted cut-off."""

    frequencies: int
    inside: int
    difference: float  # the mean of predicted less simulated


def scenario(model: str, evolves: bool, seed: int) -> simlidar.Scenario:
    """Both lidars in one wind, with no duration and no analyses yet."""
    turbulence = MODELS[model] | {"intensity": 0.12} | ({"evolution": EVOLUTION} if evolves else {})
    if model == "Kaimal" and not evolves:  # at these cut-offs the coherence falls by 1/e in 2.4 m
        turbulence["grid"] = {"spacing": [2, 1, 1]}
    turbine, wind = {"diameter": 32, "hub_height": 60}, {"speed": SPEED, "turbulence": turbulence}
    truth = {"rate": 4, "rotor_spacing": 2}
    return simlidar.load({"seed": seed, "turbine": turbine, "wind": wind, "lidars": LIDARS, "truth": truth})


def simulated(case: simlidar.Scenario) -> dict[str, xr.Dataset]:
    """Welch's spectra of each lidar's estimates against the truth."""
    analyses = {name: {"kind": "rotor_speed", "lidar": name, "segment": SEGMENT} for name in LIDARS}
    duration = (SEGMENTS + 1) * SEGMENT / 2 + 20
    return simlidar.run(case.changed({"duration": duration, "analyses": analyses}), report=False).score_details


def predicted(case: simlidar.Scenario, changes: dict[str, Any]) -> dict[str, xr.Dataset]:
    """Each lidar's correlation at Welch's frequencies."""
    frequencies = {"start": 1 / SEGMENT, "stop": 110 / SEGMENT, "count": 110}
    settings = {"kind": "correlation", "rotor_spacing": 2, "aliasing": True, "frequencies": frequencies}
    analyses = {name: settings | {"lidar": name} for name in LIDARS}
    return simlidar.run(case.changed({"analyses": analyses}).changed(changes), report=False).analyses


def agreement(prediction: xr.Dataset, signals: xr.Dataset, cutoff: float, prefix: str = "") -> Agreement:
    """How the coherence of the speed, or of the shear that `prefix` names, agrees up to the wavenumber `cutoff`."""
    count = int((prediction["wavenumber"].values <= cutoff).sum())
    ours = prediction[f"{prefix}coherence"].values[:count]
    lower, middle, upper = (signals[f"{prefix}coherence{end}"].values[:count] for end in ("_lower", "", "_upper"))
    return Agreement(count, int(((lower <= ours) & (ours <= upper)).sum()), float(np.mean(ours - middle)))


def pooled(cases: list[Agreement]) -> tuple[int, float, float, bool]:
    """Frequencies, the share inside the bounds, the largest mean difference, and whether all meet the criteria."""
    count = sum(case.frequencies for case in cases)
    share, worst = sum(case.inside for case in cases) / count, float(np.abs([case.difference for case in cases]).max())
    return count, share, worst, count >= LEAST_FREQUENCIES and share >= LEAST_INSIDE and worst <= MOST_DIFFERENCE


def main() -> None:
    report = Report(
        __file__,
        "Predicted against simulated preview",
        Basis.KNOWN_TRUTH,
        "A pulsed lidar with four beams and two gates, and a CW lidar with a cone, look ahead of a 32 m rotor. The "
        "squared coherence that `correlation` predicts is compared with Welch's estimate from `rotor_speed` and the "
        f"truth, at every frequency up to the predicted cut-off. It must lie within the 95 % bounds at "
        f"{LEAST_INSIDE:.0%} of the frequencies of all cases, and no case may differ by more than {MOST_DIFFERENCE} on "
        "average. The two lidars share each wind. The prediction has `aliasing = true`, since the highest cut-offs "
        "come close to half the rate of the scan.",
    )
    rows, right, segments = [], [], []
    others: dict[str, list[Agreement]] = {}
    for seed, (model, evolves) in enumerate(product(MODELS, (False, True)), start=1):
        case = scenario(model, evolves, seed)
        signals, predictions = simulated(case), predicted(case, {})
        plain = predicted(case, {f"analyses.{name}.aliasing": False for name in LIDARS})
        mistaken = {
            "probes three times too long": predicted(case, LONGER_PROBES),
            "evolution left out, or wrongly put in": predicted(
                case, {"wind.turbulence.evolution": None if evolves else EVOLUTION}
            ),
        }
        for name, prediction in predictions.items():
            cutoff = prediction["cutoff_wavenumber"].item()
            right.append(found := agreement(prediction, signals[name], cutoff))
            segments.append(signals[name]["segments"].item())
            cells = [segments[-1], f"{cutoff:.4f}", found.frequencies, found.inside, f"{found.difference:+.3f}"]
            rows.append([model, "yes" if evolves else "no", name, *cells])
            for shear in ("vertical", "horizontal"):
                others.setdefault(f"{shear} shear", []).append(
                    agreement(prediction, signals[name], cutoff, f"{shear}_shear_")
                )
            others.setdefault("speed, with `aliasing = false`", []).append(
                agreement(plain[name], signals[name], cutoff)
            )
            for mistake, wrong in mistaken.items():
                others.setdefault(mistake, []).append(agreement(wrong[name], signals[name], cutoff))

    header = ["turbulence", "evolves", "lidar", "segments", "cut-off [rad/m]", "frequencies", "inside the bounds"]
    report.table([*header, "mean difference"], rows)
    rows = []
    for what, cases in {"right": right, **others}.items():
        count, share, worst, agrees = pooled(cases)
        if what == "right":
            what, verdict = "speed", f"must agree: {report.check(agrees and min(segments) >= SEGMENTS)}"
        elif what in mistaken:
            what, verdict = f"speed, with {what}", f"must not agree: {report.check(not agrees)}"
        else:
            verdict = "agrees" if agrees else "does not agree"
        rows.append([what, count, f"{share:.1%}", f"{worst:.3f}", verdict])
    report.table(["prediction of", "frequencies", "inside the bounds", "largest mean difference", "result"], rows)
    report.finish()


if __name__ == "__main__":
    main()
