"""The report of a regression test: the answer, the verdicts, and each variable's errors case by case."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simlidar.report.items import Item, Plot, Table
from simlidar.report.page import Page, Section
from simlidar.report.regress_tables import Finding, Verdict, errors, regress_headline, titled
from simlidar.report.study_axes import shortened
from simlidar.report.style import COLOURS, literal, panels, styled

_MOST_DRAWN = 40  # cases


def regress_page(findings: Sequence[Finding], table: pd.DataFrame, summary: Mapping[str, Any], suite: str) -> Page:
    """`table` has a `value` for each `case`, `algorithm`, `figure` and seed."""
    cases = list(dict.fromkeys(finding.case for finding in findings))
    algorithms = list(dict.fromkeys(finding.algorithm for finding in findings))
    verdicts = {(finding.case, finding.algorithm): finding.verdict.value for finding in findings}
    rows = [[case, *(verdicts.get((case, name), "skipped") for name in algorithms)] for case in cases]
    sections = [
        Section("Result", regress_headline(findings, table, summary)),
        Section("Verdicts", [Table("Each algorithm on each case", ["case", *algorithms], rows)]),
    ]
    with styled():
        for variable, frame in errors(table).items():
            sections.append(Section(variable, _errors(variable, frame, findings, algorithms)))
    return Page(summary["name"], "A regression test of algorithms against their baseline.", sections, suite)


def _errors(variable: str, frame: pd.DataFrame, findings: Sequence[Finding], algorithms: list[str]) -> list[Item]:
    rows = [[case, *map(float, values)] for case, values in zip(frame.index, frame.values, strict=True)]
    table = Table(f"RMSE of {titled(variable)}", ["case", *frame.columns], rows)
    if len(frame) > _MOST_DRAWN or len(frame.columns) > len(COLOURS):
        return [table]
    moved = {
        (finding.case, finding.algorithm): change.before
        for finding in findings
        for change in finding.changes
        if change.figure == f"{variable}.rmse" and change.verdict is not Verdict.SAME
    }
    figure, (axes,) = panels(height=1.0 + len(frame) * (0.14 + 0.07 * len(frame.columns)))
    thickness = 0.8 / len(frame.columns)
    for place, name in enumerate(frame.columns):
        y = np.arange(len(frame)) - 0.4 + (place + 0.5) * thickness
        colour = COLOURS[(algorithms.index(name) if len(algorithms) <= len(COLOURS) else place)]
        axes.barh(y, frame[name], thickness, color=colour, label=literal(shortened(name, 30)))
        axes.plot([moved.get((case, name), np.nan) for case in frame.index], y, "kd", markersize=4, clip_on=False)
    axes.set_yticks(range(len(frame)), [literal(shortened(case, 30)) for case in frame.index])
    axes.set_ylim(len(frame) - 0.5, -0.5)
    axes.set_xlabel(literal(f"RMSE of {titled(variable)}"))
    figure.legend(loc="outside right upper")
    marks = " A diamond marks the baseline, where the error has moved by more than its tolerance." * bool(moved)
    return [Plot(f"{variable} rmse", figure, f"The mean over each case's seeds.{marks}"), table]
