"""CSV that a spreadsheet opens safely and that reads back exactly."""

import re
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simlidar.core.atomic import replacing

# Spreadsheets in some countries start a new cell at a semicolon, whatever the quotes say.
_FORMULA = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=[\s\"]*[=+\-@＝＋－＠])")
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def write_csv(frame: pd.DataFrame, path: str | PathLike[str]) -> None:
    """Write a table whole or not at all, with the same bytes on every system.

    A named index becomes the first columns. Floats keep every digit, stamps are ISO 8601 in UTC, and a missing value is
    an empty cell. Text that a spreadsheet would run as a formula gets an apostrophe before it.
    """
    if any(name is not None for name in frame.index.names):
        frame = frame.reset_index()
    header = [_as_text(str(name)) for name in frame.columns]
    columns = [_for_writing(column) for _, column in frame.items()]
    words: list[Any] = [header, *(column for column in columns if column.dtype == object)]
    # Excel needs the byte-order mark to recognise UTF-8; other programs are happier without.
    encoding = "utf-8" if all(str(word).isascii() for column in words for word in column) else "utf-8-sig"
    with replacing(Path(path)) as temporary:
        table = pd.DataFrame(dict(enumerate(columns)))
        table.to_csv(temporary, header=header, index=False, lineterminator="\n", encoding=encoding, errors="replace")


def _for_writing(column: pd.Series) -> np.ndarray:
    if column.dtype.kind == "M":
        time = pd.to_datetime(column, utc=True).dt.tz_localize(None).to_numpy("datetime64[ns]")
        known = ~np.isnat(time)
        units: tuple[Any, ...] = ("s", "ms", "us", "ns")
        unit = next(unit for unit in units if (time[known].astype(f"datetime64[{unit}]") == time[known]).all())
        return np.where(known, np.datetime_as_string(time, unit, timezone="UTC"), "")
    if column.dtype.kind in "biuf":
        return column.to_numpy()
    cells = (str(cell) if isinstance(cell, list | tuple | dict | PathLike) else cell for cell in column)
    return np.array([_as_text(cell) if isinstance(cell, str) else cell for cell in cells], object)


def _as_text(cell: str) -> str:
    return cell if _PLAIN_NUMBER.fullmatch(cell) else _FORMULA.sub("'", cell.replace("\r\n", "\n").replace("\r", "\n"))
