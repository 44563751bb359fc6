"""Wake detection at Held and Mann's site: set on some seeds, and judged on others."""

from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

import simlidar as sl
from simlidar.analysis.base import Context
from simlidar.analysis.reconstruction import beam_statistics
from simlidar.analysis.wakes import WakeDetection
from simlidar.analysis.wakes.correction import PUBLISHED_OFFSET, PUBLISHED_SLOPE, fitted_line
from simlidar.study.results import Run
from simlidar.study.scorers.wakes import FREE, WAKED
from simlidar.study.scoring import Evidence, score_further
from validation._report import SCENARIOS, Basis, Report

SCENARIO = SCENARIOS / "wake_detection.toml"
SET_ON = (901, 902)
JUDGED_ON = (11, 12, 13, 14, 15)  # the first is the scenario's own
THRESHOLDS = np.arange(1.0, 10.0), np.arange(2.0, 9.0)  # of TI_LOS and of ΔTI that are tried [%]
ONE_CROSSING = {  # half an hour of free wind and half an hour across the wake, in a box as fine as the probe
    "duration": 3600,
    "wind.direction": {"times": [0, 1800, 1801, 3600], "values": [222, 222, 184, 206]},
    "wind.turbulence.grid.spacing": [2, 2, 2],
    "analyses.wakes.max_start_ti": 25,
    "analyses.wakes.delta_ti_threshold": 10,
}


def simulated(changes: dict[str, Any]) -> Run:
    """A run of the scenario."""
    return sl.run(sl.load(SCENARIO, changes), report=False)


class Trials:
    """One seed's minutes and truth, on which settings can be tried without a new simulation."""

    def __init__(self, seed: int) -> None:
        run, scenario = simulated({"seed": seed}), sl.load(SCENARIO)
        assert run.truth is not None
        shots, self.details = run.lidars["windar"], run.score_details["wakes"]
        minutes = beam_statistics(shots.assign(los_width=shots["los_width"] ** 2), 60)
        minutes["los_width"] = minutes["los_width"] ** 0.5  # the root mean square, as a mean spectrum has it
        self.context = Context(scenario.turbine, datasets={"lidars.windar": minutes})
        deficits = xr.Dataset({side: self.details[f"deficit_{side}"] for side in ("left", "right")})
        self.evidence = Evidence(scenario, "wakes", run.truth[["u", "v"]], {}, {}, deficits)

    def tried(self, ti: float, delta_ti: float) -> tuple[xr.Dataset, float]:
        """The result with these thresholds, and how many periods it misses or flags falsely."""
        analysis = WakeDetection(lidar="windar", ti_threshold=ti, delta_ti_threshold=delta_ti)
        result = analysis.run(self.context)
        scores = score_further(analysis, result, self.evidence).scores
        missed = (1 - scores["hit_rate"]) * scores["waked_periods"]
        return result, round(missed + scores["false_alarm_rate"] * scores["free_periods"])


def calibrated() -> dict[str, float]:
    """The thresholds with the fewest errors in and around them, and the line through the periods that they find."""
    seeds, pairs = [Trials(seed) for seed in SET_ON], list(product(*THRESHOLDS))
    errors = np.reshape([sum(seed.tried(*pair)[1] for seed in seeds) for pair in pairs], (len(THRESHOLDS[0]), -1))
    around = sliding_window_view(errors, (3, 3)).sum(axis=(2, 3))
    best = np.unravel_index(around.argmin(), around.shape)
    ti, delta_ti = (float(tried[index + 1]) for tried, index in zip(THRESHOLDS, best, strict=True))
    points = []
    for seed in seeds:
        result = seed.tried(ti, delta_ti)[0]
        lacking = seed.details["misalignment"] - result["uncorrected_misalignment"]
        points.append(np.stack([result["delta_ti"], lacking])[:, result["wake_state"].values > 0])
    line = fitted_line(*np.hstack(points))
    assert line is not None
    return {"ti_threshold": ti, "delta_ti_threshold": delta_ti, "slope": line.slope, "offset": line.offset}


def judged(seed: int) -> dict[str, float]:
    """The scenario's scores, with the cut in RMSE and the RMSE that the paper's line would have left [degrees]."""
    run = simulated({"seed": seed})
    scores, result, details = run.summary["scores"]["wakes"], run.analyses["wakes"], run.score_details["wakes"]
    added = (PUBLISHED_SLOPE * result["delta_ti"] + PUBLISHED_OFFSET).where(result["wake_state"] > 0, 0.0)
    error = (result["uncorrected_misalignment"] + added - details["misalignment"]).values
    published = float(np.sqrt(np.mean(error[details["wake_state"].values > 0] ** 2)))
    return {**scores, "published": published, "cut": 1 - scores["rmse_after"] / scores["rmse_before"]}


