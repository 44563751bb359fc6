"""Wake detection at Held and Mann's site, judged on seeds that its settings have never seen."""

import numpy as np

import simlidar as sl
from simlidar.study.results import Run
from simlidar.study.scorers.wakes import FREE, WAKED
from validation._report import SCENARIOS, Basis, Report

SCENARIO = SCENARIOS / "wake_detection.toml"
SEEDS = (1, 2, 3)  # the scenario's thresholds and correction were set on 901 and 902
ONE_CROSSING = 36_000  # s


def widths(run: Run) -> tuple[float, float]:
    """The mean `los_width` of beams whose focus is free, and of those whose focus is waked [m/s]."""
    result, details = run.analyses["wakes"], run.score_details["wakes"]
    width = np.stack([result["los_width_left"], result["los_width_right"]])
    deficit = np.stack([details["deficit_left"], details["deficit_right"]])
    return float(width[:, deficit.max(axis=0) < FREE].mean()), float(width[deficit >= WAKED].mean())


def published_rmse(run: Run) -> float:
    """The RMSE of the waked periods [degrees], had the paper's line corrected them."""
    result, details = run.analyses["wakes"], run.score_details["wakes"]
    added = (1.39 * result["delta_ti"] + 0.13).where(result["wake_state"] > 0, 0.0)
    error = (result["uncorrected_misalignment"] + added - details["misalignment"]).values
    return float(np.sqrt(np.mean(error[details["wake_state"].values > 0] ** 2)))


def main() -> None:
    """Print the section."""
    report = Report(
        __file__,
        "Wake detection",
        Basis.PAPER_SETUP,
        "`scenarios/wake_detection.toml` is the site of Held and Mann (2019): a two-beam CW lidar on a V52, 215 m "
        "behind a Nordtank. A ten-minute period is waked if the mean deficit at a focus is 10 % or more, and free if "
        "it is under 1 % at both. Thresholds and correction were set on seeds 901 and 902, and are judged here on others.",
    )
    runs = []
    for seed in SEEDS:
        run = sl.run(sl.load(SCENARIO, {"seed": seed}), report=False)
        runs.append(run.summary["scores"]["wakes"] | {"published": published_rmse(run)})
        runs[-1]["cut"] = 1 - runs[-1]["rmse_after"] / runs[-1]["rmse_before"]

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
    report.table(["", "paper", *(f"seed {seed}" for seed in SEEDS), "needed", ""], rows)
    report.text(
        "The simulated wake raises TI_LOS about twice as much for a degree of bias as the measured one did, so the "
        "paper's line over-corrects it. The strength of the added turbulence comes from published models and was not "
        "fitted to this site. The paper's RMSE is against a mast 120 m away, and ours against the wind at the hub."
    )

    changes = ({"duration": ONE_CROSSING, "wind.wakes.added_turbulence": added} for added in (True, False))
    (free, waked), (free_off, waked_off) = (
        widths(sl.run(sl.load(SCENARIO, change), report=False)) for change in changes
    )
    left = (waked_off - free_off) / (waked - free)
    report.text("A deficit alone raises TI_LOS. The paper's mechanism is the width of each shot's own spectrum:")
    report.table(
        ["added turbulence", "`los_width`, free [m/s]", "waked [m/s]", "needed", ""],
        [
            ["on", f"{free:.2f}", f"{waked:.2f}", "at least doubled", report.check(waked > 2 * free)],
            ["off", f"{free_off:.2f}", f"{waked_off:.2f}", "under a quarter of that rise", report.check(left < 0.25)],
        ],
    )
    report.text(
        f"The {left:.0%} of the rise that stays comes from the deficit's gradient along the beam. The ambient box has "
        "no eddies below its spacing, so the free width is on the low side."
    )
    report.finish()


if __name__ == "__main__":
    main()
