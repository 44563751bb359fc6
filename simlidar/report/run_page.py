"""The report of one run."""

import importlib
import pkgutil
from collections.abc import Iterator

import tomli_w

from simlidar.report import figures
from simlidar.report.figures.beams import beam_layout
from simlidar.report.figures.campaign import climate
from simlidar.report.figures.estimates import against_truth, plain_series
from simlidar.report.figures.signals import line_of_sight
from simlidar.report.figures.wind import wind_slices, wind_spectra
from simlidar.report.headline import headline, numbers_of
from simlidar.report.items import Item, Table
from simlidar.report.page import Page, Section
from simlidar.report.style import styled
from simlidar.report.view import RunView


def run_page(view: RunView) -> Page:
    """The answer, then each analysis, the instruments and the wind."""
    for module in pkgutil.iter_modules(figures.__path__):
        importlib.import_module(f"{figures.__name__}.{module.name}")
    with styled():
        sections = [
            Section("Results", headline(view)),
            Section("Climate", list(climate(view))),
            *(Section(f"Analysis {name}", list(_analysis(view, name))) for name in view.analyses),
            Section("Beams", list(beam_layout(view))),
            *(Section(f"Lidar {name}", list(_lidar(view, name))) for name in view.lidars),
            Section("Wind", [*wind_slices(view), *wind_spectra(view), *_numbers("The wind", view.summary["wind"])]),
        ]
    return Page(view.summary["name"], _subtitle(view), sections, tomli_w.dumps(view.settings))


def _analysis(view: RunView, name: str) -> Iterator[Item]:
    if name in view.compared:
        yield from against_truth(view, name)
    yield from figures.OF_ANALYSES.get(view.settings["analyses"][name]["kind"], plain_series)(view, name)


def _lidar(view: RunView, name: str) -> Iterator[Item]:
    for drawing in (line_of_sight, *figures.OF_LIDARS):
        yield from drawing(view, name)
    yield from _numbers("The lidar", view.summary["lidars"][name])


def _numbers(caption: str, part: dict) -> Iterator[Item]:
    rows = [*numbers_of(part), *((key, value) for key, value in part.items() if isinstance(value, list))]
    if rows:
        yield Table(f"{caption} in summary.json", ["key", "value"], rows)


def _subtitle(view: RunView) -> str:
    turbine, wind = view.settings["turbine"], view.summary["wind"]
    parts = [f"Rotor of {turbine['diameter']:g} m at {turbine['hub_height']:g} m"]
    if campaign := view.summary.get("campaign"):
        parts += [
            f"{campaign['periods']:,} periods of {wind['speed']:.3g} m/s on average",
            f"seed {view.summary['seed']}",
        ]
    elif "speed" in wind:
        parts += [f"simulated wind of {wind['speed']:.3g} m/s", f"seed {view.summary['seed']}"]
    return ", ".join(parts) + "."
