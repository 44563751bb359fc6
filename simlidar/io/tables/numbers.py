"""Numbers as spreadsheets and people spell them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

import numpy as np

MISSING_WORDS = frozenset(
    {"", "-", "--", "---", "?", "na", "n/a", "n.a.", "nan", "-nan", "nat", "null", "none", "nil", "missing", "no data"}
    | {"inf", "-inf", "+inf", "infinity", "-infinity"}
)
MISSING_CODES = (-9999.0, -9999.9, -9999.99, -99999.0, -999.0, -999.9, -999.99, -99.99, 9999.0, 99999.0)
"""What loggers commonly write for no value."""

_ENOUGH_VOTES = 20
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+(?:\{mark}\d*)?") for mark, other in (".,", ",.")
}
_PLAIN = {mark: re.compile(rf"[+-]?(?:\d+(?:\{mark}\d*)?|\{mark}\d+)(?:[eEdD][+-]?\d+)?", re.ASCII) for mark in ".,"}


def is_missing(cell: str) -> bool:
    """Whether a cell says that it has no value, as a word or as a spreadsheet's error such as #N/A."""
    cell = cell.strip()
    return cell.lower() in MISSING_WORDS or cell.startswith("#")


def parse_number(cell: str, decimal: str) -> float | None:
    """A cell's value with this decimal mark: NaN where it is missing, None where it is no number."""
    cell = _tidied(cell)
    if _GROUPED[decimal].fullmatch(cell):
        cell = re.sub(rf"[^\d+\-{decimal}]", "", cell)
    if _PLAIN[decimal].fullmatch(cell):
        return float(cell.lower().replace(",", ".").replace("d", "e"))
    return np.nan if is_missing(cell) else {"true": 1.0, "false": 0.0}.get(cell.lower())


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    cell = _tidied(cell)
    return any(spelling[mark].fullmatch(cell) for spelling in (_PLAIN, _GROUPED) for mark in ".,")


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that most cells prove, as 12,5 proves the comma. A cell such as 1,234 proves nothing."""
    votes: Counter[str] = Counter()
    for cell in cells:
        if "," in cell or "." in cell:
            marks = [mark for mark in ".," if parse_number(cell, mark) is not None]
            if len(marks) == 1:
                votes[marks[0]] += 1
                if votes[marks[0]] == _ENOUGH_VOTES:
                    break
    return votes.most_common(1)[0][0] if votes else None


def reads_two_ways(cell: str, mark: str) -> bool:
    """Whether `mark` in this cell may as well be the decimal mark as group the thousands."""
    return mark in cell and is_number(cell) and None not in (parse_number(cell, "."), parse_number(cell, ","))


def _tidied(cell: str) -> str:
    if not cell.isascii():
        cell = re.sub("[−–]", "-", cell)
        if not re.search("[²³¹⁰-₟]", cell):  # which the normal form would turn into plain digits
            cell = unicodedata.normalize("NFKC", cell)
    cell = cell.strip()
    if cell[:1] == "(" and cell[-1:] == ")":  # as accountants write a negative number
        return "-" + cell[1:-1]
    return "-" + cell[:-1] if cell[-1:] == "-" and cell[:1].isdigit() else cell
