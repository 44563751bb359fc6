"""Time and memory of whole runs at ten times the duration, the box's length and the beams.

Memory is the peak of what Python, NumPy and the kernels allocate, without the libraries' own fixed share.
"""

import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np

import simlidar as sl
from benchmarks._harness import QUICK, finish, on_its_own, timed

DURATION, BEAMS = (60, 5) if QUICK else (1200, 5)
LENGTH = 512 if QUICK else 8192  # nodes; enough for `DURATION`


def scenario(duration: float, length: int, beams: int, storage: str = "memory") -> dict[str, Any]:
    """A pulsed lidar with ten gates, whose beams lie on a cone and fire four times a second each."""
    around = np.linspace(0, 2 * np.pi, beams, endpoint=False)
    scan = {"kind": "beams", "angles": (12 * np.c_[np.cos(around), np.sin(around)]).tolist(), "dwell": 0.25 / beams}
    grid = {"shape": [length, 25, 25], "spacing": [2, 4, 4]}
    turbulence = {"kind": "mann", "intensity": 0.1, "grid": grid, "wrap": True, "storage": storage}
    return {
        "name": "scaling",
        "duration": duration,
        "turbine": {"diameter": 93, "hub_height": 80, "thrust_coefficient": 0.8},
        "wind": {"speed": 10, "induction": {"kind": "self_similar"}, "turbulence": turbulence},
        "lidars": {"front": {"kind": "pulsed", "distances": list(range(50, 150, 10)), "scan": scan}},
        "analyses": {"fit": {"kind": "model_fit", "lidar": "front", "model": "wind_induction", "period": 60}},
    }


def whole_run(table: dict[str, Any]) -> Callable[[], dict[str, Any]]:
    def work() -> dict[str, Any]:
        sl.run(table, report=False)
        return table

    return work


def traced_peak(table: dict[str, Any]) -> int:
    """Bytes, from one more run, since tracing would slow the timed ones."""
    tracemalloc.start()
    sl.run(table, report=False)
    return tracemalloc.get_traced_memory()[1]


def measured(table: dict[str, Any]) -> tuple[float, float]:
    """Warm time [s] and peak memory [MB]."""
    timing = timed(whole_run, table, repeats=1 if QUICK else 2, digest=traced_peak)
    return timing.warm, timing.result / 1e6


def main() -> None:
    # FFTs cost n·log n, and everything else n.
    longer_box = 10 * np.log(10 * LENGTH) / np.log(LENGTH)
    cases = {
        "the duration, on the same box": (scenario(10 * DURATION, LENGTH, BEAMS), 10.0),
        "the box's length": (scenario(DURATION, 10 * LENGTH, BEAMS), longer_box),
        "the duration and the box's length": (scenario(10 * DURATION, 10 * LENGTH, BEAMS), longer_box),
        "the box's length, on disk": (scenario(DURATION, 10 * LENGTH, BEAMS, "disk"), longer_box),
        "the beams, each fired as often": (scenario(DURATION, LENGTH, 10 * BEAMS), 10.0),
    }
    seconds, memory = measured(scenario(DURATION, LENGTH, BEAMS))
    work = f"{DURATION} s of {BEAMS} beams with ten gates, a Mann box of {LENGTH}×25×25, induction and a fit"
    on_its_own("Whole run", work, f"{seconds:.2f} s, {memory:.0f} MB allocated")
    for what, (table, allowed) in cases.items():
        longer, larger = measured(table)
        result = f"{longer / seconds:.1f}× the time, {larger / memory:.1f}× the memory"
        holds = longer <= allowed * seconds and larger <= 10 * memory
        on_its_own("Whole run", f"ten times {what}", result, f"at most {allowed:.0f}× and 10×", holds)
    finish()


if __name__ == "__main__":
    main()
