"""Summaries and settings as the variables of a dataset, and that dataset as a table."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from simlidar.study.sweeps.values import label

_NOT_RESULTS = ("format_version", "simlidar", "name", "seed", "notes")
_FIRST = ("scores", "analyses")
_LONGEST_LIST = 64  # entries; a longer one is a curve, not a headline number
_PURE_SCORES = ("gain", "r2", "count")
_NOT_IN_NETCDF = re.compile(r"[/%\x00-\x1f\x7f]|^\W| $")


def results_of(summary: Mapping[str, Any]) -> dict[str, Any]:
    """The single values of a summary by dotted key, in which a number indexes a list."""

    def entries(value: Any, key: str) -> Iterator[tuple[str, Any]]:
        if not isinstance(value, Mapping | list):
            yield key, value
        elif isinstance(value, Mapping) or len(value) <= _LONGEST_LIST:
            for name, item in value.items() if isinstance(value, Mapping) else enumerate(value):
                yield from entries(item, f"{key}.{name}")

    return dict(entry for key, part in summary.items() if key not in _NOT_RESULTS for entry in entries(part, key))


def result_units(key: str, units: Mapping[str, str]) -> str | None:
    """The units of a result, given those of the variables; a score has its variable's, unless it is a pure number."""
    variable, _, score = key.rpartition(".")
    if key in units or variable not in units:
        return units.get(key)
    return "1" if score in _PURE_SCORES else units[variable] if score in ("bias", "rmse", "estimate", "truth") else None


class Columns:
    """The results of `count` cases, one array each, so that no summary need be kept."""

    def __init__(self, count: int) -> None:
        self.count = count
        self.units: dict[str, str] = {}
        self._values: dict[str, np.ndarray] = {}
        self._fractional: set[str] = set()

    def add(self, case: int, results: Mapping[str, Any]) -> None:
        """Take in what `results_of` gave for a case."""
        for key, value in results.items():
            if key not in self._values:
                self._values[key] = np.full(self.count, np.nan)
            if isinstance(value, str) and self._values[key].dtype != object:
                self._values[key] = self._values[key].astype(object)
            if isinstance(value, float):
                self._fractional.add(key)
            if value is not None:
                self._values[key][case] = value

    def keys(self) -> list[str]:
        """In the order in which they came."""
        return list(self._values)

    def variables(self, dims: Sequence[str], shape: Sequence[int], settings: xr.Dataset) -> dict[str, xr.Variable]:
        """Each result, scores first. One that only repeats a varied setting of `settings` is left out."""
        found = {}
        for key in sorted(self._values, key=lambda key: (_rank(key), key)):
            values, name = self._values[key], netcdf_name(key)
            if values.dtype == object:
                values = np.array(["" if value != value else str(value) for value in values], object)
            elif key not in self._fractional and np.isfinite(values).all():
                values = values.astype(np.int64)
            variable = xr.Variable(dims, values.reshape(shape), keyed(key, result_units(key, self.units)))
            if name in settings.variables:
                if ((variable == settings.variables[name]) | variable.isnull()).all():
                    continue
                name = f"result.{name}"
            found[name] = variable
        return found


def setting_variable(dim: str, key: str, values: Sequence[Any], units: str | None) -> xr.Variable:
    """The values of a setting: numbers if all are, and otherwise text."""
    cells = [label(value) for value in values]
    if any(isinstance(cell, str) for cell in cells):
        return xr.Variable(dim, np.array([str(cell) for cell in cells], object), keyed(key, None))
    return xr.Variable(dim, np.array(cells), keyed(key, units))


def keyed(key: str, units: str | None) -> dict[str, str]:
    """The attributes of a variable that stands for a dotted key."""
    return {"long_name": key} | ({"units": units} if units else {})


def netcdf_name(key: str) -> str:
    """A dotted key as the name of a variable, with what NetCDF forbids as %XX. Its long name is the key itself."""
    name = _NOT_IN_NETCDF.sub(lambda found: "".join(f"%{byte:02X}" for byte in found[0].encode()), key)
    return f"_{name}" if name.startswith("%") else name


def as_rows(dataset: xr.Dataset, first: str) -> pd.DataFrame:
    """One row for each number in the variable `first`, which is the index; then the settings, and the results."""
    sizes = dataset[first].sizes
    names = dict.fromkeys([first, *dataset.attrs["settings"].splitlines(), *dataset.data_vars])
    return pd.DataFrame({name: dataset.variables[name].set_dims(sizes).values.ravel() for name in names}).set_index(
        first
    )


def _rank(key: str) -> int:
    group = key.partition(".")[0]
    return _FIRST.index(group) if group in _FIRST else len(_FIRST)
