"""Does the validation accept the true flow and reject a wrong one, on the campaign of Meyer Forsting et al. (2017)?

Seeds 1 to 3 and 101 to 103 were used while the method was written, and are left out. Give others as arguments.
"""

import sys

import numpy as np
import xarray as xr

import simlidar
from simlidar.analysis import Context
from validation._report import SCENARIOS, Basis, Report

SEEDS = (7301, 7302, 7303)
SCALES = (0.7, 1.0, 1.3)
SEARCHES = ((0.7, 1.0), (1.3, 1.0))  # thrust scales that should fail and pass
HALVINGS = 4
WELL_FILLED = 100  # points in a cell, of a period's 120 passes


def judged(seed: int, halvings: int) -> dict[float, xr.Dataset]:
    """One campaign against libraries by their thrust scale, with a bisection for where the verdict turns."""
    scenario = simlidar.load(SCENARIOS / "triple_lidar.toml", {"seed": seed})
    run = simlidar.run(scenario, report=False)
    context = Context(scenario.turbine, instruments=scenario.lidars, datasets={"lidars.scanner": run.lidars["scanner"]})
    results = {1.0: run.analyses["cfd"]}

    def passes(scale: float) -> bool:
        results[scale] = scenario.changed({"analyses.cfd.library.thrust_scale": scale}).analyses["cfd"].run(context)
        return bool(results[scale]["passed"])

    for wrong, right in SEARCHES:
        if not passes(wrong):
            for _ in range(halvings):
                middle = (wrong + right) / 2
                wrong, right = (wrong, middle) if passes(middle) else (middle, right)
    return results


def per_cent(value: xr.DataArray | float) -> str:
    """A share as text."""
    return f"{100 * float(value):.2f}"


def verdict_row(report: Report, seed: int, scale: float, result: xr.Dataset) -> list[object]:
    """The verdict on one library, and whether it is the right one."""
    as_printed = abs(result["mean_difference"].sel(component="u"))
    at_radius, beyond = as_printed.interp(x=-20.5).max(), as_printed.where(result["judged"]).max()
    right = not result["passed"]
    if scale == 1:
        right = bool(result["passed"] and max(result["difference_at_one_radius"], at_radius) < 0.013 and beyond < 0.02)
    return [
        seed,
        f"{scale:g}",
        f"{per_cent(result['difference_at_one_radius'])} ({per_cent(at_radius)})",
        f"{per_cent(result['largest_difference'])} ± {per_cent(result['largest_difference_uncertainty'])} "
        f"({per_cent(beyond)})",
        ("passes" if result["passed"] else "fails") + ", within its uncertainty" * (not result["conclusive"]),
        report.check(right),
    ]


def plain_row(seed: int, scale: float, result: xr.Dataset) -> list[object]:
    """The plain comparison on the same points."""

    def by_period(largest: xr.DataArray) -> str:
        largest = largest.dropna("period")
        passing = int((largest <= result["tolerance"]).sum())
        return f"{per_cent(largest.min())} to {per_cent(largest.max())}; {passing} of {largest.size} pass"

    count = result["plain_count"].where(result["judged"] & (result["plain_count"] >= WELL_FILLED))
    difference = (result["plain_model"] - result["plain_measured"]).where(count.notnull())
    pooled = (count * difference).sum("period", min_count=1) / (count * result["period_speed"]).sum("period")
    return [
        seed,
        f"{scale:g}",
        by_period(result["plain_period_difference"]),
        per_cent(result["plain_largest_difference"]),
        by_period(abs(difference / result["period_speed"]).max(["x", "y"])),
        per_cent(abs(pooled).max()),
    ]


def main() -> None:
    """Print the section."""
    report = Report(
        __file__,
        "Accepting a right flow model and rejecting a wrong one",
        Basis.PAPER_SETUP,
        "`triple_lidar.toml`: three CW lidars, 187 cells and the ten periods of Meyer Forsting et al. (2017), in Mann "
        "turbulence whose gusts drive a yawing vortex cylinder. The library is that cylinder, with its thrust scaled. "
        "These seeds were not used in development. Differences in mean u are in per cent of the free stream, the "
        "largest across the rotor: as judged, and in brackets by eqs. 19 and 24 as printed. The paper found 1.3 at one "
        "radius and 2 beyond 0.8 R, which the true flow must meet both ways.",
    )
    seeds = [int(word) for word in sys.argv[1:]] or SEEDS
    results = {seed: judged(seed, HALVINGS * (seed == seeds[0])) for seed in seeds}
    cases = [(seed, scale, found[scale]) for scale in SCALES for seed, found in results.items()]
    header = ["seed", "thrust scale", "at 1 R", "beyond 0.8 R", "verdict", "criterion"]
    report.table(header, [verdict_row(report, *case) for case in cases])
    errors = [100 * (scale - 1) for scale, result in results[seeds[0]].items() if not result["passed"]]
    low, high = (min((error for error in errors if error * sign > 0), key=abs, default=np.nan) for sign in (-1, 1))
    report.text(
        f"The smallest thrust errors that fail at the tolerance of 2 % are {low:+.0f} % and {high:+.0f} %, found to "
        f"within 2 points on seed {seeds[0]}."
    )
    report.text(
        "The plain comparison sets each period's averages against the solution for its mean speed; here are its "
        "largest differences beyond 0.8 R. The paper does not take all periods together. The worst cells tend to be "
        f"those that the yawing scan seldom reaches, so the last two columns keep only cells with {WELL_FILLED} points "
        "in a period."
    )
    header = [
        "seed",
        "thrust scale",
        "single periods",
        "together",
        "single periods, full cells",
        "together, full cells",
    ]
    report.table(header, [plain_row(*case) for case in cases])
    report.finish()


if __name__ == "__main__":
    main()
