"""Today's figures beside the baseline's, seed by seed."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from simlidar.core.variables import attributes
from simlidar.report.regress_tables import Change, Finding, Verdict
from simlidar.study.regression.baseline import Baseline, StoredCase, differences
from simlidar.study.regression.settings import Tolerance
from simlidar.study.regression.suite import Suite
from simlidar.study.regression.trials import ERRORS, Figures, Tried

_SAME_SIGNAL = 1e-3  # m/s; far above the rounding of another machine, and far below the tolerances

Values = Sequence[float | None]


def findings(suite: Suite, tried: dict[str, Tried], now: Baseline, before: Baseline | None) -> Iterator[Finding]:
    """One for each case and algorithm that the suite or the baseline has."""
    earlier = before.cases if before else {}
    for case, results in tried.items():
        stored = earlier.get(case)
        altered = "" if stored is None else alteration(stored, now.cases[case])
        for algorithm in suite.algorithms_on(case):
            found = partial(Finding, case, algorithm)
            if algorithm in results.failures:
                yield found(Verdict.FAILED, results.failures[algorithm])
            elif stored is None or algorithm not in stored.figures:
                yield found(Verdict.NEW)
            elif altered:
                yield found(Verdict.CHANGED, altered)
            else:
                tolerance = partial(suite.tolerance, case)
                changes = tuple(_changes(stored.figures[algorithm], results.figures[algorithm], tolerance))
                seen = {change.verdict for change in changes}
                ranked = (verdict for verdict in (Verdict.WORSE, Verdict.BETTER) if verdict in seen)
                yield found(next(ranked, Verdict.SAME), "", changes)
    for case, stored in earlier.items():
        for algorithm in stored.figures:
            if case not in tried or algorithm not in suite.algorithms_on(case):
                yield Finding(case, algorithm, Verdict.REMOVED, "it is in the baseline, and no longer in the suite")


def alteration(before: StoredCase, after: StoredCase) -> str:
    """Why the two are not the same case; empty if they are."""
    if words := differences(before.settings | {"seeds": before.seeds}, after.settings | {"seeds": after.seeds}):
        return f"the case has changed: {words}"
    if words := differences(before.grid, after.grid):
        return f"the case needs another box, and so meets another wind: {words}"
    for key in before.signals.keys() & after.signals.keys():
        old, new = (np.array(case.signals[key], float) for case in (before, after))
        if not np.allclose(old, new, rtol=0, atol=_SAME_SIGNAL, equal_nan=True):
            return "the case has the same settings but other wind or measurements; a plug-in or simlidar has changed"
    return ""


def _changes(before: Figures, after: Figures, tolerance_of: Callable[[str], Tolerance]) -> Iterator[Change]:
    """A variable that has lost rows is told by its count alone, since its errors are no longer of the same rows."""
    fewer = {key.removesuffix(".count") for key in before if key.endswith(".count") and _lost(before, after, key)}
    for key, old in before.items():
        name, _, error = key.rpartition(".")
        name, error = (name, error) if error in ERRORS and f"{name}.count" in before else (key, "")
        if error == "count":
            gained = np.array(after.get(key, 0), float) - np.array(old, float)
            verdict = Verdict.WORSE if name in fewer else Verdict.BETTER if gained.any() else Verdict.SAME
            total, worse = int(np.nansum(np.array(old, float))), int((gained < 0).sum())
            yield Change(key, "1", total, total + int(np.nansum(gained)), 0, worse, len(old), verdict)
        elif name not in fewer and (error or tolerance_of(name).better):
            units = attributes(name).get("units", "")
            if change := _change(key, units, error, old, after.get(key, [None] * len(old)), tolerance_of(name)):
                yield change


def _lost(before: Figures, after: Figures, key: str) -> bool:
    return bool((np.array(after.get(key, 0), float) < np.array(before[key], float)).any())


def _change(key: str, units: str, error: str, before: Values, after: Values, tolerance: Tolerance) -> Change | None:
    """Over the seeds for which the baseline has a value; None if it has none."""
    old, new = np.array(before, float), np.array(after, float)
    old, new = old[np.isfinite(old)], new[np.isfinite(old)]
    if not old.size:
        return None
    if error == "bias":  # of the mean, in which the turbulence of single seeds cancels
        sign_old, sign_new = np.sign(old.mean()), np.sign(new.mean())
        growth = sign_new * new - sign_old * old
    else:
        growth = old - new if tolerance.better == "higher" and not error else new - old
    allowed = max(tolerance.absolute, tolerance.relative * abs(old.mean()))
    mean = round(growth.mean(), 12) if np.isfinite(growth).all() else np.inf
    verdict = Verdict.WORSE if mean > allowed else Verdict.BETTER if mean < -allowed else Verdict.SAME
    worse = int((~(np.abs(new) <= np.abs(old) if error else growth <= 0)).sum())
    return Change(key, units, float(old.mean()), float(new.mean()), float(allowed), worse, old.size, verdict)
