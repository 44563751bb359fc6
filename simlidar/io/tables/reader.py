"""The one table reader, as the base class of every kind that names a table."""

import codecs
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import ClassVar, Literal

import numpy as np
import pandas as pd
from pydantic import Field, PositiveInt, field_validator

from simlidar.core.arrays import Floats
from simlidar.core.errors import InputError, suggest
from simlidar.core.paths import InputPath
from simlidar.core.settings import Settings
from simlidar.io.tables.columns import as_numbers, distinct_cells, locate, matches, name_key, parse_cells
from simlidar.io.tables.layout import Layout, find_layout
from simlidar.io.tables.numbers import MISSING_CODES, parse_number
from simlidar.io.tables.table import Column, Table, joined
from simlidar.io.tables.text import texts
from simlidar.io.tables.units import conversion, converted, unit_in_header, usual_spellings

Wanted = Mapping[str, Column]


class TableFile(Settings):
    """A table in text files. All but `path` is found from the file, and is given only to settle a doubt.

    Mix it into a kind, as in ``class XyzTerrain(TableFile, Terrain)``, and call `read_table`.
    """

    path: InputPath
    """A file or a pattern such as ``data/*.csv``; gzip and zip are unpacked."""
    columns: dict[str, PositiveInt | str] = Field(default_factory=dict)
    """For each of our names, the file's name for that column, or its number from 1."""
    units: dict[str, str] = Field(default_factory=dict)
    """For each of our names, the unit in the file, such as "kW". Left out: as the header says, else SI."""
    select: dict[str, float | str] = Field(default_factory=dict)
    """Read only the rows in which these columns of the file hold these values, such as one turbine's."""
    separator: Literal[",", ";", "\t", "|", " "] | None = None
    """What stands between cells; a space means any run of blanks."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    missing: tuple[float | str, ...] | None = None
    """Codes for a missing value. Left out: -9999, -999, -99.99, 9999 and the like. Empty cells and NaN always are."""
    encoding: str | None = None
    """Code page of a file that is neither Unicode nor Windows-1252, such as "cp1251"."""

    missing_codes: ClassVar[tuple[float, ...]] = MISSING_CODES

    def __hash__(self) -> int:  # the dicts among the settings have none
        return hash(self.path)

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, encoding: str | None) -> str | None:
        try:
            codecs.lookup(encoding or "utf-8")
            b"a".decode(encoding or "utf-8", errors="replace")
        except (LookupError, ValueError):
            raise InputError(f'encoding = {encoding!r} is not known; write one such as "cp1252" or "gbk".') from None
        return encoding

    def read_table(self, wanted: Wanted) -> Table:
        """The wanted columns of all files, in the order of the files. A file with no header has them in this order."""
        self.check_names(wanted)
        return self.finished(joined([self.table_of(layout, wanted) for layout in self.layouts(wanted)]), wanted)

    def check_names(self, wanted: Wanted) -> None:
        """Refuse a key of `columns` or `units` that the reader has no use for."""
        for setting, names in (("columns", self.columns), ("units", self.units)):
            for name in names:
                if name not in wanted:
                    raise InputError(f"{setting}.{name} is not read from {self.path}. {suggest(name, wanted)}")

    def layouts(self, wanted: Wanted) -> Iterator[Layout]:
        """Each file that has rows, for a reader that must see a header before it knows what it wants."""
        last, empty, count_names = None, [], self._name_counter(wanted)
        for name, text in texts(self.path, self.encoding):
            layout = find_layout(name, text, self.separator, count_names)
            if not len(layout.lines):
                empty.append(f"{name} holds no rows of data.")
                continue
            if last is not None:
                yield last
            last = layout
        if last is None:
            raise InputError(
                f"{self.path} holds no rows of data; check that it is the right file and that it is whole."
            )
        last.notes += empty
        yield last

    def table_of(self, layout: Layout, wanted: Wanted, found: Mapping[str, int] | None = None) -> Table:
        """The wanted columns of one file. Its times are still text and its gaps still in, until it is `finished`.

        `found` holds positions, from 0, of columns that the caller has picked out of the header itself.
        """
        picked = {name: position + 1 for name, position in (found or {}).items()}
        positions = locate(layout, wanted, {n: given for n, given in {**self.columns, **picked}.items() if n in wanted})
        selectors = locate(layout, dict.fromkeys(self.select, Column()), {}) if self.select else {}
        if not positions:
            raise InputError(f"{layout.name} has none of the columns {', '.join(wanted)}; name them in columns.")
        numeric = [at for name, at in positions.items() if wanted[name].holds == "number"]
        text = [at for name, at in positions.items() if wanted[name].holds != "number"]
        cells, decimal = parse_cells(layout, numeric, text + list(selectors.values()), self.decimal)
        counts = Counter({reason: len(lines) for reason, lines in layout.broken.items()})
        rows = len(layout.lines)
        table = Table({}, [layout.name], np.zeros(rows, np.int64), layout.lines, counts, list(layout.notes))
        if layout.broken and any(column.gaps == "refuse" for column in wanted.values()):
            line = min(lines[0] for lines in layout.broken.values())
            raise InputError(f"{layout.name}, line {line} is cut short or has too many cells; mend or delete it.")
        unused = np.ones(rows, bool)
        for name, at in positions.items():
            table.headers[name] = layout.header[at] if layout.header else f"column {at + 1}"
            if wanted[name].holds == "number":
                table.columns[name] = self._numbers(table, name, wanted[name], cells[at], layout, decimal)
                unused &= np.isnan(table[name])
            else:
                index, distinct = distinct_cells(cells[at], layout)
                table.columns[name] = np.array(distinct, object)[index]
                unused &= np.array([not cell for cell in distinct])[index]
            self._apply_unit(table, name, wanted[name], layout.units[at])
        for name, at in selectors.items():
            index, distinct = distinct_cells(cells[at], layout)
            value = self.select[name]
            unused |= np.array([value not in (cell, parse_number(cell, decimal)) for cell in distinct])[index]
        table.drop(unused, None)
        return table

    def finished(self, table: Table, wanted: Wanted) -> Table:
        """The table once each column's rule for gaps has been applied."""
        for name in list(table.columns):
            if wanted[name].gaps == "keep":
                continue
            gaps = table[name] == "" if table[name].dtype == object else np.isnan(table[name])
            if gaps.all() and not wanted[name].required:
                del table.columns[name]
                continue
            if wanted[name].gaps == "refuse" and gaps.any():
                where = table.where(int(gaps.argmax()))
                raise InputError(f"{where}: {table.headers[name]!r} has no value; fill it in or delete the row.")
            table.drop(gaps, f"missing_{name}")
        if not len(table):
            causes = [f"{count} set aside as {reason.replace('_', ' ')}" for reason, count in table.set_aside.items()]
            causes += [f"select = {self.select}"] * bool(self.select)
            raise InputError(f"{self.path} has no usable row ({', '.join(causes) or 'the columns read are empty'}).")
        return table

    def _name_counter(self, wanted: Wanted) -> Callable[[list[str]], int]:
        names = {name: column.names(name) for name, column in wanted.items() if name not in self.columns}
        names |= {name: (given,) for name, given in self.columns.items() if isinstance(given, str) and name in wanted}
        starts = tuple(name_key(name) for spellings in names.values() for name in spellings)

        def count(row: list[str]) -> int:
            likely = [cell for cell in row if name_key(cell).startswith(starts)]
            return sum(bool(matches(likely, names[name], wanted[name].unit)) for name in names) if likely else 0

        return count

    def _numbers(self, table: Table, name: str, column: Column, cells: pd.Series, layout: Layout, mark: str) -> Floats:
        given = self.missing or ()
        values, unreadable = as_numbers(
            cells, layout, mark, {code.casefold() for code in given if isinstance(code, str)}
        )
        if unreadable.any():
            row, count = int(unreadable.argmax()), int(unreadable.sum())
            cell = distinct_cells(cells[row : row + 1], layout)[1][0]
            found = f"{table.where(row)}: {cell[:40]!r} in {table.headers[name]!r} is not a number"
            if column.gaps == "refuse" or count > max(len(values) / 10, 1):
                raise InputError(
                    f"{found}. Correct it, add it to missing = [...] if it means none, or set decimal (now {mark!r})."
                )
            table.notes.append(f"{found}; {count} such cell(s) in that column count as missing.")
            table.set_aside["unreadable_value"] += count
        codes = self.missing_codes if self.missing is None and column.codes else ()
        stated = [parse_number(code, ".") if isinstance(code, str) else code for code in given]
        coded = np.isin(values, [*codes, *(code for code in stated if code is not None)])
        if coded.any():
            if codes == MISSING_CODES:
                table.notes.append(f"{values[coded][0]:g} is read as a missing value; set missing = [] if it is real.")
            values[coded] = np.nan
        return values

    def _apply_unit(self, table: Table, name: str, column: Column, below: str) -> None:
        ours = "s" if column.holds == "time" else column.unit
        if ours is None:
            return
        written = self.units.get(name) or unit_in_header(table.headers[name], below, ours)
        if written is None:
            return
        table.units[name] = written
        if column.holds == "number":
            if conversion(written, ours) is None:
                choices = ", ".join(usual_spellings(ours))
                raise InputError(
                    f"{table.files[0]}: {written!r} is not a known unit for {name} (column {table.headers[name]!r}); "
                    f'set units = {{ {name} = "UNIT" }} to one of {choices}.'
                )
            table.columns[name] = converted(table[name], written, ours)
