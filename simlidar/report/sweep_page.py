"""The report of a sweep: lines, heat maps, and the spread over seeds."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simlidar.report.items import Item, Plot, Text
from simlidar.report.page import Page, Section
from simlidar.report.study_axes import heat_map, key_label, places_on, shortened
from simlidar.report.study_tables import over_seeds, settings_of, sweep_headline
from simlidar.report.style import COLOURS, literal, panels, styled

_MOST_RESULTS = 24
_ACROSS = 3  # panels


def sweep_page(dataset: xr.Dataset, summary: Mapping[str, Any], settings: str) -> Page:
    """The answer, then the figures of each shown result."""
    headline, shown = sweep_headline(dataset, summary), summary["shown"]
    if len(shown) > _MOST_RESULTS:
        headline.append(Text(f"Of {len(shown)} results, the first {_MOST_RESULTS} are drawn; narrow sweep.show."))
    with styled():
        drawn = [
            Section(dataset[name].attrs["long_name"], list(_figures(dataset[name], settings_of(dataset))))
            for name in shown[:_MOST_RESULTS]
        ]
    varied = ", ".join(dataset[name].attrs["long_name"] for name in settings_of(dataset))
    seeds = f"{dataset.sizes['seed']} seed{'s' * (dataset.sizes['seed'] != 1)}"
    subtitle = f"A sweep of {varied}, with {seeds}." if varied else f"A sweep of {seeds}."
    return Page(summary["name"], subtitle, [Section("Results", headline), *drawn], settings)


def _figures(result: xr.DataArray, settings: Sequence[str]) -> Iterator[Item]:
    if result.isnull().all():
        yield Text("No case has a value.")
        return
    dims = [str(dim) for dim in result.dims if dim not in ("seed", "sample") and result.sizes[dim] > 1]
    if "sample" in result.dims:
        yield _sampled(result, [name for name in settings if result[name].dims == ("sample",)], dims)
    if dims:
        yield _lines(result, dims)
    if len(dims) > 1:
        yield _maps(result, sorted(dims, key=lambda dim: -result.sizes[dim])[:2])
    if not dims and "sample" not in result.dims:
        figure, (axes,) = panels(height=2.6)
        axes.plot(places_on(axes.xaxis, result["seed"]), result.values.ravel(), "o")
        axes.set_ylabel(key_label(result, 30))
        yield Plot(f"{result.name} seeds", figure, "The value for each seed.")


def _grid(result: xr.DataArray, count: int) -> tuple[Figure, list[Axes]]:
    figure, every = panels(-(-count // _ACROSS), min(count, _ACROSS), height=3.6, sharey=True)
    for axes in every[count:]:
        axes.remove()
    for axes in every[:count:_ACROSS]:
        axes.set_ylabel(key_label(result))
    return figure, every[:count]


def _kept(result: xr.DataArray, dims: Sequence[str]) -> tuple[xr.DataArray, xr.DataArray]:
    """The mean and the spread over seeds on `dims`. A mean over the other settings lacks none of them, or is NaN."""
    others = [dim for dim in result.dims if dim not in (*dims, "seed")]
    mean, spread = over_seeds(result.mean(others, skipna=False, keep_attrs=True))
    return mean.transpose(*dims), spread.transpose(*dims)


def _averaged(result: xr.DataArray, drawn: int) -> str:
    varied = sum(size > 1 for dim, size in result.sizes.items() if dim != "seed")
    return " Values are means over the settings that a panel does not show." if varied > drawn else ""


def _lines(result: xr.DataArray, dims: Sequence[str]) -> Plot:
    figure, every = _grid(result, len(dims))
    for axes, dim in zip(every, dims, strict=True):
        x = places_on(axes.xaxis, result[dim])
        order, numeric = np.argsort(x), result[dim].dtype.kind in "iuf"
        other = min((name for name in dims if name != dim), key=result.sizes.__getitem__, default=None)
        mean, spread = (
            np.atleast_2d(part.values)[:, order] for part in _kept(result, [other, dim] if other else [dim])
        )
        chosen = np.unique(np.linspace(0, len(mean) - 1, len(COLOURS)).round().astype(int))
        for place, (row, colour) in enumerate(zip(chosen, COLOURS, strict=False)):
            words = other and literal(shortened(result[other].values[row], 22))
            style: dict[str, Any] = {"color": colour, "label": words}
            if numeric:
                axes.plot(x[order], mean[row], marker="o" if len(x) <= 30 else "", markersize=3.5, **style)
                band = mean[row] - spread[row], mean[row] + spread[row]
                axes.fill_between(x[order], *band, color=colour, alpha=0.13, linewidth=0)
            else:
                shift = 0.08 * (place - (len(chosen) - 1) / 2)
                axes.errorbar(x[order] + shift, mean[row], spread[row], fmt="o", markersize=4, **style)
                axes.set_xlim(-0.5, x.max() + 0.5)
        if other:
            columns = 4 if result[other].dtype.kind in "iuf" else 1 + (len(dims) < 3)
            options: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "columnspacing": 0.8}
            axes.legend(title=key_label(result[other]), ncols=columns, handlelength=1.2, fontsize=8, **options)
    seeds = result.sizes["seed"]
    caption = (
        f"Mean over {seeds} seeds, with one standard deviation each way." if seeds > 1 else "Against each setting."
    )
    return Plot(f"{result.name} lines", figure, caption + _averaged(result, min(len(dims), 2)))


def _maps(result: xr.DataArray, dims: Sequence[str]) -> Plot:
    seeds, (mean, spread) = result.sizes["seed"], _kept(result, dims)
    figure, every = panels(1, 1 + (seeds > 1), height=3.4)
    titles = (f"Mean over {seeds} seeds" * (seeds > 1), "Standard deviation over the seeds")
    for axes, values, title in zip(every, (mean, spread), titles, strict=False):
        heat_map(axes, result[dims[0]], result[dims[1]], values.values, key_label(result))
        axes.set_title(title)
    return Plot(f"{result.name} map", figure, "Over two settings; grey has no value." + _averaged(result, 2))


def _sampled(result: xr.DataArray, keys: Sequence[str], dims: Sequence[str]) -> Plot:
    figure, every = _grid(result, len(keys))
    mean, spread = _kept(result, ["sample"])
    for axes, key in zip(every, keys, strict=True):
        x = places_on(axes.xaxis, result[key])
        axes.errorbar(x, mean, spread, fmt="o", markersize=3, elinewidth=0.6, alpha=0.8, rasterized=len(x) > 2000)
    bars = ", with one standard deviation over the seeds each way" * (result.sizes["seed"] > 1)
    return Plot(f"{result.name} sample", figure, f"Each point of the sample{bars}." + _averaged(result, 1))
