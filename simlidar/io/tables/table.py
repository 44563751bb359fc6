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
    by_own_name: bool = True  # not so where files use our name for something else

    def names(self, own: str) -> tuple[str, ...]:
        """What it may be called in a file, the likeliest first."""
        return (own, *self.aliases) if self.by_own_name else self.aliases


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
        return self.files[self.file[row]] + (f", line {self.line[row]}" if self.line[row] else "")

    @property
    def attrs(self) -> dict[str, Any]:
        """The rows set aside and the notes, as attributes of a dataset."""
        counts = {f"set_aside_{reason}": int(count) for reason, count in sorted(self.set_aside.items()) if count}
        notes = list(dict.fromkeys(self.notes))
        if len(notes) > MAX_NOTES:
            notes[MAX_NOTES:] = [f"There are {len(notes) - MAX_NOTES} more remarks like these."]
        return {**counts, "notes": "\n".join(notes)} if notes else counts

    def drop(self, rows: Booleans, reason: str | None) -> None:
        """Set rows aside, counted under `reason` if there is one."""
        if rows.any():
            if reason is not None:
                self.set_aside[reason] += int(rows.sum())
            self.take(~rows)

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
        self.take(np.lexsort([self[key] for key in reversed(keys)]))
        self.drop(self._as_before(list(self.columns)), "repeated_row")
        clash = self._as_before(keys)
        clashing = clash | np.roll(clash, -1)
        if clashing.sum() > max(len(self) / 5, 2) or (len(self) and clashing.all()):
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
            equal = (now == before) | ((now != now) & (before != before))
            same[1:] &= equal.all(axis=tuple(range(1, equal.ndim)))
        return same

    def take(self, rows: Booleans | Integers) -> None:
        """Keep these rows, in this order."""
        for name, values in self.columns.items():
            self.columns[name] = values[rows]
        self.file, self.line = self.file[rows], self.line[rows]


def joined(tables: Sequence[Table]) -> Table:
    """The rows of several tables, one after another. A column that a file lacks is missing in its rows.

    The tables give up their columns one by one, so that little more than the result is ever in memory.
    """
    if len(tables) == 1:
        return tables[0]
    columns = {}
    for name in dict.fromkeys(name for table in tables for name in table.columns):
        like = next(table[name][:0].copy() for table in tables if name in table)
        blank = "" if like.dtype == object else np.nan
        columns[name] = np.concatenate(
            [
                t.columns.pop(name) if name in t else np.full((len(t), *like.shape[1:]), blank, like.dtype)
                for t in tables
            ]
        )
    offsets = np.cumsum([0, *(len(table.files) for table in tables)])
    return Table(
        columns,
        [name for table in tables for name in table.files],
        np.concatenate([table.file + offset for table, offset in zip(tables, offsets, strict=False)]),
        np.concatenate([table.line for table in tables]),
        sum((table.set_aside for table in tables), Counter()),
        [note for table in tables for note in table.notes],
        {name: header for table in tables for name, header in table.headers.items()},
        {name: unit for table in tables for name, unit in table.units.items()},
    )
