"""The .sum text beside a Bladed-style .wnd file, read and written as OpenFAST's InflowWind scans it."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from simlidar.core.arrays import Vector
from simlidar.core.errors import InputError
from simlidar.io.boxes.outgoing import SIGNATURE
from simlidar.io.tables.text import decode_text

_LARGEST_SIZE = 1 << 25  # bytes; TurbSim's summary of a 500 × 500 grid takes 6 MB
_NUMBER = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[ED][-+]?\d+)?)(?![\d.]|,\d)")


@dataclass(frozen=True)
class Summary:
    """What the binary file leaves to its summary."""

    hub_height: float
    speed: float
    intensities: Vector  # percent; they only scale the counts
    height_offset: float = 0.0  # of the hub above the middle of the grid
    periodic: bool = False
    clockwise: bool = False  # y falls in the file
    left_handed: bool = False  # the stored v points to the right


def read_summary(path: Path) -> Summary:
    """Find each entry by its key words, in any letter case, in the order in which InflowWind looks for them."""
    if path.stat().st_size > _LARGEST_SIZE:
        raise InputError(f"{path} holds {path.stat().st_size} bytes, too many for a summary; use the one from TurbSim.")
    lines = decode_text(path).upper().split("\n")

    def find(start: int, *words: str) -> int | None:
        return next((at for at in range(start, len(lines)) if any(word in lines[at] for word in words)), None)

    def number(at: int, name: str, after_sign: bool = True) -> float:
        line = lines[at] if at < len(lines) else ""
        found = _NUMBER.match(line.split("=", 1)[-1] if after_sign else line)
        if not found or not math.isfinite(value := float(found[1].replace("D", "E"))):
            where = "after its =" if after_sign else "at its start"
            raise InputError(f"{path}, line {at + 1}: {line.strip()[:60]!r} must give {name} as a number {where}.")
        return value

    hub = find(0, "HUB HEIGHT", "ZHUB")
    mean = None if hub is None else find(hub + 1, "UBAR")
    if hub is None or mean is None:
        raise InputError(
            f"{path} needs a line with 'Hub height' and a later one with 'UBar'; it is not a .wnd summary."
        )
    offset = find(mean + 4, "HEIGHT OFFSET")
    if offset is None and (flag := find(mean + 4, "PERIODIC", "BLADED LEFT-HAND RULE")) is not None:
        raise InputError(
            f"{path}, line {flag + 1}: OpenFAST would overlook this line, since no 'Height Offset' comes before it; "
            "add 'Height Offset = 0 m' above it, or remove it."
        )
    turning = find(0, "CLOCKWISE")
    ti_u, ti_v, ti_w = (number(mean + 1 + index, f"TI({name})") for index, name in enumerate("uvw"))
    return Summary(
        hub_height=number(hub, "the hub height", after_sign=False),
        speed=number(mean, "UBar"),
        intensities=(ti_u, ti_v, ti_w),
        height_offset=0.0 if offset is None else number(offset, "the height offset"),
        periodic=offset is not None and find(offset + 1, "PERIODIC") is not None,
        clockwise=turning is not None and turning < hub and _is_true(lines[turning], f"{path}, line {turning + 1}"),
        left_handed=offset is not None and find(offset + 1, "BLADED LEFT-HAND RULE") is not None,
    )


def summary_text(summary: Summary) -> str:
    """The order of the lines matters, and a key word counts wherever it stands, even after a "not"."""
    lines = [
        f"Summary of a Bladed-style wind file. {SIGNATURE}",
        "",
        f"{'T' if summary.clockwise else 'F':>12}  Clockwise rotation when looking downwind?",
        f"{summary.hub_height:12.6f}  Hub height [m]",
        "",
        f"UBar  = {summary.speed:.8g} m/s",
        *(f"TI({name}) = {value:.8g} %" for name, value in zip("uvw", summary.intensities, strict=True)),
        "",
        f"Height Offset = {summary.height_offset:.6f} m",
        *["The file is PERIODIC."] * summary.periodic,
        *["The file follows the BLADED LEFT-HAND RULE."] * summary.left_handed,
    ]
    return "\n".join(lines) + "\n"


def _is_true(line: str, where: str) -> bool:
    word = line.split()[0].strip(".\"'")
    if word not in ("T", "TRUE", "Y", "YES", "F", "FALSE", "N", "NO"):
        raise InputError(f"{where}: the line on clockwise rotation starts with {word[:20]!r}; start it with T or F.")
    return word[0] in "TY"
