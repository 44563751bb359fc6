"""Figures and tables of filters, clocks, site calibrations, comparisons and power curves."""

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from simlidar.report.figures import for_analysis
from simlidar.report.items import Item, Plot, Table, Text, readable_units
from simlidar.report.style import COLOURS, TRUTH, label, literal, panels, time_axis
from simlidar.report.view import RunView

_MOST_POINTS = 20_000
_TIME_CELLS = 900
_REGRESSION = {
    "count": "periods",
    "gain": "gain",
    "gain_uncertainty": "± gain",
    "r2_forced": "R², forced",
    "slope": "slope",
    "offset": "offset",
    "r2": "R², free",
    "bias": "bias",
    "rmse": "RMSE",
}
_ENERGY = {
    "rayleigh_mean": "mean speed [m/s]",
    "aep_measured_by_mean": "measured [MWh]",
    "aep_by_mean": "extrapolated [MWh]",
    "aep_uncertainty_by_mean": "type A [MWh]",
    "aep_reference_by_mean": "reference [MWh]",
    "aep_difference_percent_by_mean": "from the reference [%]",
    "aep_error_percent": "error from the speed [%]",
}
_BINS = {
    "bin": "bin [m/s]",
    "wind_speed": "speed [m/s]",
    "power": "power [kW]",
    "power_uncertainty": "type A [kW]",
    "power_coefficient": "Cp",
    "count": "periods",
    "bin_complete": "complete",
}
_SECTORS = {
    "sector_start": "from [°]",
    "sector_end": "to [°]",
    "ratio": "ratio",
    "ratio_std": "standard deviation",
    "ratio_uncertainty": "type A",
    "count": "periods",
    "sector_complete": "complete",
}


@for_analysis("filter")
def filter_account(view: RunView, name: str) -> Iterator[Item]:
    """What each rule removes, and when."""
    result = view.analyses[name]
    total, names = result.sizes["time"], result["rule_name"].values.tolist()
    counts = zip(names, *(result[key].values.tolist() for key in ("removed_alone", "removed_in_sequence")), strict=True)
    rows = [
        [rule, total - alone, alone, round(100 * alone / total, 1), left, first, round(100 - 100 * left / total, 1)]
        for (rule, alone, first), left in zip(counts, result["left_in_sequence"].values.tolist(), strict=True)
    ]
    header = ["rule", "alone: left", "removed", "removed [%]", "in sequence: left", "removed", "removed so far [%]"]
    yield Table(f"What each rule removes of {total:,} periods", header, rows)
    if free := view.summary["analyses"][name].get("free_sectors"):
        yield Text(f"Free of wakes: {', '.join(f'{start:.1f}° to {end:.1f}°' for start, end in free)}.")

    figure, (axes,) = panels(height=1.1 + 0.25 * len(names))
    start, end = time_axis(axes, result["time_bounds"].values).T
    edges = np.linspace(start[0], end[-1], _TIME_CELLS + 1)
    middles = (edges[1:] + edges[:-1]) / 2
    row = np.searchsorted(start, middles) - 1
    passed = np.column_stack([result["passed"].values, result["kept"].values])[row].T
    shown = np.where(middles < end[row], passed, np.nan)
    colours, extent = ListedColormap([COLOURS[1], "#cfe3f1"]), (edges[0], edges[-1], len(names) + 0.5, -0.5)
    axes.imshow(shown, colours, vmin=0, vmax=1, aspect="auto", interpolation="none", extent=extent)
    axes.hlines(np.arange(len(names)) + 0.5, edges[0], edges[-1], "white", linewidth=2)
    axes.set_yticks(range(len(names) + 1), [literal(rule[:50]) for rule in (*names, "all together")])
    yield Plot(
        f"{name}_removed",
        figure,
        f"When each rule removes periods (dark) and keeps them (pale), at {_TIME_CELLS} even steps in time.",
    )


@for_analysis("clock_offset")
def lag_correlation(view: RunView, name: str) -> Iterator[Item]:
    """The correlation against the offset tried."""
    result = view.analyses[name]
    figure, (axes,) = panels(height=2.6)
    axes.plot(result["lag"], result["correlation"], ".-" if result.sizes["lag"] < 60 else "-")
    if np.isfinite(offset := float(result["offset"])):
        axes.axvline(offset, color=TRUTH, linewidth=0.8, linestyle="--", label=f"{offset:.1f} s")
        axes.legend()
    axes.set(xlabel="time by which the series' clock is ahead [s]", ylabel=label(result["correlation"]))
    yield Plot(f"{name}_correlation", figure, "Correlation of the two series' changes at each offset tried.")


