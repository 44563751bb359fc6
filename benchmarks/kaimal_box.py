"""A Kaimal box beside PyConTurb, and how it grows with the number of points."""

import os
from collections.abc import Callable
from typing import Any
from unittest import mock

import numpy as np

from benchmarks._harness import QUICK, beside_peer, finish, named, on_its_own, timed
from simlidar.core.arrays import Floats
from simlidar.core.threads import thread_count
from simlidar.site.turbine import Turbine
from simlidar.wind.conditions import Conditions
from simlidar.wind.turbulence import Grid, Kaimal

STEPS, POINTS = (2400, 7) if QUICK else (2400, 17)
SPEED, DURATION, HUB_HEIGHT, SPACING = 10.0, 600.0, 150.0, 8.0  # every point is above 60 m, where Λ1 is constant
CONDITIONS = Conditions(Turbine(diameter=126, hub_height=HUB_HEIGHT), SPEED, DURATION)


def ours(points: int = POINTS) -> Callable[[], Any]:
    grid = Grid(shape=(STEPS, points, points), spacing=(SPEED * DURATION / STEPS, SPACING, SPACING))
    model = Kaimal(turbulence_class="A", scaling="exact", grid=grid)  # PyConTurb scales to the full σ too

    def work() -> Any:
        box = model.dataset(model.generate(CONDITIONS, 1), CONDITIONS)
        return [box[name].values for name in "uvw"]

    return work


def pyconturb() -> Callable[[], Any]:
    from pyconturb import gen_spat_grid, gen_turb

    across = SPACING * (np.arange(POINTS) - POINTS // 2)
    points = gen_spat_grid(across, HUB_HEIGHT + across)
    wind = {"u_ref": SPEED, "z_ref": HUB_HEIGHT, "turb_class": "A", "alpha": 0.0}

    def work() -> Any:
        # Single precision and several frequencies at a time were its quickest settings.
        series = gen_turb(points, T=DURATION, nt=STEPS, seed=1, dtype=np.float32, nf_chunk=10, **wind)
        return [series.filter(regex=f"^{name}_").to_numpy().reshape(STEPS, POINTS, POINTS) for name in "uvw"]

    return work


def statistics(components: Any) -> Floats:
    """σ of u, v and w, and the coherence of u between neighbours from 0.03 to 0.15 Hz."""
    frequency = np.fft.rfftfreq(STEPS, DURATION / STEPS)
    modes = np.fft.rfft(components[0], axis=0)[(frequency > 0.03) & (frequency < 0.15)]
    coherence = np.mean(modes[:, 1:] * modes[:, :-1].conj()).real / np.mean(np.abs(modes) ** 2)
    return np.array([*(np.sqrt(np.var(values, axis=0).mean()) for values in components), coherence])


def main() -> None:
    mine = timed(ours, repeats=5, digest=statistics, cold=True)
    trials = []
    for threads in {1} if QUICK else {1, thread_count()}:  # its matrices are small, and threads do not always pay
        with mock.patch.dict(os.environ, OPENBLAS_NUM_THREADS=str(threads)):
            trials.append(timed(pyconturb, repeats=0, digest=statistics))
    theirs = min(trials, key=lambda trial: trial.warm)
    gap = np.abs(mine.result / theirs.result - 1).max()
    work = f"{POINTS}×{POINTS} points, three components, {STEPS:,} steps"
    how = f"σu, σv, σw and the coherence of u within {100 * gap:.1f} %"
    beside_peer("Kaimal box", work, mine, named("pyconturb"), theirs, 100, gap < 0.15, how)
    wide = round(POINTS * 10**0.5)
    slower = timed(ours, wide, digest=len).warm / mine.warm
    on_its_own("Kaimal box", f"ten times the points ({wide}×{wide})", f"{slower:.1f}× the time", "14×", slower < 14)
    finish()


if __name__ == "__main__":
    main()
