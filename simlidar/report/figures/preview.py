"""How well a lidar previews the rotor: predicted curves, and those of signals with their bounds."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from simlidar.report.figures import for_analysis
from simlidar.report.figures.estimates import plain_series
from simlidar.report.items import Item, Plot, Table, units_of
from simlidar.report.style import COLOURS, TRUTH, label, panels
from simlidar.report.view import RunView

_SIGNALS = {"": "speed", "vertical_shear_": "vertical shear", "horizontal_shear_": "horizontal shear"}
_FIGURES = (
    "cutoff_wavenumber",
    "absolute_cutoff_wavenumber",
    "half_coherence_wavenumber",
    "smallest_eddy",
    "steady_gain",
    "explained_variance",
    "filter_frequency",
    "filter_delay",
    "preview_time",
    "buffer_time",
)
_SAME_ESTIMATOR = ("lidar", "beams", "gates", "distances")
_WAVENUMBER = "wavenumber [rad/m]"


@for_analysis("correlation")
def prediction(view: RunView, name: str) -> Iterator[Item]:
    """The predicted spectra, coherence and transfer function of each signal, and their figures of merit."""
    result = view.analyses[name].sortby("frequency")
    result, signals = result.isel(frequency=result["frequency"].values > 0), _signals(result)
    rows = [
        [key.replace("_", " "), units_of(result[key])] + [result[prefix + key].item() for prefix in signals]
        for key in _FIGURES
    ]
    yield Table(f"Predicted by the {result.attrs['method']} model", ["result", "unit", *signals.values()], rows)
    if result.sizes["frequency"] < 2:
        return
    figure, axes = panels(len(signals), 3, height=2.6, sharex=True)
    k = result["wavenumber"].values
    for prefix, spectra, coherence, gain in zip(signals, axes[::3], axes[1::3], axes[2::3], strict=True):
        _spectra(spectra, result, prefix)
        coherence.plot(k, result[prefix + "coherence"], color=COLOURS[0])
        _mark(coherence, result[prefix + "half_coherence_wavenumber"].item(), 0.5, "0.5")
        gain.plot(k, result[prefix + "transfer_function"], color=COLOURS[0], label="predicted")
        gain.plot(k, result[prefix + "filter_response"], "--", color=COLOURS[1], label="fitted filter")
        steady = result[prefix + "steady_gain"].item()
        _mark(gain, result[prefix + "cutoff_wavenumber"].item(), steady * 10 ** (-3 / 20), "−3 dB")
        _finish(spectra, coherence, gain, signals[prefix], steady)
    caption = (
        "Predicted spectra, coherence and transfer function. Where the lidar's spectrum dips, the gain has a pole."
    )
    yield Plot(f"{name}_correlation", figure, caption)


@for_analysis("rotor_speed")
def signals_compared(view: RunView, name: str) -> Iterator[Item]:
    """Welch's curves against the truth and against the reference, with the prediction where the scenario has one."""
    yield from plain_series(view, name)
    predicted = _prediction_of(view, name)
    for against, compared in (("truth", view.score_details.get(name)), ("reference", view.analyses[name])):
        if compared is None or not (signals := _signals(compared)):
            continue
        figure, axes = panels(len(signals), 3, height=2.6, sharex=True)
        k = compared["wavenumber"].values
        for prefix, spectra, coherence, gain in zip(signals, axes[::3], axes[1::3], axes[2::3], strict=True):
            _spectra(spectra, compared, prefix, against)
            for panel, key in ((coherence, prefix + "coherence"), (gain, prefix + "transfer_function")):
                bounds = (compared[f"{key}_lower"], compared[f"{key}_upper"])
                panel.fill_between(k, *bounds, color=COLOURS[0], alpha=0.2, linewidth=0)
                panel.plot(k, compared[key], color=COLOURS[0], linewidth=0.8, label="from the signals")
                if predicted is not None and key in predicted:
                    panel.plot(predicted["wavenumber"], predicted[key], color=COLOURS[1], label="predicted")
            _finish(spectra, coherence, gain, signals[prefix], compared[prefix + "transfer_function"].values[0])
            gain.set_xlim(k[0], k[-1])
        caption = f"The unfiltered estimate against the {against}, by Welch's method. Bands are 95 % bounds."
        yield Plot(f"{name}_spectra_against_{against}", figure, caption)


def _signals(result: xr.Dataset) -> dict[str, str]:
    return {prefix: words for prefix, words in _SIGNALS.items() if prefix + "coherence" in result}


def _prediction_of(view: RunView, name: str) -> xr.Dataset | None:
    """The first correlation of the same lidar, beams and gates."""
    own = view.settings["analyses"][name]
    for other, settings in view.settings["analyses"].items():
        if settings["kind"] == "correlation" and all(settings.get(key) == own.get(key) for key in _SAME_ESTIMATOR):
            return view.analyses[other].sortby("frequency")
    return None


def _spectra(axes: Axes, result: xr.Dataset, prefix: str, rotor: str = "rotor") -> None:
    k, of_rotor = result["wavenumber"].values, result[prefix + "rotor_spectrum"]
    axes.loglog(k, of_rotor, color=TRUTH, linewidth=0.9, label=rotor)
    axes.loglog(k, result[prefix + "lidar_spectrum"], color=COLOURS[0], linewidth=0.9, label="lidar")
    axes.set_ylim(bottom=max(axes.get_ylim()[0], 1e-7 * float(of_rotor.max())))
    axes.set_ylabel(label(of_rotor, "spectrum").replace("s-2 Hz-1", "1/s²/Hz"))
    axes.legend(loc="lower left")


def _mark(axes: Axes, wavenumber: float, level: float, words: str) -> None:
    if np.isfinite(wavenumber):
        axes.plot(wavenumber, level, "o", color=TRUTH, markersize=4, label=f"{words} at {wavenumber:.3g} rad/m")


def _finish(spectra: Axes, coherence: Axes, gain: Axes, signal: str, steady_gain: float) -> None:
    coherence.set(ylim=(0, 1.3), yticks=[0, 0.5, 1], ylabel="squared coherence [–]", title=f"Rotor-effective {signal}")
    gain.set(ylim=(0, 1.9 * max(steady_gain, 0.1)), ylabel="transfer function [–]")
    for axes in (spectra, coherence, gain):
        axes.set_xlabel(_WAVENUMBER)
        axes.tick_params(labelbottom=True)
    for axes in (coherence, gain):
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="upper left")
