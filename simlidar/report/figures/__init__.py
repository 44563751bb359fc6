"""The figures of a run. Each module draws one topic, and registers what it adds for an analysis or a lidar."""

from collections.abc import Callable, Iterable

from simlidar.report.items import Item
from simlidar.report.view import RunView

Drawing = Callable[[RunView, str], Iterable[Item]]
"""Gives the items of the analysis or lidar with this name."""

OF_ANALYSES: dict[str, Drawing] = {}
OF_LIDARS: list[Drawing] = []


def for_analysis(*kinds: str) -> Callable[[Drawing], Drawing]:
    """Draw these kinds of analysis, in place of the plain plot of their series. Scored estimates are drawn anyway."""

    def register(drawing: Drawing) -> Drawing:
        OF_ANALYSES.update(dict.fromkeys(kinds, drawing))
        return drawing

    return register


def for_lidars(drawing: Drawing) -> Drawing:
    """Add to the section of every lidar; it yields nothing for one that it does not concern."""
    OF_LIDARS.append(drawing)
    return drawing
