"""Two months of a four-beam lidar in turbulence, and how the time grows with the periods."""

import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import psutil

import simlidar as sl
from benchmarks._harness import QUICK, SCALING_HEADER, finish, gigabytes, on_its_own, timed

PERIODS = 40 if QUICK else 8640
JOBS = 2


def scenario(periods: int) -> dict[str, Any]:
    spread = {"shear_std": 0.08, "intensity_spread": 0.25, "misalignment_std": 4, "air_density_std": 0.02}
    return {
        "turbine": {"preset": "siemens_2300_93"},
        "wind": {
            "speed": 8,
            "profile": {"kind": "power_law", "exponent": 0.2},
            "induction": "self_similar",
            "turbulence": {"kind": "mann", "intensity": 0.1},
        },
        "campaign": {"periods": periods, "climate": {"rose": [1, 1, 2, 3]} | spread} | ({"boxes": 1} if QUICK else {}),
        "lidars": {"front": {"preset": "wind_iris_4", "position": [2.5, 0, 2]}},
        "analyses": {"fit": {"kind": "model_fit", "lidar": "front", "model": "wind_induction", "gates": [0, 1, 2, 3]}},
    }


def held() -> int:
    """Bytes of this process and its workers. Where the system tells, a box that they share counts once."""
    total, own = 0, psutil.Process()
    for process in (own, *own.children(recursive=True)):
        with suppress(psutil.Error):
            memory = process.memory_full_info()
            total += getattr(memory, "pss", memory.rss)
    return total


def campaign(periods: int) -> Callable[[], tuple[int, float]]:
    def work() -> tuple[int, float]:
        from joblib.externals.loky import get_reusable_executor

        peaks, done = [0], threading.Event()

        def watch() -> None:
            while not done.wait(0.5):
                peaks.append(held())

        threading.Thread(target=watch, daemon=True).start()
        summary = sl.run(scenario(periods), jobs=JOBS, report=False).summary
        done.set()
        peaks.append(held())
        get_reusable_executor().shutdown()  # idle workers would keep this process from ending
        return max(peaks), summary["scores"]["fit"]["wind_speed"]["gain"]

    return work


def main() -> None:
    print(SCALING_HEADER)
    tenth, whole = (timed(campaign, periods, repeats=0) for periods in (PERIODS // 10, PERIODS))
    (memory, gain), ratio = whole.result, whole.first / tenth.first
    what = f"{PERIODS:,} periods of a four-beam lidar with ten gates in Mann turbulence, fitted, on {JOBS} cores"
    on_its_own("Campaign", what, f"{whole.first:.0f} s; gain {gain:.4f}", "under 300 s", whole.first < 300)
    memory = max(memory, whole.memory)
    on_its_own("Campaign", "peak memory of all its processes", gigabytes(memory), "under 2 GB", memory < 2e9)
    what = f"time over that of {PERIODS // 10:,} periods, which make the same number of boxes"
    on_its_own("Campaign", what, f"{ratio:.1f}× ({tenth.first:.0f} s)", "at most 10×, within a tenth", ratio < 11)
    finish()


if __name__ == "__main__":
    main()
