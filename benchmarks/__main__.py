"""Run every benchmark, or those named, and print the tables: ``python -m benchmarks [NAME ...] [--quick | --write]``.

With ``--write`` their rows replace those of the same paths in docs/benchmarks.md.
"""

import platform
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import psutil

from benchmarks._harness import PEER_HEADER, QUICK, SCALING_HEADER
from simlidar.core.threads import thread_count

HERE = Path(__file__).resolve().parent
PAGE = HERE.parent / "docs" / "benchmarks.md"
RESULTS = "## Results\n"


def machine() -> str:
    """The hardware, and the versions that matter."""
    listing = Path("/proc/cpuinfo")
    lines = listing.read_text().splitlines() if listing.exists() else []
    processor = next((line.partition(":")[2].strip() for line in lines if "model name" in line), platform.processor())
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba", "pyfftw"))
    hardware = f"{thread_count()} cores of {processor}, {psutil.virtual_memory().total / 2**30:.0f} GiB"
    return f"{hardware}; {platform.system()}, Python {platform.python_version()}, {packages}."


def rows_of(text: str) -> list[str]:
    """The rows of the tables in a text, without their headers."""
    return [row for row in text.splitlines() if row.startswith("| ") and not row.startswith("| path |")]


def tables(rows: list[str]) -> str:
    """The machine, and each row under the header that has its number of columns."""
    parts = [machine()]
    for header in (PEER_HEADER, SCALING_HEADER):
        columns = header.partition("\n")[0].count(" | ")
        parts.append("\n".join([header, *(row for row in rows if row.count(" | ") == columns)]))
    return "\n\n".join(parts)


def write_page(rows: list[str]) -> None:
    """Put `rows` in the place of the page's rows of the same paths."""
    head, _, results = PAGE.read_text(encoding="utf-8").partition(RESULTS)
    paths = {row.partition(" | ")[0] for row in rows}
    kept = [row for row in rows_of(results) if row.partition(" | ")[0] not in paths]
    in_order = sorted([*kept, *rows], key=lambda row: row.partition(" | ")[0].casefold())
    PAGE.write_text(f"{head}{RESULTS}\n{tables(in_order)}\n", encoding="utf-8")


def main() -> int:
    """Exit status 1 if a script failed, or its results and the peer's disagreed."""
    asked = [argument for argument in sys.argv[1:] if not argument.startswith("--")]
    rows, failed = [], []
    for name in asked or sorted(path.stem for path in HERE.glob("[!_]*.py")):
        print(f"running {name}", file=sys.stderr, flush=True)
        command = [sys.executable, "-X", "utf8", "-m", f"benchmarks.{name}", *["--quick"] * QUICK]
        done = subprocess.run(command, cwd=HERE.parent, stdout=subprocess.PIPE, encoding="utf-8")
        rows += rows_of(done.stdout)
        if done.returncode:
            failed.append(name)
        elif "--write" in sys.argv and not QUICK:
            write_page(rows)
    print(tables(rows))
    if failed:
        print(f"\nFailed: {', '.join(failed)}", file=sys.stderr)
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
