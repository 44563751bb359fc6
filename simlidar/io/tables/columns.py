"""Matching the columns that a reader wants to those of a file, and converting their cells."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from functools import lru_cache
from itertools import chain

import numpy as np
import pandas as pd

from simlidar.core.arrays import Booleans, Floats
from simlidar.core.errors import InputError, suggest
from simlidar.io.tables.layout import QUOTED_SEPARATOR, Layout
from simlidar.io.tables.numbers import decimal_mark, parse_number, reads_two_ways
from simlidar.io.tables.table import Column
from simlidar.io.tables.units import split_unit


@lru_cache(maxsize=8192)
def name_key(name: str) -> str:
    """A column's name without case, accents, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", name).casefold())


@lru_cache(maxsize=8192)
def _keys(cell: str, unit: str | None) -> tuple[str, str, str]:
    """A header cell from its most to its least exact form."""
    return cell, name_key(cell), name_key(split_unit(cell[:200], unit)[0])


def matches(header: list[str], names: Iterable[str], unit: str | None) -> list[int]:
    """Positions in the header of the first of `names` that it holds, matched as exactly as can be."""
    forms = [_keys(cell, unit) for cell in header]
    for name in names:
        for level, wanted in enumerate((name.strip(), name_key(name), name_key(name))):
            if wanted and (found := [position for position, keys in enumerate(forms) if keys[level] == wanted]):
                return found
    return []


def locate(layout: Layout, wanted: Mapping[str, Column], chosen: Mapping[str, str | int]) -> dict[str, int]:
    """The position of each wanted column that the file has. `chosen` is the user's column map."""
    width, positions = len(layout.units), {}
    if not layout.header and not chosen:  # bare numbers can only be in the order wanted
        required = [name for name, column in wanted.items() if column.required]
        wanted = {name: column for name, column in wanted.items() if name != "date"}
        if width not in (len(required), len(wanted)):
            raise InputError(
                f"{layout.name} has {width} columns and no header; add one, or number the columns from 1, as in "
                f"columns = {{ {next(iter(wanted))} = 1 }}. Wanted: {', '.join(wanted)}."
            )
        return {name: position for position, name in enumerate(wanted if width == len(wanted) else required)}
    for name, column in wanted.items():
        given = chosen.get(name)
        if isinstance(given, int):
            if given > width:
                raise InputError(f"columns.{name} = {given}, but {layout.name} has {width} columns.")
            positions[name] = given - 1
        elif found := matches(layout.header, [given] if given else column.names(name), column.unit):
            if len(found) > 1:
                twins = " and ".join(f"{position + 1} ({layout.header[position]!r})" for position in found[:4])
                raise InputError(
                    f"{layout.name}: columns {twins} could each be {name}; pick one with columns = "
                    f"{{ {name} = {found[0] + 1} }}."
                )
            positions[name] = found[0]
        elif given or column.required:
            label = given or (name if name == "time" else next(iter(column.aliases), name))
            names = [cell[:60] for cell in layout.header[:60] if cell]
            offer = suggest(label, names) if names else "It has no header."
            raise InputError(
                f"{layout.name} has no column {label!r}. {offer} Name the column for {name} with columns = "
                f'{{ {name} = "NAME" }}, or give its number from 1.'
            )
    taken = {positions[name] for name in chosen if name in positions}
    return {name: at for name, at in positions.items() if name in chosen or at not in taken or wanted[name].required}


def parse_cells(layout: Layout, numeric: list[int], text: list[int], decimal: str | None) -> tuple[pd.DataFrame, str]:
    """The cells of these columns, and the file's decimal mark."""
    sample = layout.sample(40)
    in_sample = [row[position] for row in sample for position in numeric]
    mark = decimal or decimal_mark(in_sample)
    if mark is None and numeric:
        every_cell = layout.parse([], numeric, ".") if _may_hold_marks(layout) else pd.DataFrame()
        columns = [distinct_cells(column, layout)[1] for _, column in every_cell.items()]
        mark = decimal_mark(chain(*columns)) or decimal_mark(chain(*sample))
        if mark is None and (cell := next(filter(None, (_in_doubt(cells, layout) for cells in columns)), None)):
            raise InputError(
                f'{layout.name}: in {cell!r} the mark may be a decimal mark or group the thousands; set decimal = "," '
                'or decimal = ".".'
            )
    return layout.parse(numeric, text, mark or "."), mark or "."


def distinct_cells(column: pd.Series, layout: Layout) -> tuple[np.ndarray, list[str]]:
    """The distinct cells of a column as trimmed text, and which of them each row holds."""
    index, cells = pd.factorize(column.to_numpy(object), use_na_sentinel=False)
    return index, [str(cell).replace(QUOTED_SEPARATOR, layout.separator).strip() for cell in cells]


def as_numbers(column: pd.Series, layout: Layout, decimal: str, words: set[str]) -> tuple[Floats, Booleans]:
    """A column's values, and which cells are neither a number nor missing. `words` are the user's for missing."""
    if column.dtype.kind in "biuf":
        values, unreadable = column.to_numpy(float), np.zeros(len(column), bool)
    else:
        index, cells = distinct_cells(column, layout)
        parsed = [np.nan if cell.casefold() in words else parse_number(cell, decimal) for cell in cells]
        values, unreadable = np.array(parsed, float)[index], np.array([value is None for value in parsed])[index]
    return np.where(np.isfinite(values), values, np.nan), unreadable


def _may_hold_marks(layout: Layout) -> bool:
    marks = QUOTED_SEPARATOR if layout.separator == "," else ",."
    return any(mark.encode() in layout.body for mark in marks)


def _in_doubt(cells: list[str], layout: Layout) -> str | None:
    """A cell that reads two ways, in a column that proves no decimal mark.

    A comma is always in doubt. A point is between semicolons, which come with either mark, and beside whole numbers.
    """
    grouped = layout.separator == ";" or (
        layout.separator != "," and any(cell.isdigit() and cell != "0" for cell in cells)
    )
    return next((cell for cell in cells for mark in (",." if grouped else ",") if reads_two_ways(cell, mark)), None)