@for_analysis("time_shift")
def shifted(view: RunView, name: str) -> Iterator[Item]:
    """The offset that was taken out."""
    offset = view.summary["analyses"][name]["offset"]
    yield Text(f"Every stamp is moved {abs(offset):.2f} s {'earlier' if offset > 0 else 'later'}.")


@for_analysis("site_calibration")
def speed_ratios(view: RunView, name: str) -> Iterator[Item]:
    """The ratio of each sector."""
    result = view.analyses[name]
    figure, (axes,) = panels(height=2.6)
    half = (result["sector"] - result["sector_start"]).values % 360
    spread = result["ratio_std"].values if "ratio_std" in result else None
    axes.errorbar(_compass_axis(axes, result["sector"].values), result["ratio"], spread, half, "o", markersize=4)
    axes.axhline(1.0, color=TRUTH, linewidth=0.6)
    axes.set_ylabel("turbine ÷ reference [–]")
    bars = "" if spread is None else " Upright bars are the standard deviation of single periods."
    yield Plot(f"{name}_ratios", figure, f"The ratio of speeds in each sector.{bars}")
    yield _table("Site calibration", result, _SECTORS)


@for_analysis("comparison")
def regressions(view: RunView, name: str) -> Iterator[Item]:
    """For each quantity: the scatter with both regressions, the differences, and the sectors."""
    result, settings = view.analyses[name], view.settings["analyses"][name]
    yield _table(f"{settings['series']} against {settings['reference']}", result, {"quantity": "of"} | _REGRESSION)
    columns, count = 2 + (result.sizes.get("sector", 0) > 1), result.sizes["quantity"]
    figure, axes = panels(count, columns, height=2.9)
    for at in range(count):
        _one_quantity(result.isel(quantity=at), axes[at * columns : (at + 1) * columns])
    caption = "The series against the reference, and their differences. The thin diagonal is equality."
    yield Plot(f"{name}_regression", figure, caption)
    if columns > 2:
        header = {"sector": "sector [°]"} | {f"sector_{key}": text for key, text in _REGRESSION.items()}
        for at, quantity in enumerate(result["quantity"].values):
            yield _table(f"{quantity} by sector", result.isel(quantity=at), header)


@for_analysis("power_curve")
def measured_curve(view: RunView, name: str) -> Iterator[Item]:
    """The curve, its power coefficient and counts, and the annual energy."""
    result, true = view.analyses[name].copy(), view.score_details.get(name)
    for key in {"power", "power_uncertainty", "reference_power", "period_power"} & set(result.data_vars):
        result[key] = result[key] / 1e3
    figure, (curve, coefficient, counts, energy) = panels(2, 2)
    good = result.isel(bin=result["bin_complete"].values)
    _cloud(curve, result["period_speed"].values, result["period_power"].values, COLOURS[-1], "periods")
    if "reference_power" in result:
        along = result["wind_speed"].fillna(result["bin"])
        curve.plot(along, result["reference_power"], "--", color=COLOURS[1], label="reference curve")
    if true is not None:
        curve.plot(true["wind_speed"], true["power"] / 1e3, color=TRUTH, linewidth=0.8, label="by the true speed")
    curve.errorbar(good["wind_speed"], good["power"], good["power_uncertainty"], fmt="o", markersize=3, label="bins")
    curve.set_ylabel("power [kW]")
    curve.legend(loc="lower right")
    turning = good.isel(bin=good["wind_speed"].values > 2)
    coefficient.plot(turning["wind_speed"], turning["power_coefficient"], "o-", markersize=3)
    coefficient.set_ylabel("power coefficient [–]")
    width = view.settings["analyses"][name]["bin_width"]
    counts.bar(result["bin"], result["count"], 0.85 * width, color=np.where(result["bin_complete"], *COLOURS[:2]))
    counts.set_ylabel("periods [count]")
    for axes in (curve, coefficient, counts):
        axes.set(xlabel="normalised wind speed [m/s]", xlim=curve.get_xlim())
    if true is not None:
        result["aep_error_percent"] = true["aep_error_percent"]
    _energy_panel(energy, result)
    caption = "The measured power curve with its type A uncertainty. Orange bars are bins with too few periods."
    yield Plot(f"{name}_curve", figure, caption)
    yield _table("Annual energy production for Rayleigh distributions", result, _ENERGY)
    yield _table("The bins", result, _BINS)


