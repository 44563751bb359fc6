"""Bladed-style full-field files, .wnd, after the readers of OpenFAST's InflowWind.

After the header, each time step holds int16 counts as (z, y, component). A count is a thousandth of ``U·TI``, and u
is stored less U. Whether y rises and which way v points is told only by the .sum file.
"""

import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from simlidar.core.arrays import Floats, Vector
from simlidar.core.atomic import replacing
from simlidar.core.errors import InputError
from simlidar.io.boxes.bladed_summary import Summary, read_summary, summary_text
from simlidar.io.boxes.options import ReadOptions, refuse_others
from simlidar.io.boxes.outgoing import Outgoing, spare_others, to_counts
from simlidar.io.boxes.stored import (
    LARGEST,
    Blocks,
    StoredBox,
    check_header,
    check_size,
    from_counts,
    placed,
    plane_ranges,
    read_rows,
    unpacked,
)
from simlidar.wind.turbulence.box import Shape

_NEW = -99
_GRID = "3fif3f4i"
_COMPONENTS_OF_MODEL = {1: 1, 2: 1, 3: 3, 5: 3}
_TAIL_OF_MODEL = {7: 8, 8: 64}  # bytes of model parameters that end the header
_SPEED_SLACK = 0.1 + 1e-6  # m/s; the old header rounds to a tenth
_LEAST_UNIT = 1e-3  # m/s; a TI of zero in the header would mean "see the summary"


@dataclass(frozen=True)
class _Header:
    size: int
    components: int
    half_steps: int
    ny: int
    nz: int
    spacing: Vector
    speed: float
    intensities: Vector = (0.0, 0.0, 0.0)


def open_file(path: Path, options: ReadOptions) -> StoredBox:
    """Read the header and the summary, and check them against each other and the file's size."""
    header = _read_header(path)
    shape = _shape(path, header)
    if options.native_std is not None:
        return _open_native(path, header, shape, options)
    refuse_others(options, {"first_plane"}, "a .wnd file with a .sum")
    summary_path = next((found for end in (".sum", ".SUM") if (found := path.with_suffix(end)).is_file()), None)
    if summary_path is None:
        raise InputError(
            f"{path.with_suffix('.sum')} is missing, and only it tells the heights and the directions of y and v in "
            f"{path.name}; put it there. For a file from Bladed itself, which has none, give native_std."
        )
    summary = read_summary(summary_path)
    check_header(path, 1e-6, mean_speed=header.speed)
    check_header(summary_path, 1e-6, hub_height=summary.hub_height)
    check_header(summary_path, -LARGEST, height_offset=summary.height_offset)
    if abs(summary.speed - header.speed) > _SPEED_SLACK:
        raise InputError(
            f"{summary_path} gives UBar = {summary.speed:g} m/s and {path.name} {header.speed:g} m/s; "
            "use the two files that were made together."
        )
    intensities = np.where(np.array(header.intensities) > 0, header.intensities, summary.intensities)
    check_header(path, 0, lowest_intensity=intensities.min(), highest_intensity=intensities.max())
    step = header.speed * intensities / 1e5 * [1, -1 if summary.left_handed else 1, 1]

    def blocks() -> Blocks:
        for start, block in _blocks(path, header, shape, step):
            block[0] += header.speed
            yield start, block[:, :, ::-1] if summary.clockwise else block

    lowest = summary.hub_height - summary.height_offset - (header.nz - 1) * header.spacing[2] / 2
    lattice = placed(shape, header.spacing, summary.periodic, options, lowest)
    files = (path, summary_path)
    return StoredBox(files, lattice, blocks, holds_mean=True, speed=header.speed, hub_height=summary.hub_height)


