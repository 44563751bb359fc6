"""The report of an optimisation: the best settings, and how flat the optimum is."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.lines import Line2D

from simlidar.report.items import Item, Plot
from simlidar.report.page import Page, Section
from simlidar.report.study_axes import heat_map, key_label, places_on
from simlidar.report.study_tables import optimum_headline
from simlidar.report.style import COLOURS, panels, styled

_ACROSS = 3  # panels
_OUTSIDE = "#bbbbbb"  # the colour of what breaks a limit
_DASHES: tuple[Any, ...] = ("solid", "dashed")
_STAR: dict[str, Any] = {"marker": "*", "markersize": 14, "color": COLOURS[1], "mec": "white", "linestyle": ""}


def optimise_page(dataset: xr.Dataset, summary: Mapping[str, Any], settings: str) -> Page:
    """The answer, the map or the course of the search, and the goal along each setting."""
    sections = [Section("Results", optimum_headline(dataset, summary))]
    names = [name for name in dataset.attrs["axes"].splitlines() if len(set(dataset[name].values)) > 1]
    if names and dataset["goal"].notnull().any():
        with styled():
            course = _map(dataset, summary, names) if summary["map"] else _course(dataset, summary)
            sections.append(Section("Map" if summary["map"] else "Search", list(course)))
            sections.append(Section("How flat the optimum is", [_profiles(dataset, summary, names)]))
    return Page(summary["name"], f"The settings that {summary['direction']} {summary['goal']}.", sections, settings)


def _sign(summary: Mapping[str, Any]) -> int:
    return 1 if summary["direction"] == "maximise" else -1


def _levels(summary: Mapping[str, Any]) -> list[tuple[float, str]]:
    """The goal at each distance from the best, with its label."""
    best = summary["best"] and summary["best"]["goal"]
    shares = [part["within"] for part in summary["near_best"]]
    return [(best - _sign(summary) * share * abs(best), f"{100 * share:g} % from the best") for share in shares]


def _map(dataset: xr.Dataset, summary: Mapping[str, Any], names: list[str]) -> Iterator[Item]:
    if len(names) < 2:
        return
    across, up = sorted(sorted(names, key=lambda name: -len(set(dataset[name].values)))[:2], key=names.index)
    (column, xs), (row, ys) = (pd.factorize(dataset[name].values) for name in (across, up))
    allowed = dataset["status"].values == "ok"
    # Written from worst to best, so that each cell ends with its best trial.
    order = np.lexsort((np.nan_to_num(_sign(summary) * dataset["goal"].values, nan=-np.inf), allowed))
    chosen = np.zeros((len(xs), len(ys)), int)
    chosen[column[order], row[order]] = order
    goal = dataset["goal"].values[chosen]
    figure, (axes,) = panels(height=5.2)
    settings = (xr.DataArray(values, attrs=dataset[name].attrs) for name, values in ((across, xs), (up, ys)))
    x, y = heat_map(axes, next(settings), next(settings), goal, key_label(dataset["goal"], 60))
    handles = []
    if (outside := dataset["status"].values == "outside limits").any():
        columns, rows = np.nonzero(outside[chosen])
        handles += axes.plot(
            x[columns], y[rows], "X", color="k", mec="white", mew=0.4, ms=5, label="outside the limits"
        )
    if (best := summary["best"]) is not None:
        handles += axes.plot(x[column[best["trial"]]], y[row[best["trial"]]], label="best", **_STAR)
        columns, rows = np.argsort(x), np.argsort(y)
        ordered = goal[np.ix_(columns, rows)].T
        smooth = min(goal.shape) > 3 and xs.dtype.kind in "iuf" and ys.dtype.kind in "iuf"
        for (level, words), dashes in zip(_levels(summary), _DASHES, strict=False):
            if smooth and np.nanmin(goal) < level < np.nanmax(goal):
                axes.contour(x[columns], y[rows], ordered, [level], colors=COLOURS[1], linestyles=dashes)
                handles.append(Line2D([], [], color=COLOURS[1], linestyle=dashes, label=words))
    figure.legend(handles=handles, loc="outside upper center", ncols=4)
    others = " Each cell holds the best trial over the other settings." * (len(names) > 2)
    yield Plot("map", figure, f"The goal over two settings; grey is invalid.{others}")


def _course(dataset: xr.Dataset, summary: Mapping[str, Any]) -> Iterator[Item]:
    figure, (axes,) = panels()
    sign, goal, allowed = _sign(summary), dataset["goal"].values, dataset["status"].values == "ok"
    _dots(axes, dataset["trial"].values, dataset)
    axes.plot(sign * np.fmax.accumulate(np.where(allowed, sign * goal, np.nan)), color="k", label="best so far")
    axes.set(xlabel="trial", ylabel=key_label(dataset["goal"]))
    figure.legend(loc="outside upper center", ncols=3)
    yield Plot("search", figure, "The goal in the order of the trials. The last vary each setting around the best.")


def _dots(axes: Any, x: np.ndarray, dataset: xr.Dataset) -> None:
    goal, status = dataset["goal"].values, dataset["status"].values
    for name, words, colour in (("outside limits", "outside the limits", _OUTSIDE), ("ok", "trial", COLOURS[5])):
        if (these := status == name).any():
            axes.plot(x[these], goal[these], ".", markersize=3, color=colour, label=words, rasterized=len(x) > 2000)


def _profiles(dataset: xr.Dataset, summary: Mapping[str, Any], names: list[str]) -> Plot:
    figure, every = panels(-(-len(names) // _ACROSS), min(len(names), _ACROSS), height=3.6, sharey=True)
    goal, best = dataset["goal"].values, summary["best"] and summary["best"]["trial"]
    for axes in every[len(names) :]:
        axes.remove()
    for axes, name in zip(every, names, strict=False):
        x = places_on(axes.xaxis, dataset[name])
        _dots(axes, x, dataset)
        if best is None:
            continue
        alone = np.ones(len(x), bool)
        for other in set(names) - {name}:
            alone &= dataset[other].values == dataset[other].values[best]
        order = np.flatnonzero(alone)[np.argsort(x[alone])]
        style = "-" if dataset[name].dtype.kind in "iuf" else "o"
        allowed = np.where(dataset["status"].values == "ok", goal, np.nan)[order]
        axes.plot(x[order], goal[order], style, color=_OUTSIDE, linewidth=0.8)
        axes.plot(x[order], allowed, style, color=COLOURS[0], linewidth=1.8, label="the others at their best")
        for (level, words), dashes in zip(_levels(summary), _DASHES, strict=False):
            axes.axhline(level, color=COLOURS[1], linestyle=dashes, linewidth=0.8, label=words)
        axes.plot(x[best], goal[best], label="best", **_STAR)
    for axes in every[: len(names) : _ACROSS]:
        axes.set_ylabel(key_label(dataset["goal"]))
    figure.legend(*every[0].get_legend_handles_labels(), loc="outside upper center", ncols=6)
    return Plot("flatness", figure, "Every valid trial against each setting. The line moves that setting alone.")
