"""What a reader asks of a table, and what it gets."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from simlidar.core.arrays import Booleans, Integers
from simlidar.core.errors import InputError

MAX_NOTES = 12


@dataclass(frozen=True)
class Column:
    """A column that a reader wants. It is found by its own name or an alias, whatever their case and spacing."""

    aliases: tuple[str, ...] = ()
    unit: str | None = None  # ours, spelt as in `core.variables`; a unit stated in the file is converted to it
    required: bool = True
    gaps: Literal["keep", "drop", "refuse"] = "keep"  # a missing value is NaN, sets its row aside, or is an error
    holds: Literal["number", "text", "time"] = "number"
    codes: bool = True  # whether -9999 and the like mean missing; not so for a coordinate


@dataclass
class Table:
    """Columns by our names: floats in our units, UTC stamps, or text. Each row knows its file and line."""

    columns: dict[str, np.ndarray]
    files: list[str]
    file: Integers
    line: Integers
    set_aside: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    headers: dict[str, str] = field(default_factory=dict)  # each column's name in the file
    units: dict[str, str] = field(default_factory=dict)  # each column's unit in the file, where one was stated
    relative_time: bool = False  # whether the file's times were seconds from the start of the run

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __len__(self) -> int:
        return len(self.line)

    def get(self, name: str, default: float = np.nan) -> np.ndarray:
        """A column, or `default` in each row where the file has none."""
        return self.columns[name] if name in self else np.full(len(self), default)

    def where(self, row: int) -> str:
        """The file and line of a row, to start a message with."""
        return f"{self.files[self.file[row]]}, line {self.line[row]}"

    @property
    def attrs(self) -> dict[str, Any]:
        """The rows set aside and the notes, as attributes of a dataset."""
        return reading_attrs(self.set_aside, self.notes)

    def drop(self, rows: Booleans, reason: str | None) -> None:
        """Set rows aside, counted under `reason` if there is one."""
        if rows.any():
            if reason is not None:
                self.set_aside[reason] += int(rows.sum())
            self._take(~rows)

    def sort(self, *keys: str) -> None:
        """Put the rows in the order of `keys`, one row for each value of them.

        Of rows that are equal throughout, one stays. Rows that share their keys and differ elsewhere are all set aside,
        since nothing tells which is right; where they are many, that is an error.
        """
        rising, tied = np.zeros(max(len(self) - 1, 0), bool), np.ones(max(len(self) - 1, 0), bool)
        for key in keys:
            rising |= tied & (self[key][1:] > self[key][:-1])
            tied &= self[key][1:] == self[key][:-1]
        if rising.all():
            return
        self._take(np.lexsort([self[key] for key in reversed(keys)]))
        self.drop(self._as_before(list(self.columns)), "repeated_row")
        clash = self._as_before(keys)
        clashing = clash | np.roll(clash, -1)
        if clashing.sum() > max(len(self) / 5, 2):
            row = int(clash.argmax())
            raise InputError(
                f"{self.where(row)} has the same {' and '.join(keys)} as {self.where(row - 1)} but other values, and "
                f"{clashing.sum()} rows clash like this. If the table holds several turbines or instruments, pick one "
                "with select = { COLUMN = VALUE }; if a spreadsheet has dropped the seconds, export the file again."
            )
        self.drop(clashing, "conflicting_rows")

    def _as_before(self, names: Sequence[str]) -> Booleans:
        same = np.arange(len(self)) > 0
        for name in names:
            now, before = self[name][1:], self[name][:-1]
            same[1:] &= (now == before) | ((now != now) & (before != before))
        return same

    def _take(self, rows: Booleans | Integers) -> None:
        self.columns = {name: values[rows] for name, values in self.columns.items()}
        self.file, self.line = self.file[rows], self.line[rows]


def joined(tables: Sequence[Table]) -> Table:
    """The rows of several tables, one after another. A column that a file lacks is missing in its rows."""
    if len(tables) == 1:
        return tables[0]
    examples = {name: values for table in tables for name, values in table.columns.items()}
    blank = {name: "" if values.dtype == object else np.nan for name, values in examples.items()}
    offsets = np.cumsum([0, *(len(table.files) for table in tables)])
    return Table(
        {
            name: np.concatenate([t[name] if name in t else np.full(len(t), blank[name], like.dtype) for t in tables])
            for name, like in examples.items()
        },
        [name for table in tables for name in table.files],
        np.concatenate([table.file + offset for table, offset in zip(tables, offsets, strict=False)]),
        np.concatenate([table.line for table in tables]),
        sum((table.set_aside for table in tables), Counter()),
        [note for table in tables for note in table.notes],
        {name: header for table in tables for name, header in table.headers.items()},
        {name: unit for table in tables for name, unit in table.units.items()},
    )


def reading_attrs(set_aside: Counter[str], notes: Sequence[str]) -> dict[str, Any]:
    """``set_aside_REASON`` for each reason with a count, and ``notes`` with one remark a line."""
    attrs: dict[str, Any] = {f"set_aside_{reason}": int(count) for reason, count in sorted(set_aside.items()) if count}
    lines = list(dict.fromkeys(notes))
    if len(lines) > MAX_NOTES:
        lines[MAX_NOTES:] = [f"There are {len(lines) - MAX_NOTES} more remarks like these."]
    return attrs | ({"notes": "\n".join(lines)} if lines else {})
