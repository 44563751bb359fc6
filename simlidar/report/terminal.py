"""Tables and paragraphs on a terminal."""

import io
from collections.abc import Iterable

from rich import box
from rich.console import Console
from rich.table import Table as RichTable

from simlidar.report.items import Item, Table, Text, cell

_PIPED_WIDTH = 140


def show(items: Iterable[Item], console: Console | None = None) -> None:
    """Print the tables and paragraphs among `items`."""
    if console is None:
        console = Console(markup=False, highlight=False, emoji=False)
        if not console.is_terminal:
            console.width = _PIPED_WIDTH

    def printable(text: str) -> str:
        return (
            "".join(letter if letter.isprintable() else " " for letter in text)
            .encode(console.encoding, "replace")
            .decode(console.encoding)
        )

    for item in items:
        if isinstance(item, Text):
            console.print(printable(item.words), style="yellow" if item.notice else None, soft_wrap=True)
        elif isinstance(item, Table):
            console.print(printable(item.caption), style="bold", soft_wrap=True)
            table = RichTable(box=box.SIMPLE_HEAD, show_edge=False)
            for index, title in enumerate(item.header):
                words = any(isinstance(row[index], str) for row in item.rows)
                table.add_column(printable(title), justify="left" if words else "right", overflow="fold")
            for row in item.rows:
                table.add_row(*(printable(cell(value)) for value in row))
            console.print(table)
            console.print()


def as_text(items: Iterable[Item]) -> str:
    """What `show` would print."""
    text = io.StringIO()
    show(items, Console(file=text, width=_PIPED_WIDTH, markup=False, highlight=False, emoji=False, force_jupyter=False))
    return "\n".join(line.rstrip() for line in text.getvalue().strip().splitlines())