def _energy_panel(axes: Axes, result: xr.Dataset) -> None:
    relative = {
        "aep_error_percent": ("less that from the true speed", COLOURS[0]),
        "aep_difference_percent_by_mean": ("less the reference's", COLOURS[1]),
    }
    absolute = {"aep_by_mean": ("extrapolated", COLOURS[0]), "aep_measured_by_mean": ("measured", COLOURS[2])}
    differences = {key: look for key, look in relative.items() if key in result}
    for key, (words, colour) in (differences or absolute).items():
        axes.plot(result["rayleigh_mean"], result[key], "o-", markersize=3, color=colour, label=f"AEP {words}")
    axes.axhline(0.0, color=TRUTH, linewidth=0.6)
    axes.set(xlabel="annual mean wind speed [m/s]", ylabel="difference [%]" if differences else "AEP [MWh]")
    axes.legend()


def _one_quantity(result: xr.Dataset, axes: list[Axes]) -> None:
    x, y = result["reference"].values, result["series"].values
    known = np.isfinite(x + y)
    x, y, unit = x[known], y[known], f"[{readable_units(result['quantity_units'].item()) or '–'}]"
    axes[0].set_title(literal(result["quantity"].item().replace("_", " ")), loc="left")
    axes[0].set(xlabel=f"reference {unit}", ylabel=f"series {unit}")
    axes[1].set(xlabel=f"series − reference {unit}", ylabel="periods [count]")
    if not known.any():
        return
    _cloud(axes[0], x, y, COLOURS[0])
    ends = np.array([min(x.min(), y.min()), max(x.max(), y.max())])
    gain, slope, offset = (float(result[key]) for key in ("gain", "slope", "offset"))
    axes[0].plot(ends, ends, color=TRUTH, linewidth=0.6)
    lines = {f"{gain:.4f} x": (gain * ends, "-"), f"{slope:.4f} x {offset:+.3f}": (slope * ends + offset, "--")}
    for (words, (line, dashes)), colour in zip(lines.items(), COLOURS[1:], strict=False):
        if np.isfinite(line).all():
            axes[0].plot(ends, line, dashes, color=colour, linewidth=0.9, label=words)
            axes[0].legend(loc="upper left")
    middle, reach = np.median(y - x), max(np.ptp(y - x), 1e-6)
    limits = (min((y - x).min(), middle - reach / 2), max((y - x).max(), middle + reach / 2))
    axes[1].hist(y - x, min(int(len(x) ** 0.5) + 2, 50), range=limits)
    axes[1].locator_params(nbins=5)
    for panel in axes[2:]:
        along = _compass_axis(panel, result["sector"].values)
        if result["quantity"].item().startswith("wind_speed"):
            panel.errorbar(along, result["sector_gain"], result["sector_gain_uncertainty"], fmt="o", markersize=4)
            panel.axhline(1.0, color=TRUTH, linewidth=0.6)
            panel.set_ylabel("gain [–]")
        else:
            panel.plot(along, result["sector_bias"], "o", markersize=4)
            panel.axhline(0.0, color=TRUTH, linewidth=0.6)
            panel.set_ylabel(f"bias {unit}")


def _cloud(axes: Axes, x: np.ndarray, y: np.ndarray, colour: str, words: str | None = None) -> None:
    some, few = slice(None, None, -(-len(x) // _MOST_POINTS)), len(x) < 100
    style = {"markersize": 5 if few else 2, "alpha": 0.9 if few else 0.4, "mew": 0, "rasterized": True}
    axes.plot(x[some], y[some], "o", color=colour, label=words, **style)  # type: ignore[arg-type]


def _compass_axis(axes: Axes, directions: np.ndarray) -> np.ndarray:
    """Label the x axis and give places on it, with the cut in the widest gap between the directions."""
    rising = np.sort(directions)
    first = rising[np.diff(rising, prepend=rising[-1] - 360).argmax()]
    axes.set_xlabel("direction [°]")
    axes.xaxis.set_major_formatter(lambda angle, _: f"{angle % 360:g}")
    return np.asarray(first + (directions - first) % 360)


def _table(caption: str, result: xr.Dataset, columns: Mapping[str, str]) -> Table:
    """Those of the columns that the result has."""
    there = {key: text for key, text in columns.items() if key in result.variables}
    return Table(caption, list(there.values()), list(zip(*(result[key].values.tolist() for key in there), strict=True)))