def write_file(box: Outgoing, path: Path) -> tuple[Path, ...]:
    """Write the new header (model 4) with y rising and Bladed's own sign of v, and the summary that says so."""
    speed, hub_height = box.hub()
    spare_others(path.with_suffix(".sum"))
    order = box.time_order(box.periodic)
    box.note_losses()
    rest = box.mean_or_uniform() - np.array([speed, 0.0, 0.0])[:, None, None]
    squares = sum(np.einsum("cxyz,cxyz->c", block, block, dtype=float) for _, block in box.blocks(order))
    std = np.sqrt(squares / (len(order) * rest[0].size))
    # TI is the box's own, unless the extremes would then overflow the 32.767 units of int16.
    unit = np.maximum(std, np.abs(box.extremes(rest)).max(axis=0) / 32).clip(min=_LEAST_UNIT)
    ti_u, ti_v, ti_w = (100 * unit / speed).tolist()
    slope = 1000 / unit * [1, -1, 1]
    header = struct.pack(
        f"<2hi6f{_GRID}6f",
        *(_NEW, 4, 3, 0.0, 0.0, box.centre_height, ti_u, ti_v, ti_w),
        *(box.dz, box.dy, box.dx, len(order) // 2, speed, 0.0, 0.0, 0.0, 0, 0, len(box.z), len(box.y)),
        *[0.0] * 6,
    )
    summary = Summary(
        hub_height, speed, (ti_u, ti_v, ti_w), hub_height - box.centre_height, box.periodic, left_handed=True
    )
    with replacing(path.with_suffix(".sum")) as text, replacing(path) as binary, binary.open("wb") as file:
        text.write_text(summary_text(summary), encoding="ascii")
        file.write(header)
        for _, block in box.blocks(order):
            file.write(to_counts(block, slope, slope[:, None, None] * rest).tobytes())
    return path, path.with_suffix(".sum")


def _open_native(path: Path, header: _Header, shape: Shape, options: ReadOptions) -> StoredBox:
    """Bladed's own files hold periodic fluctuations in units of their standard deviation; y rises, v points right."""
    taken = {"native_std", "first_plane", "centre_height", "hub_height", "speed"}
    refuse_others(options, taken, "a .wnd file from Bladed")
    step = np.array(options.native_std) / 1000 * [1, -1, 1]
    return StoredBox(
        (path,),
        placed(shape, header.spacing, True, options),
        blocks=lambda: _blocks(path, header, shape, step),
        holds_mean=False,
        speed=options.speed or (header.speed if 0 < header.speed < LARGEST else None),
        hub_height=options.hub_height,
        has_heights=options.centre is not None,
    )


def _blocks(path: Path, header: _Header, shape: Shape, step: Floats) -> Blocks:
    for start, stop in plane_ranges(shape):
        rows = read_rows(path, "<i2", header.size, header.ny * header.nz * header.components, start, stop)
        counts = rows[::-1].reshape(-1, header.nz, header.ny, header.components).transpose(3, 0, 2, 1)
        yield shape[0] - stop, from_counts(counts, np.zeros(3), step)


def _shape(path: Path, header: _Header) -> Shape:
    """The header holds half the number of steps, rounded down, so the size settles whether there is one more."""
    if not 1 <= header.components <= 3:
        raise InputError(f"{path} claims {header.components} wind components, not 1, 2 or 3; the file is damaged.")
    check_header(path, 2, time_steps=2 * header.half_steps, points_along_y=header.ny, points_along_z=header.nz)
    check_header(path, 1e-6, dx=header.spacing[0], dy=header.spacing[1], dz=header.spacing[2])
    plane, steps = 2 * header.components * header.ny * header.nz, 2 * header.half_steps
    steps += path.stat().st_size > header.size + (steps + 0.5) * plane
    shape = (steps, header.ny, header.nz)
    check_size(path, shape, header.size + steps * plane, "the file is cut or damaged, so copy or make it again")
    return shape


def _read_header(path: Path) -> _Header:
    (mark,) = unpacked(path, "h", 0)
    if mark == _NEW:
        return _read_new_header(path)
    if mark not in (-1, -2, -3):
        raise InputError(
            f"{path} starts with the number {mark}, not -99, -1, -2 or -3, so it is not a Bladed-style box. "
            "A text file of uniform wind has the same suffix, and holds no box."
        )
    dz, dy, dx, half_steps, speed, *_, nz, ny = unpacked(path, "12h", 2)
    spacing = (dx / 1000, dy / 1000, dz / 1000)
    return _Header(38 if mark == -3 else 26, -mark, half_steps, ny // 1000, nz // 1000, spacing, speed / 10)


def _read_new_header(path: Path) -> _Header:
    (model,) = unpacked(path, "h", 2)
    ti_u = ti_v = ti_w = 0.0
    if model in _COMPONENTS_OF_MODEL:
        components, begin = _COMPONENTS_OF_MODEL[model], 4
    elif model == 4:
        (components, *_, ti_u, ti_v, ti_w), begin = unpacked(path, "i6f", 4), 32
    elif model in _TAIL_OF_MODEL:
        components, begin = unpacked(path, "2i", 4)[1], 12
    else:
        raise InputError(f"{path} names turbulence model {model}; models 1 to 5, 7 and 8 can be read.")
    dz, dy, dx, half_steps, speed, *_, nz, ny = unpacked(path, _GRID, begin)
    size = begin + struct.calcsize(f"<{_GRID}") + 24 * (components == 3) + _TAIL_OF_MODEL.get(model, 0)
    return _Header(size, components, half_steps, ny, nz, (dx, dy, dz), speed, (ti_u, ti_v, ti_w))
