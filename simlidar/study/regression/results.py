"""A finished regression test."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from simlidar.report.items import Item
from simlidar.report.regress_tables import Finding, regress_headline
from simlidar.report.shown import Shown


@dataclass(frozen=True, repr=False, eq=False)
class Regression(Shown):
    """Everything that a suite gave."""

    findings: tuple[Finding, ...]
    """For each `case` and `algorithm`, the `verdict`, whether it `passed`, and the `changes` of its figures."""
    table: pd.DataFrame
    """As in scores.csv: one row for each case, algorithm, figure and seed, with its `value`."""
    summary: dict[str, Any]
    """As in summary.json."""
    baseline: Path
    """The baseline's file."""

    @property
    def passed(self) -> bool:
        """Whether nothing got worse, failed or went uncompared."""
        return bool(self.summary["passed"])

    def headline(self) -> list[Item]:
        return regress_headline(self.findings, self.table, self.summary)
