"""Finding the table in a text: its separator, its header, and the lines that are whole rows."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import islice
from statistics import median_high

import numpy as np
import pandas as pd

from simlidar.core.arrays import Integers
from simlidar.core.errors import InputError
from simlidar.io.tables.numbers import is_missing, is_number
from simlidar.io.tables.stamps import is_stamp

BLANKS = " "
"""The separator that stands for any run of spaces and tabs."""
QUOTED_SEPARATOR = "\x1f"  # takes the place of a separator inside quotes, so that lines can be split blindly
HEAD_LINES = 300
MAX_COLUMNS = 20_000

_INEXACT_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_COMMENT = ("#", "%", "!", "//", "```")
_SHEET_ERROR = re.compile(r"#(N/?[ADV]\b|[A-Z/0]+[!?])")  # starts a row, though it looks like a comment


@dataclass
class Layout:
    """The table in one file, not yet converted to numbers."""

    name: str
    separator: str
    header: list[str]  # empty where the file has none
    units: list[str]  # the cells of a row of units below the header, or empty strings
    preamble: list[str]  # the lines above the header
    body: bytes = b""  # whole rows only
    lines: Integers = field(default_factory=lambda: np.empty(0, np.int64))  # the line number of each row
    broken: dict[str, list[int]] = field(default_factory=dict)  # line numbers set aside, by reason
    notes: list[str] = field(default_factory=list)

    def sample(self, rows: int = 12) -> list[list[str]]:
        """The cells of the first rows."""
        return [split(line.decode(), self.separator) for line in islice(io.BytesIO(self.body), rows)]

    def parse(self, numeric: list[int], text: list[int], decimal: str) -> pd.DataFrame:
        """Columns by position. A numeric one with any cell that is not a plain number comes back as text."""
        # Before pandas 3.1 the fast parser may miss the last bit of a long number, and the exact one is slow.
        long_digits = _INEXACT_PANDAS and re.search(rb"\d{14}", self.body[:20_000].replace(b".", b""))
        exact = {"float_precision": "round_trip"} if long_digits else {}
        return pd.read_csv(
            io.BytesIO(self.body),
            sep=r"\s+" if self.separator == BLANKS else self.separator,
            header=None,
            names=range(max(numeric + text) + 1),
            index_col=False,
            usecols=sorted({*numeric, *text}),
            dtype=dict.fromkeys(text, object),
            decimal="." if decimal == self.separator else decimal,
            quoting=csv.QUOTE_NONE,
            keep_default_na=False,
            na_values={position: ["", "NaN", "nan", "NAN", "NA", "#N/A"] for position in {*numeric} - {*text}},
            skip_blank_lines=False,
            low_memory=False,
            **exact,
        )


def find_layout(name: str, text: str, separator: str | None, known_names: Callable[[list[str]], int]) -> Layout:
    """Find the table. The header is the line in which `known_names` counts the most, else the last text above data."""
    text = text.replace("\0", "\ufffd")
    separator = separator or _separator(_head(text))
    if '"' in text:
        text = _unquoted(text, separator)
    head = _head(text)
    if max(line.count(separator) for line in head) > MAX_COLUMNS * (20 if separator == BLANKS else 1):
        raise InputError(f"{name} has more than the limit of {MAX_COLUMNS} columns; check that it is a text table.")
    top, first = _header_and_data(head, separator, known_names)
    rows = [split(line, separator) for line in head[: first + 1]]
    header = [] if top is None else _header_cells(head[top], separator)
    below = [] if top is None else next((row for row in rows[top + 1 : first] if any(row) and len(row) > 1), [])
    width = len(header) or (len(rows[first]) if first < len(rows) else 0)
    if len(below) != width and separator == BLANKS:
        below = []  # with blanks between cells, a short row of units cannot be lined up
    layout = Layout(name, separator, header, (below + [""] * width)[:width], head[: first if top is None else top])
    if width:
        _keep_whole_rows(
            layout, text[sum(len(line) + 1 for line in head[:first]) :].encode(errors="replace"), first + 1
        )
    return layout


def split(line: str, separator: str) -> list[str]:
    """The trimmed cells of a line whose quotes have been taken out."""
    cells = re.findall(r"[^ \t\n]+", line) if separator == BLANKS else line.split(separator)
    return [cell.replace(QUOTED_SEPARATOR, separator).strip() for cell in cells]


def _head(text: str) -> list[str]:
    return text[: 2**21].split("\n", HEAD_LINES)[:HEAD_LINES]


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_stamp(cell)


def _separator(head: list[str]) -> str:
    if stated := re.fullmatch(r'"?sep=([,;|\t])"?[,;\t]*', head[0], re.IGNORECASE):
        return stated[1]
    lines = [line[:400] for line in head if re.search(r"\d", line) and not line.startswith(_COMMENT)][-7:]
    lines = lines or [max(head, key=len)[:400]]

    def cells(separator: str) -> list[list[str]]:
        return [split(_unquoted(line, separator), separator) for line in lines]

    def score(separator: str) -> int:
        return sum(_is_value(cell) for row in cells(separator) for cell in row[:8])

    def parts_values(mark: str) -> bool:  # a few rows below a long preamble are no majority
        return sum(map(_is_value, split(lines[-1], mark)[:8])) > 1

    present = [mark for mark in "\t;|," if 2 * sum(mark in line for line in lines) >= len(lines) or parts_values(mark)]
    if not present:
        return BLANKS
    best = max(present, key=score) if len(present) > 1 else present[0]
    # Blanks with decimal commas, or blanks mixed with tabs, leave several numbers in a cell.
    if best in ",\t" and any(
        re.search(r"\d +[-\d]", cell) and not _is_value(cell) for row in cells(best) for cell in row
    ):
        return BLANKS if all(is_number(cell) for row in cells(BLANKS) for cell in row) else best
    return best


def _unquoted(text: str, separator: str) -> str:
    marks = " \t" if separator == BLANKS else re.escape(separator)
    needs_quotes = rf'(?<![^{marks}\n]) ?"(?:[^"{marks}\n]|"")*+[{marks}\n](?:[^"]|""){{0,1000}}+" ?(?![^{marks}\n])'
    hidden = str.maketrans({separator: QUOTED_SEPARATOR, "\n": QUOTED_SEPARATOR if separator == BLANKS else " "})

    def hide(match: re.Match[str]) -> str:
        before, _, rest = match[0].partition('"')
        inside, _, after = rest.rpartition('"')
        return before + inside.translate(hidden) + after

    return re.sub(needs_quotes, hide, text).replace('"', "")


def _header_cells(line: str, separator: str) -> list[str]:
    line = line.lstrip("#%!/ ") if line.startswith(_COMMENT) else line
    if separator == BLANKS:  # a unit in brackets belongs to the name before it
        line = re.sub(r"(?<=[^\s)\]]) +(?=[(\[])", QUOTED_SEPARATOR, line)
    # The normal form has no full-width brackets and no hard spaces, but it would take º for a letter.
    return [unicodedata.normalize("NFKC", cell.replace("º", "°")) for cell in split(line, separator)]


def _header_and_data(
    head: list[str], separator: str, known_names: Callable[[list[str]], int]
) -> tuple[int | None, int]:
    """Indices of the header, if there is one, and of the first row of data."""
    filled = (row for line in reversed(head) if any(row := split(line, separator)))
    usual = median_high([len(row) for row in islice(filled, 7)] or [0])
    top, best, run = None, (0, True, True), 0
    for index, line in enumerate(head):
        is_data, is_wide = _holds_data(line, separator), len(split(line, separator)) >= usual
        # A line of details such as "Date;2024-01-02" may name a column too, but it holds a value or is short.
        if (rank := (known_names(_header_cells(line, separator)), not is_data, is_wide)) > best:
            top, best = index, rank
        run = run + 1 if is_data and is_wide else 0
        if run > 3 and all(best):
            break
    if top is None:
        top, first = _unknown_header(head, separator, usual)
        if top is None:
            return None, first
    return top, next((index for index in range(top + 1, len(head)) if _holds_data(head[index], separator)), len(head))


def _unknown_header(head: list[str], separator: str, usual: int) -> tuple[int | None, int]:
    """As `_header_and_data` where no name is known: the last line of words, other than units, above the data."""
    rows = [split(line, separator) for line in head]
    wide = [index for index, row in enumerate(rows) if len(row) >= usual and _holds_data(head[index], separator)]
    numeric = (index for index in wide if all(_is_value(cell) or is_missing(cell) for cell in rows[index][:2]))
    first = next(numeric, wide[0] if wide else len(rows))
    for index in reversed(range(first)):
        names = [cell for cell in _header_cells(head[index], separator) if cell]
        is_units = any(name.startswith(("(", "[")) for name in names)
        # Between blanks, a title's words look like names, so there their number must fit.
        fits = len(names) == usual if separator == BLANKS else len(names) > usual / 2
        if fits and not is_units and not _holds_data(head[index], separator):
            return index, first
    return None, first


def _holds_data(line: str, separator: str) -> bool:
    cells = [cell for cell in split(line, separator) if not is_missing(cell)]
    # A row of units may hold a 1, but then it holds words too.
    values = (cell for cell in cells if cell != "1" or all(map(_is_value, cells)))
    is_comment = line.startswith(_COMMENT) and not _SHEET_ERROR.match(line)
    return not is_comment and any(_is_value(cell) or cell[:6].isdigit() for cell in values)


def _keep_whole_rows(layout: Layout, body: bytes, first_line: int) -> None:
    """Fill in the rows. A line with too few or too many cells has them in unknown places, so it is left out."""
    if not body.strip():
        return
    _refuse_second_table(layout, body, first_line)
    unfinished = not body.endswith(b"\n")
    body += b"\n" * unfinished
    data = np.frombuffer(body, np.uint8)
    ends = np.flatnonzero(data == ord("\n"))
    starts = np.concatenate([[0], ends[:-1] + 1])
    if layout.separator == BLANKS:
        filled = (data != ord(" ")) & (data != ord("\t")) & (data != ord("\n"))
        marks, extra = np.flatnonzero(filled & ~np.roll(filled, 1)), 0
    else:
        marks, extra = np.flatnonzero(data == ord(layout.separator)), 1
    counts = np.diff(np.searchsorted(marks, ends), prepend=0) + extra
    width = len(layout.units)
    named = max((position + 1 for position, name in enumerate(layout.header) if name), default=width)
    keep = (counts >= named) & (counts <= width) & (ends > starts)
    # Data rows hardly ever start as a comment or as the header does, so few lines need a closer look.
    openers = [ord("#"), ord("%"), *"".join(layout.header).encode(errors="replace")[:1]]
    broken: dict[str, list[int]] = {}

    def line_at(index: int) -> str:
        return body[starts[index] : ends[index]].decode()

    def cells_of(index: int) -> list[str]:
        return split(line_at(index), layout.separator)

    for index in np.flatnonzero(~keep | np.isin(data[starts], openers)).tolist():
        cells = cells_of(index)
        ignored = not any(cells) or (cells[0].startswith(_COMMENT) and not re.fullmatch(r"#[A-Z/0]+[!?]?", cells[0]))
        repeated = bool(layout.header) and _header_cells(line_at(index), layout.separator) == layout.header
        keep[index] = not ignored and not repeated and len(cells) >= named and not any(cells[width:])
        if not keep[index] and not ignored and not repeated and any(re.search(r"\d", cell) for cell in cells):
            reason = "cut_line" if index == len(ends) - 1 and len(cells) < named else "wrong_cell_count"
            broken.setdefault(reason, []).append(first_line + index)
    if unfinished and keep[-1] and _looks_cut([cells_of(index)[-1] for index in np.flatnonzero(keep)[-20:]], layout):
        keep[-1] = False
        broken.setdefault("cut_line", []).append(first_line + len(ends) - 1)
    wrong = broken.get("wrong_cell_count", [])
    if len(wrong) > max(keep.sum() / 4, 1 if keep.any() else 0):
        usual = Counter(counts[np.array(wrong) - first_line].tolist()).most_common(1)[0][0]
        raise InputError(
            f"{layout.name}, line {wrong[0]}: {len(wrong)} rows have another number of cells (mostly {usual}) than the "
            f"{width} columns of the table. Check the header, or set separator (now {layout.separator!r}); with commas "
            "between cells, numbers need a decimal point or quotes."
        )
    layout.body = body if keep.all() else data[np.repeat(keep, ends - starts + 1)].tobytes()
    layout.lines, layout.broken = first_line + np.flatnonzero(keep), broken


def _refuse_second_table(layout: Layout, body: bytes, first_line: int) -> None:
    """Files joined end to end repeat their header; below one that differs, the columns mean something else."""
    names = {name for name in layout.header if name and not _is_value(name)}
    for telling in sorted(names, key=lambda name: (-len(name), name))[:2]:
        at = body.find(telling.encode(errors="replace")) if len(telling) > 3 else -1
        while at >= 0:
            end = body.find(b"\n", at) % (len(body) + 1)
            cells = _header_cells(body[body.rfind(b"\n", 0, at) + 1 : end].decode(), layout.separator)
            if len(names & set(cells)) > 1 and cells != layout.header and end < len(body):
                line = first_line + body.count(b"\n", 0, at)
                raise InputError(f"{layout.name}, line {line} starts a table with other columns; give it its own file.")
            at = body.find(telling.encode(errors="replace"), end)


def _looks_cut(last_cells: list[str], layout: Layout) -> bool:
    """Whether the last cell of a file with no final line end is the start of what the rows before it hold."""
    *before, last = (re.sub(r"^[+-]?0+", "0", re.sub(r"\d", "0", cell)) for cell in last_cells)
    if not before or any(len(shape) <= len(last) for shape in before):
        return False
    if len(before) > 2 and len(set(before)) == 1 and (before[0].startswith(last) or last in "+-"):
        return True
    layout.notes.append(f"{layout.name} has no line end after its last value, {last_cells[-1]!r}, which may be cut.")
    return False
