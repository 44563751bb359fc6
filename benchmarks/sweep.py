"""How sweeps scale: with jobs, with layouts in one wind, and in memory with the number of cases.

Each sweep writes a new folder, without a report. Times are of a second sweep, whose workers have started.
"""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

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


def without_workers(result: Any) -> Any:
    """Idle workers would keep the timing process from ending."""
    get_reusable_executor(reuse=True).shutdown()
    return result


def main() -> None:
    print(SCALING_HEADER)
    count, repeats = (4, 0) if QUICK else (100, 1)
    one, two = (timed(sweeping, layouts(count), jobs, repeats=repeats, digest=without_workers) for jobs in (1, 2))
    if one.result[0] != two.result[0]:
        raise SystemExit("one job and two gave different tables")
    what, ratio = f"{count} cones in one Mann wind", one.warm / two.warm
    result = f"{one.warm:.3g} s and {two.warm:.3g} s, **{ratio:.2f}×**; {one.first / two.first:.2f}× from a cold start"
    on_its_own("Sweep", f"{what}: one single-threaded job, and two jobs", result, "1.7×", ratio >= 1.7)
    on_its_own("Sweep", f"{what}: boxes made by two jobs", str(two.result[1]), "1", two.result[1] == 1)

    # With one job, a single process holds all that a worker and the gathering of results do.
    counts = (3, 30) if QUICK else (1000, 10_000)
    few, many = (timed(sweeping, small_cases(count), 1, repeats=0) for count in counts)
    result = f"{gigabytes(few.memory)} and {gigabytes(many.memory)}; {1e3 * many.warm / counts[1]:.0f} ms a case"
    what = f"peak memory of {counts[0]:,} and of {counts[1]:,} small cases, one job"
    on_its_own("Sweep", what, result, "within 20 %", many.memory < 1.2 * few.memory)
    finish()


if __name__ == "__main__":
    main()
