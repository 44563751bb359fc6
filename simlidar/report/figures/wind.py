"""The simulated wind: slices through it, and its spectra against the model."""

from collections.abc import Iterator

import numpy as np
from scipy.signal import periodogram

from simlidar.core.arrays import Floats, Stamps
from simlidar.report.figures.signals import beam_series
from simlidar.report.items import Item, Plot
from simlidar.report.style import COLOURS, TRUTH, literal, panels
from simlidar.report.view import RunView
from simlidar.site.frames import turn

_LEAST_SAMPLES = 32
_BANDS_PER_DECADE = 6


def wind_slices(view: RunView) -> Iterator[Item]:
    """The wind at hub height, and in the upright plane through the hub."""
    if (snapshot := view.snapshot) is None:
        return
    radius, height = view.settings["turbine"]["diameter"] / 2, view.settings["turbine"]["hub_height"]
    slices = [snapshot["level_slice"], snapshot["upright_slice"]]
    tallest = max(np.ptp(snapshot[dim].values) for dim in "yz") / np.ptp(snapshot["x"].values)
    low, high = np.nanpercentile(np.concatenate([part.values.ravel() for part in slices]), [1, 99.5])
    figure, axes = panels(1, 2, height=float(np.clip(0.9 + 3.8 * tallest, 2.6, 5.0)))
    for panel, part in zip(axes, slices, strict=True):
        x, across = (snapshot[dim].values for dim in part.dims)
        bounds = (x[0], x[-1], across[0], across[-1])
        image = panel.imshow(part.values.T, origin="lower", extent=bounds, vmin=low, vmax=max(high, low + 1e-3))
        panel.set_xlabel("along the mean wind [m]")
    blade = turn([[0, -radius, 0], [0, radius, 0]], -snapshot.attrs["misalignment"])
    axes[0].plot(blade[:, 0], blade[:, 1], color=TRUTH, linewidth=3)
    axes[1].plot([0, 0], [height - radius, height + radius], color=TRUTH, linewidth=3)
    axes[0].set(title="At hub height, from above", ylabel="to the left of the wind [m]")
    axes[1].set(title="Through the hub, from the side", ylabel="height [m]")
    figure.colorbar(image, ax=axes, label="wind along its mean direction [m/s]", shrink=0.8)
    yield Plot("wind_slices", figure, f"The wind {snapshot.attrs['seconds']:g} s into the run. The bar is the rotor.")


def wind_spectra(view: RunView) -> Iterator[Item]:
    """The spectra at the hub against the model's, and what each lidar's beam keeps of them."""
    snapshot, truth = view.snapshot, view.truth
    if snapshot is None or truth is None or "model_spectrum" not in snapshot:
        return
    end = truth["time"].values[0] + np.timedelta64(round(snapshot.attrs["duration"] * 1e3) - 1, "ms")
    first = truth.sel(time=slice(None, end))
    wind = turn(np.stack([first[name].values for name in "uvw"], axis=-1), -snapshot.attrs["misalignment"])
    at_hub = [_banded(first["time"].values, part) for part in wind.T]
    if at_hub[0] is None:
        return
    frequency, model = snapshot["frequency"].values, snapshot["model_spectrum"].values
    shown = frequency <= 1.5 * at_hub[0][0][-1]
    along = {}
    for name, dataset in view.lidars.items():
        if "los_speed" in dataset and "lidar" not in dataset.dims:
            beam, (time, speed) = next(iter(beam_series(dataset)[0].items()))
            if own := _banded(time[time <= end], speed[time <= end]):
                along[f"{name}, beam {beam}"] = own
    figure, (hub, *further) = panels(1, 2 if along else 1, height=3.7, sharex=True, sharey=True)
    for name, spectrum, own, colour in zip("uvw", model, at_hub, COLOURS, strict=False):
        hub.loglog(frequency[shown], (frequency * spectrum)[shown], color=colour, label=f"{name}, model")
        hub.loglog(*(own or ()), "o", color=colour, markersize=3.5, label=f"{name}, simulated")
    for beams in further:
        beams.loglog(frequency[shown], (frequency * model[0])[shown], color=TRUTH, label="u, model")
        for name, own in along.items():
            beams.loglog(*own, "o", markersize=3.5, label=literal(name))
        beams.set(title="Along one beam", xlabel="frequency f [Hz]")
    hub.set(title="At the hub", xlabel="frequency f [Hz]", ylabel="f·S(f) [m²/s²]")
    hub.set_ylim(bottom=(frequency * model)[:, shown].max() * 1e-3)
    for panel in (hub, *further):
        panel.legend(ncols=3, fontsize=8, loc="upper center", bbox_to_anchor=(0.5, -0.2), columnspacing=0.8)
    caption = "Spectra against the model. The box holds no scales below its spacing, and a beam none below its probe."
    yield Plot("spectra", figure, caption)


def _banded(time: Stamps, values: Floats) -> tuple[Floats, Floats] | None:
    """f and f·S in logarithmic bands; None unless the series is long enough, whole and evenly spaced."""
    steps = np.diff(time) / np.timedelta64(1, "s")
    if len(values) < _LEAST_SAMPLES or not np.isfinite(values).all() or np.ptp(steps) > 0.01 * steps.min():
        return None
    frequency, density = (part[1:] for part in periodogram(values, 1 / steps.mean(), window="hann"))
    band = np.unique(np.floor(_BANDS_PER_DECADE * np.log10(frequency)), return_inverse=True)[1]
    count = np.bincount(band)
    return np.bincount(band, frequency) / count, np.bincount(band, frequency * density) / count