def widths(added_turbulence: bool) -> tuple[float, float]:
    """The `los_width` of beams whose focus is free, and of those whose focus is waked [m/s]."""
    run = simulated(ONE_CROSSING | {"wind.wakes.added_turbulence": added_turbulence})
    result, details = run.analyses["wakes"], run.score_details["wakes"]
    width = np.stack([result["los_width_left"], result["los_width_right"]])
    deficit = np.stack([details["deficit_left"], details["deficit_right"]])
    return float(width[:, deficit.max(axis=0) < FREE].mean()), float(width[deficit >= WAKED].mean())


def _calibration(report: Report) -> None:
    report.text(
        f"The settings come from seeds {' and '.join(map(str, SET_ON))}. Of the thresholds in whole per cent, the pair "
        "is taken that, with its eight neighbours, misses and falsely flags the fewest periods. The line is fitted "
        "against the truth over the periods which that pair finds."
    )
    found, fixed = calibrated(), sl.load(SCENARIO).analyses["wakes"]
    rows = []
    for key, near in {"ti_threshold": 1.0, "delta_ti_threshold": 1.0, "slope": 0.03, "offset": 0.3}.items():
        verdict = report.check(abs(found[key] - getattr(fixed, key)) <= near)
        rows.append([f"`{key}`", f"{found[key]:.3g}", getattr(fixed, key), f"within {near:g}", verdict])
    report.table(["setting", "from these seeds", "in the scenario", "needed", ""], rows)


def _detection(report: Report) -> None:
    report.text("The scenario as it stands, on seeds that nothing was set on:")
    runs = [judged(seed) for seed in JUDGED_ON]

    def row(what: str, key: str, paper: str = "", low: float | None = None, high: float | None = None) -> list[object]:
        values = [scores[key] for scores in runs]
        needed, verdict = "", ""
        if low is not None:
            needed, verdict = f"≥ {low:g}", report.check(min(values) >= low)
        if high is not None:
            needed, verdict = f"≤ {high:g}", report.check(max(values) <= high)
        return [what, paper, *(f"{value:.3g}" for value in values), needed, verdict]

    rows = [
        row("waked periods", "waked_periods", low=100),
        row("free periods", "free_periods", low=100),
        row("bias in a right wake, at y > 0 [°]", "bias_right_wake", "positive", low=0),
        row("bias in a left wake, at y < 0 [°]", "bias_left_wake", "negative", high=0),
        row("share of waked periods found on the correct side", "hit_rate", low=0.9),
        row("share of free periods flagged", "false_alarm_rate", high=0.02),
        row("waked RMSE before [°]", "rmse_before", "7.68"),
        row("waked RMSE after [°]", "rmse_after", "4.22"),
        row("share by which the correction cuts it", "cut", "0.45", low=0.45),
        row("slope fitted to this seed [°/%]", "fitted_slope", "1.39"),
        row("waked RMSE with the paper's line [°]", "published"),
    ]
    report.table(["", "paper", *(f"seed {seed}" for seed in JUDGED_ON), "needed", ""], rows)
    report.text(
        "The simulated wake raises TI_LOS about twice as much for a degree of bias as the measured one did, so the "
        "paper's line over-corrects it. The strength of the added turbulence comes from published models and was not "
        "fitted to this site. The paper's RMSE is against a mast 120 m away, and ours against the wind at the hub. The "
        "ambient turbulence keeps one strength here, which makes a wake easier to find than in the field."
    )


def _mechanism(report: Report) -> None:
    (free, waked), (free_off, waked_off) = widths(True), widths(False)
    left = (waked_off - free_off) / (waked - free)
    report.text(
        "A deficit alone raises TI_LOS. The paper's mechanism is the width of each shot's own spectrum, shown here for "
        "one crossing of the wake, with the ambient box refined to 2 m:"
    )
    report.table(
        ["added turbulence", "`los_width`, free [m/s]", "waked [m/s]", "needed", ""],
        [
            ["on", f"{free:.2f}", f"{waked:.2f}", "at least doubled", report.check(waked > 2 * free)],
            ["off", f"{free_off:.2f}", f"{waked_off:.2f}", "under a quarter of that rise", report.check(left < 0.25)],
        ],
    )
    report.text(f"The {left:.0%} of the rise that stays comes from the deficit's gradient along the beam.")


def main() -> None:
    """Print the section."""
    report = Report(
        __file__,
        "Wake detection",
        Basis.PAPER_SETUP,
        "`scenarios/wake_detection.toml` is the site of Held and Mann (2019): a two-beam CW lidar on a V52, 215 m "
        "behind a Nordtank. A ten-minute period is waked if the mean deficit at a focus is 10 % or more, and free if "
        "it is under 1 % at both.",
    )
    for part in (_calibration, _detection, _mechanism):
        part(report)
    report.finish()


if __name__ == "__main__":
    main()
