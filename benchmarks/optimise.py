"""The three-beam map of 30 × 30 layouts, and the global search over the same bounds. Both use every core."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import simlidar as sl
from benchmarks._harness import QUICK, SCALING_HEADER, finish, on_its_own, timed
from benchmarks.sweep import without_workers

SCENARIO = Path(__file__).resolve().parents[1] / "scenarios/three_beam.toml"


def searching(search: dict[str, Any]) -> Callable[[], dict[str, Any]]:
    return lambda: sl.optimise(sl.load(SCENARIO, {"optimise.search": search})).summary


def main() -> None:
    points, shorter = (4, {"population": 3, "generations": 1}) if QUICK else (30, {})
    drawn, found = (
        timed(searching, search, repeats=0, digest=without_workers)
        for search in ({"kind": "grid", "points": points}, {"kind": "global"} | shorter)
    )
    print(SCALING_HEADER)
    what = f"the three-beam map of {points} × {points} layouts, with the start of its workers"
    on_its_own("Optimise", what, f"{drawn.first:.3g} s", "under 20 s", drawn.first < 20)
    ours, theirs = found.result["best"]["goal"], drawn.result["best"]["goal"]
    result = f"{ours:.5f} and {theirs:.5f} rad/m; {found.result['trials']} trials in {found.first:.3g} s"
    what = "best cut-off of the global search, and of the map"
    on_its_own("Optimise", what, result, "within 1 %", abs(ours / theirs - 1) < 0.01)
    finish()


if __name__ == "__main__":
    main()
