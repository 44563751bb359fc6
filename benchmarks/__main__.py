"""Run every benchmark, or those named, and print the tables: ``python -m benchmarks [NAME ...] [--quick]``."""

import platform
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import psutil

from benchmarks._harness import PEER_HEADER, SCALING_HEADER
from simlidar.core.threads import thread_count

HERE = Path(__file__).resolve().parent


def machine() -> str:
    """The hardware, and the versions that matter."""
    listing = Path("/proc/cpuinfo")
    lines = listing.read_text().splitlines() if listing.exists() else []
    processor = next((line.partition(":")[2].strip() for line in lines if "model name" in line), platform.processor())
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba", "pyfftw"))
    hardware = f"{thread_count()} cores of {processor}, {psutil.virtual_memory().total / 2**30:.0f} GiB"
    return f"{hardware}; {platform.system()}, Python {platform.python_version()}, {packages}."


def main() -> int:
    """Exit status 1 if a script failed, or its results and the peer's disagreed."""
    options = [argument for argument in sys.argv[1:] if argument.startswith("--")]
    asked = [argument for argument in sys.argv[1:] if argument not in options]
    rows, failed = [], []
    for name in asked or sorted(path.stem for path in HERE.glob("[!_]*.py")):
        print(f"running {name}", file=sys.stderr, flush=True)
        command = [sys.executable, "-X", "utf8", "-m", f"benchmarks.{name}", *options]
        done = subprocess.run(command, cwd=HERE.parent, stdout=subprocess.PIPE, encoding="utf-8")
        rows += [row for row in done.stdout.splitlines() if row.startswith("| ") and not row.startswith("| path |")]
        failed += [name] * bool(done.returncode)
    print(machine())
    for header in (PEER_HEADER, SCALING_HEADER):
        columns = header.partition("\n")[0].count(" | ")
        print("", header, *(row for row in rows if row.count(" | ") == columns), sep="\n")
    if failed:
        print(f"\nFailed: {', '.join(failed)}", file=sys.stderr)
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
