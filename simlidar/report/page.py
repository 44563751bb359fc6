"""One self-contained HTML page."""

import base64
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from simlidar.core.atomic import replacing, write_text
from simlidar.core.version import __version__
from simlidar.report.items import Item, Plot, cell, check_figure_format

_DOTS_PER_INCH = 110


@dataclass(frozen=True)
class Section:
    """A heading and what stands under it."""

    title: str
    items: Sequence[Item]


@dataclass(frozen=True)
class Page:
    """A report. Its first section holds the answer. Draw its figures, and write it, inside `style.styled`."""

    title: str
    subtitle: str
    sections: Sequence[Section]
    appendix: str = ""  # the settings, shown as they are

    def write(self, path: Path, figures: str | None = None) -> None:
        """Write the page, and with a format in `figures` each figure as a file in the folder ``figures`` beside it."""
        from simlidar.report.style import styled

        check_figure_format(figures)
        sections = [section for section in self.sections if section.items]
        with styled():
            write_text(path, _templates().get_template("page.html").render(page=self, sections=sections))
            plots = [item for section in sections for item in section.items if isinstance(item, Plot)]
            for number, plot in enumerate(plots if figures else (), 1):
                stem = re.sub(r"[^\w-]+", "_", plot.name)[:60]
                with replacing(path.parent / "figures" / f"{number:02}_{stem}.{figures}") as partial:
                    plot.figure.savefig(partial, dpi=300)


def as_html(items: Iterable[Item]) -> str:
    """Items as a piece of HTML, for a notebook."""
    return _templates().get_template("items.html").render(items=items)


def _png(plot: Plot) -> str:
    picture = io.BytesIO()
    plot.figure.savefig(picture, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
    return base64.b64encode(picture.getvalue()).decode()


def _kind(item: Any) -> str:
    return type(item).__name__


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(loader=jinja2.PackageLoader("simlidar.report"), autoescape=True, trim_blocks=True)
    templates.filters |= {"cell": cell, "png": _png, "kind": _kind}
    templates.globals["version"] = __version__
    return templates
