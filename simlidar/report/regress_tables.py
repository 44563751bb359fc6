"""What a regression test found, in words and tables."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import pandas as pd

from simlidar.core.variables import attributes
from simlidar.report.items import Item, Table, Text, cell, readable_units

_MOST_ROWS = 40
_NAMED_CASES = 8
_FIRST = ("wind_speed", "misalignment", "shear_exponent", "veer", "induction_factor", "rotor_speed")


class Verdict(StrEnum):
    """How an algorithm did on a case, beside the baseline."""

    WORSE = "worse"
    FAILED = "failed"
    CHANGED = "changed"  # the case is another one, and so was not compared
    REMOVED = "removed"
    BETTER = "better"
    NEW = "new"
    SAME = "same"


@dataclass(frozen=True)
class Change:
    """One figure in the baseline and now: a mean over the seeds, or for a count their sum."""

    figure: str
    units: str
    before: float
    after: float
    tolerance: float
    worse_seeds: int
    seeds: int
    verdict: Verdict

    def __str__(self) -> str:
        units = f" {readable_units(self.units)}".rstrip()
        return f"{self.figure} from {cell(self.before)} to {cell(self.after)}{units} (tolerance {cell(self.tolerance)})"


@dataclass(frozen=True)
class Finding:
    """How an algorithm did on a case."""

    case: str
    algorithm: str
    verdict: Verdict
    reason: str = ""
    changes: tuple[Change, ...] = ()
    accepted: bool = False  # by an update

    @property
    def passed(self) -> bool:
        """Whether it lets the suite pass."""
        return self.accepted or self.verdict in (Verdict.SAME, Verdict.BETTER, Verdict.NEW)

    def __str__(self) -> str:
        moved = [str(change) for change in self.changes if change.verdict is self.verdict is not Verdict.SAME]
        words = self.reason or "; ".join(moved)
        return f"{self.algorithm} on {self.case}: {self.verdict}{': ' * bool(words)}{words}"


def regress_headline(findings: Sequence[Finding], table: pd.DataFrame, summary: Mapping[str, Any]) -> list[Item]:
    """The answer, what went wrong, what moved, and the league."""
    items: list[Item] = [Text(answer(findings, summary), notice=not summary["passed"])]
    reasons = defaultdict(list)
    for finding in findings:
        if finding.reason:
            reasons[finding.algorithm, finding.verdict, finding.reason].append(finding.case)
    if reasons:
        rows = [[algorithm, _some(cases), verdict.value, why] for (algorithm, verdict, why), cases in reasons.items()]
        items.append(Table("Not compared", ["algorithm", "cases", "verdict", "why"], rows))
    for verdict in (Verdict.WORSE, Verdict.BETTER):
        if moved := list(_moved(findings, verdict)):
            cut = f" (the first {_MOST_ROWS} of {len(moved)}; summary.json has all)" * (len(moved) > _MOST_ROWS)
            header = ["algorithm", "case", "figure", "unit", "baseline", "now", "tolerance", "seeds worse"]
            items.append(Table(f"{verdict.capitalize()} than the baseline{cut}", header, moved[:_MOST_ROWS]))
    return [*items, *league(table), *(Text(note) for note in summary["notes"])]


def answer(findings: Sequence[Finding], summary: Mapping[str, Any]) -> str:
    """The outcome, and what to do about it."""
    counts = Counter(finding.verdict for finding in findings)
    tally = ", ".join(f"{counts[verdict]} {verdict}" for verdict in Verdict if counts[verdict])
    if summary["passed"]:
        start = "Updated" if summary["updated"] else "First run" if counts[Verdict.NEW] == len(findings) else "Passed"
        return f"{start}: {tally}." + f" Stored the baseline {summary['baseline']}; commit it." * summary["stored"]
    cases = _some(list(dict.fromkeys(finding.case for finding in findings if not finding.passed)))
    start = "Regression" if counts[Verdict.WORSE] else "Failed" if counts[Verdict.FAILED] else "Not comparable"
    remedy = "If this is intended, accept it with --update."
    if counts[Verdict.FAILED]:
        remedy = "Nothing is stored while an algorithm fails: mend it, or list the case under [skip]."
    return f"{start} in {cases}: {tally}. {remedy}"


def errors(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """For each variable that has a value, the RMSE's mean over the seeds, on (case, algorithm)."""
    rows = table[table["figure"].str.endswith(".rmse")].dropna() if len(table) else table
    found = {}
    for figure, part in rows.groupby("figure", sort=False):
        found[figure.removesuffix(".rmse")] = part.pivot_table("value", "case", "algorithm", sort=False)
    return {name: found[name] for name in dict.fromkeys((*_FIRST, *found)) if name in found}


def league(table: pd.DataFrame) -> list[Table]:
    """Algorithms by their RMSE, in the mean over the cases in which all that give a variable have a value."""
    if not (by_variable := errors(table)):
        return []
    means = pd.DataFrame({titled(name): frame.dropna().mean() for name, frame in by_variable.items()})
    means = means.sort_values(list(means.columns), kind="stable")
    rows = [[name, *map(float, values)] for name, values in zip(means.index, means.values, strict=True)]
    return [Table("League: RMSE, in the mean over the cases that the algorithms share", ["algorithm", *means], rows)]


def titled(variable: str) -> str:
    """A variable's name with its unit."""
    units = readable_units(attributes(variable).get("units"))
    return f"{variable} [{units}]" if units else variable


def _moved(findings: Sequence[Finding], verdict: Verdict) -> Iterator[list[Any]]:
    for finding in findings:
        for change in finding.changes:
            if change.verdict is verdict:
                names = [finding.algorithm, finding.case, change.figure, readable_units(change.units)]
                yield [*names, change.before, change.after, change.tolerance, f"{change.worse_seeds} of {change.seeds}"]


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:_NAMED_CASES]) + f" and {len(names) - _NAMED_CASES} more" * (len(names) > _NAMED_CASES)
