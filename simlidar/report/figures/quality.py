"""What quality control set aside."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from simlidar.report.figures import for_analysis
from simlidar.report.items import Item, Plot, Table
from simlidar.report.style import COLOURS, panels, time_axis
from simlidar.report.view import RunView

_MOST_POINTS = 6000  # of one colour
_MARKERS = "xs^Dv"
_SCORES = {
    "disturbed": "values it should find",
    "hits": "hits",
    "hit_rates": "hit rate",
    "hit_rates_of_any_flag": "found by any flag",
    "false_alarms": "false alarms",
    "false_alarm_rates": "false alarm rate",
}


@for_analysis("quality_control")
def flagged_shots(view: RunView, name: str) -> Iterator[Item]:
    """A table of the flags, and the values that each removed."""
    flagged, scores = view.summary["analyses"][name]["flagged"], view.summary["scores"].get(name)
    columns = _SCORES if scores else {}
    rows = [[flag, count, *(scores[key][flag] for key in columns)] for flag, count in flagged.items()]
    yield Table("Flags. A value may raise several", ["flag", "values flagged", *columns.values()], rows)
    if "quality_flags" not in view.analyses[name]:  # a campaign has kept only its statistics
        return

    source, result = view.settings["analyses"][name]["lidar"].removeprefix("lidars."), view.analyses[name]
    shots = view.lidars[source] if source in view.lidars else view.analyses[source.removeprefix("analyses.")]
    speed, cnr = shots["los_speed"].values, shots["cnr"].values
    figure, axes = panels(1, 1 + bool(np.isfinite(cnr).any()), height=3.4, sharey=True)
    places = np.broadcast_to(time_axis(axes[0], shots["time"].values)[:, None], speed.shape)
    for order, (words, where) in enumerate(_groups(result).items()):
        chosen = np.flatnonzero(where)
        if len(chosen) > _MOST_POINTS:  # at random, since even steps would fall in with the scan
            chosen = np.random.default_rng(0).choice(chosen, _MOST_POINTS, replace=False)
        marker, colour = (_MARKERS[order - 1], COLOURS[order - 1]) if order else (".", COLOURS[-1])
        layer = 2 if order else 3  # kept values on top
        for panel, across in zip(axes, (places, cnr), strict=False):
            points = (across.flat[chosen], speed.flat[chosen])
            panel.plot(*points, marker, label=words, color=colour, ms=2, mew=0.4, zorder=layer, rasterized=True)
    axes[0].set_ylabel("line-of-sight speed [m/s]")
    for panel in axes[1:]:
        panel.set_xlabel("carrier-to-noise ratio [dB]")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper left", ncols=6, markerscale=3)
    caption = "The values that the instrument passed, at all gates, and why each was set aside."
    yield Plot(f"{name}_flags", figure, caption)


def _groups(result: xr.Dataset) -> dict[str, np.ndarray]:
    """Where values were kept, and where each status was given."""
    status, removed = result["status"], result["quality_flags"].values != 0
    meanings = dict(zip(status.attrs["flag_values"], status.attrs["flag_meanings"].split(), strict=True))
    given = np.unique(status.values[removed])
    reasons = {meanings[code].replace("_", " "): removed & (status.values == code) for code in given}
    return {"kept": status.values == 0} | reasons
