"""How sweeps scale: with jobs, with layouts in one wind, and in memory with the number of cases.

Each sweep writes a new folder, without a report. One job and two take turns, since the speed of a shared machine
drifts by more than the margin of the target; the first turn, which starts the workers, is given apart.
"""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from joblib.externals.loky import get_reusable_executor

import simlidar as sl
from benchmarks._harness import QUICK, SCALING_HEADER, finish, gigabytes, on_its_own, timed

SITE = {"turbine": {"diameter": 93, "hub_height": 80}, "wind": {"speed": 9}}
FIT = {"analyses": {"fit": {"kind": "model_fit", "lidar": "cone", "model": "wind"}}}


def layouts(count: int) -> dict[str, Any]:
    """Cones of a CW lidar in Mann turbulence."""
    turbulence = {"kind": "mann", "intensity": 0.1, "grid": {"spacing": [8, 16, 16] if QUICK else [2, 4, 4]}}
    cone = {"kind": "cw", "distances": [40, 80], "scan": {"kind": "cone", "half_angle": 15, "points": 50, "period": 1}}
    vary = {"lidars.cone.scan.half_angle": {"start": 10, "stop": 25, "count": count}}
    own = {"duration": 10 if QUICK else 600, "wind": {"speed": 9, "turbulence": turbulence}, "lidars": {"cone": cone}}
    return SITE | FIT | own | {"sweep": {"vary": vary}}


def small_cases(count: int) -> dict[str, Any]:
    """Ten seconds of steady wind each."""
    beams = {"kind": "beams", "angles": [[-15, 10], [15, 10], [-15, -10], [15, -10]]}
    lidar = {"distances": [80], "scan": beams, "probe": {"kind": "point"}}
    vary = {"wind.misalignment": {"start": -20, "stop": 20, "count": count}}
    return SITE | FIT | {"duration": 10, "lidars": {"cone": lidar}, "sweep": {"vary": vary}}


def sweeping(scenario: dict[str, Any], jobs: int) -> Callable[[], tuple[bytes, int]]:
    def work() -> tuple[bytes, int]:
        with tempfile.TemporaryDirectory() as folder:
            summary = sl.sweep(scenario, folder, jobs=jobs, report=False).summary
            if summary["failed"]:
                raise RuntimeError(summary["failures"])
            return Path(folder, "sweep.csv").read_bytes(), summary["boxes_made"]

    return work


def in_turns(count: int, turns: int) -> Callable[[], tuple[list[list[float]], int]]:
    """Work that gives the seconds of one job and of two in each turn, and the most boxes that a sweep made."""

    def work() -> tuple[list[list[float]], int]:
        seconds, tables, boxes = [], set(), 0
        for _ in range(turns):
            seconds.append([])
            for jobs in (1, 2):
                start = time.perf_counter()
                table, made = sweeping(layouts(count), jobs)()
                seconds[-1].append(time.perf_counter() - start)
                tables.add(table)
                boxes = max(boxes, made)
        get_reusable_executor(reuse=True).shutdown()  # idle workers would keep this process from ending
        if len(tables) > 1:
            raise RuntimeError("one job and two gave different tables")
        return seconds, boxes

    return work


def main() -> None:
    print(SCALING_HEADER)
    count, turns = (4, 1) if QUICK else (100, 7)
    (cold, *warm), boxes = timed(in_turns, count, turns + 1, repeats=0).result
    (one, two), ratios = np.median(warm, axis=0), np.divide(*np.transpose(warm))
    what, ratio = f"{count} cones in one Mann wind", np.median(ratios)
    result = f"{one:.3g} s and {two:.3g} s, **{ratio:.2f}×** (median of {turns} turns, {ratios.min():.2f} to "
    result += f"{ratios.max():.2f}); {cold[0] / cold[1]:.2f}× with the start of the workers"
    on_its_own("Sweep", f"{what}: one single-threaded job, and two jobs", result, "1.7×", ratio >= 1.7)
    on_its_own("Sweep", f"{what}: boxes made", str(boxes), "1", boxes == 1)

    # With one job, a single process holds all that a worker and the gathering of results do.
    counts = (3, 30) if QUICK else (1000, 10_000)
    few, many = (timed(sweeping, small_cases(count), 1, repeats=0) for count in counts)
    result = f"{gigabytes(few.memory)} and {gigabytes(many.memory)}; {1e3 * many.warm / counts[1]:.0f} ms a case"
    what = f"peak memory of {counts[0]:,} and of {counts[1]:,} small cases, one job"
    on_its_own("Sweep", what, result, "within 20 %", many.memory < 1.2 * few.memory)
    finish()


if __name__ == "__main__":
    main()
