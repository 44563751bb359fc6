"""Wake detection: a waked and a free spectrum, the misalignment before and after, and the detection parameters."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from simlidar.report.figures import for_analysis
from simlidar.report.items import Item, Plot, Text
from simlidar.report.style import COLOURS, TRUTH, label, panels, time_axis
from simlidar.report.view import RunView

# By the code of `wake_state`: name, colour and marker.
_STATES = (
    ("free", COLOURS[6], "."),
    ("left wake (y < 0)", COLOURS[0], "<"),
    ("right wake (y > 0)", COLOURS[1], ">"),
    ("full wake", COLOURS[2], "s"),
)
_LEGEND: dict[str, Any] = {"loc": "outside upper center", "ncols": 5}


@for_analysis("wake_detection")
def wake_detection(view: RunView, name: str) -> Iterator[Item]:
    """The counterparts of figs. 6 to 9, 11 and 12 of Held and Mann (2019)."""
    result, details = view.analyses[name], view.score_details.get(name)
    truth = None if details is None else details["misalignment"].values
    if "example_spectrum" in result:
        yield _spectra(result, name)
    else:
        yield Text("No spectra are shown, as no wake left one side free or the lidar's data are averages.")
    reference = result["reference_misalignment"].values if "reference_misalignment" in result else truth
    yield _before_and_after(result, reference, name)
    yield _parameters(result, reference, name)


def _spectra(result: xr.Dataset, name: str) -> Plot:
    spectra, velocity = result["example_spectrum"], result["velocity"].values
    figure, (axes,) = panels(height=2.8)
    for spectrum, side, state in zip(spectra.values, result["side"].values, ("waked", "free"), strict=True):
        colour, line = (COLOURS[1], "-") if state == "waked" else (COLOURS[0], "--")
        axes.plot(velocity, spectrum, line, color=colour, label=f"{state} beam ({side})")
        axes.fill_between(velocity, spectrum, color=colour, alpha=0.15, linewidth=0)
    shown = velocity[(spectra.values > 2e-3 * np.nanmax(spectra.values)).any(axis=0)]
    axes.set(xlim=(shown[0] - 1, shown[-1] + 1), ylim=(0, None), ylabel="spectral density [s/m]")
    axes.set_xlabel("line-of-sight speed [m/s]")
    axes.legend()
    when, source = spectra.attrs["start"].replace("T", " "), spectra.attrs["source"]
    caption = f"Mean Doppler spectra in the half wake of median strength, at {when} UTC, from the {source}."
    return Plot(f"{name}_spectra", figure, caption)


def _before_and_after(result: xr.Dataset, reference: np.ndarray | None, name: str) -> Plot:
    figure, axes = panels(1, 2, height=3.4, sharex=True, sharey=True)
    # The lidar's own wind direction would put its error on both axes.
    compass = result["yaw"].values if reference is None else (result["yaw"].values - reference) % 360
    for panel, variable, title in zip(
        axes, ("uncorrected_misalignment", "misalignment"), ("before", "after"), strict=True
    ):
        if np.isfinite(compass).any():
            place = _around_the_data(compass)
            panel.set_xlabel("direction that the rotor faces [°]" if reference is None else "wind direction [°]")
            panel.xaxis.set_major_formatter(lambda value, _: f"{value % 360:g}")
        else:
            place = time_axis(panel, result["time"].values)
        _by_state(panel, result, place, result[variable].values)
        if reference is not None:
            panel.plot(place, reference, "_", color=TRUTH, markersize=3, zorder=1, label=_source(result))
        panel.set_title(f"{title} the correction")
    axes[0].set_ylabel(label(result["misalignment"]))
    figure.legend(*axes[0].get_legend_handles_labels(), **_LEGEND)
    return Plot(f"{name}_misalignment", figure, "Misalignment of each period, marked by the wake that was found.")


def _parameters(result: xr.Dataset, reference: np.ndarray | None, name: str) -> Plot:
    figure, axes = panels(
        1, 1 if reference is None else 2, height=3.2, width_ratios=None if reference is None else [2, 1]
    )
    time = time_axis(axes[0], result["time"].values)
    for side, colour in zip(("left", "right"), COLOURS, strict=False):
        axes[0].plot(time, result[f"ti_los_{side}"].values, color=colour, label=side)
        axes[0].plot(time, result[f"ambient_ti_los_{side}"].values, ":", color=colour, label=f"{side}, ambient")
    axes[0].set(ylabel=label(result["ti_los_left"], "TI_LOS"), ylim=(0, None))
    axes[0].legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4)
    caption = "TI_LOS of each half of the scan, with its running ambient average."
    if reference is not None:
        delta_ti, lacking = (
            result["delta_ti"],
            (reference - result["uncorrected_misalignment"].values + 180) % 360 - 180,
        )
        _by_state(axes[1], result, delta_ti.values, lacking)
        axes[1].axline((0, float(result["offset"])), slope=float(result["slope"]), color=TRUTH, linewidth=0.8)
        axes[1].set(xlabel=label(delta_ti, "ΔTI"), ylabel=f"{_source(result)} − uncorrected [°]")
        caption += " Beside it, what the misalignment lacks, and the line that corrects it."
    return Plot(f"{name}_detection", figure, caption)


def _source(result: xr.Dataset) -> str:
    return "reference" if "reference_misalignment" in result else "truth"


def _by_state(axes: Axes, result: xr.Dataset, x: np.ndarray, y: np.ndarray) -> None:
    for code, (words, colour, marker) in enumerate(_STATES):
        rows = result["wake_state"].values == code
        axes.plot(x[rows], y[rows], marker, color=colour, markersize=4, label=words)


def _around_the_data(compass: np.ndarray) -> np.ndarray:
    """Directions cut at their widest gap, so that a sector across north stays in one piece."""
    known = np.sort(compass[np.isfinite(compass)])
    first = known[np.argmax(np.diff(known, prepend=known[-1] - 360))]
    return first + (compass - first) % 360
