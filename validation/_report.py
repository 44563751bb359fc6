"""What every validation script prints: a Markdown section with theirs beside ours."""

import os
import sys
from collections.abc import Iterable, Sequence
from enum import Enum
from pathlib import Path

SCENARIOS = Path(__file__).resolve().parents[1] / "scenarios"
SKIPPED = 77  # exit status of a script that lacks its data


class Basis(Enum):
    """What a check is made against."""

    MEASUREMENTS = "real measurements"
    PUBLIC_FILES = "public files made by another tool"
    THEORY = "closed forms and published values"
    PEER = "another program"
    PAPER_SETUP = "a simulation of a paper's set-up"
    KNOWN_TRUTH = "a simulation with a known truth"


def public_data(folder: str) -> Path:
    """One folder of the public files; ends the script where they are not at hand."""
    path = Path(os.environ.get("SIMLIDAR_DATA", "")) / folder
    if "SIMLIDAR_DATA" not in os.environ or not path.is_dir():
        print(f"Skipped: set SIMLIDAR_DATA to a folder that holds {folder}/.", file=sys.stderr)
        raise SystemExit(SKIPPED)
    return path.resolve()


class Report:
    """Prints the section as it goes. End the script with `finish`, which fails if any `check` did."""

    def __init__(self, script: str, title: str, basis: Basis, method: str) -> None:
        """`script` is the caller's ``__file__``; `method` says in a few sentences what is compared, and the source."""
        self._failed = 0
        print(f"## {title}\n\nAgainst {basis.value}. `python -m validation.{Path(script).stem}`\n\n{method}\n")

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        """A table; floats get four significant digits unless they come as text."""
        for row in (header, ["---"] * len(header), *rows):
            print("| " + " | ".join(f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in row) + " |")
        print(flush=True)

    def text(self, paragraph: str) -> None:
        """A paragraph, such as why the figures differ."""
        print(f"{paragraph}\n", flush=True)

    def check(self, holds: object) -> str:
        """Record a criterion; the word that it returns goes in a table cell."""
        self._failed += not holds
        return "holds" if holds else "**fails**"

    def finish(self) -> None:
        """Exit with status 1 if a check failed."""
        raise SystemExit(1 if self._failed else 0)
