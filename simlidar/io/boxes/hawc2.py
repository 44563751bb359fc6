"""HAWC2 or "Mann" binaries: one file of float32 (x, y, z) for each of u, v and w, with no header.

The tools that write them disagree on which way x and y run, and the files do not tell. So the convention is a setting,
and we write it, with the grid, in a small TOML file beside our own binaries.
"""

import math
import re
import tomllib
import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from simlidar.core.arrays import Singles, Vector
from simlidar.core.atomic import replacing
from simlidar.core.errors import InputError, SimlidarWarning
from simlidar.io.boxes.options import Convention, ReadOptions, WriteOptions, parsed, refuse_others
from simlidar.io.boxes.outgoing import SIGNATURE, Outgoing, spare_others
from simlidar.io.boxes.stored import (
    COMPONENTS,
    LARGEST,
    Blocks,
    StoredBox,
    check_size,
    placed,
    plane_ranges,
    read_rows,
)
from simlidar.io.tables.text import decode_text

_DIRECTIONS = {"openfast": (-1, -1), "hipersim": (1, 1), "pyconturb": (-1, 1), "openfast_toolbox": (1, -1)}
"""Whether x and y rise (1) or fall (−1) through the file. Where x falls, the first plane arrives first."""
_CHOICES = (
    "'openfast' (also TurbSim and HAWC2), 'hipersim' (also Mann.rs), 'pyconturb' or 'openfast_toolbox' "
    "(also weio and evoTurb)"
)
_GRID_IN_NAME = re.compile(r"(?<![\d.])(d?)(\d+)xd?(\d+)xd?(\d+)(?:_(\d+\.\d+)x(\d+\.\d+)x(\d+\.\d+))?(?![\dx])")
_LAST_LETTER = re.compile(r"(.*[-_.\d])[uvw]")
_TAKEN = ReadOptions.model_fields.keys() - {"native_std"}
_SAMPLE_NODES = 1 << 17


@dataclass(frozen=True)
class _Names:
    """The names of a box's files: what stands before and after the letter of the component."""

    folder: Path
    before: str
    after: str
    letters: str = "uvw"

    @property
    def components(self) -> tuple[Path, ...]:
        return tuple(self.folder / f"{self.before}{letter}{self.after}" for letter in self.letters)

    @property
    def grid(self) -> Path:
        return self.folder / f"{self.before}grid{self.after.rpartition('.')[0]}.toml"


def open_file(path: Path, options: ReadOptions) -> StoredBox:
    """Find the three files and their grid: from the settings, else our grid file, else their name."""
    refuse_others(options, _TAKEN, "HAWC2 binaries")
    names = _existing_names(path)
    options = _completed(options, names)
    shape, spacing, files = options.shape, options.spacing, names.components
    if shape is None or spacing is None:
        lacking = {"shape = [nx, ny, nz]": shape, "spacing = [dx, dy, dz]": spacing}
        raise InputError(
            f"{files[0]} does not record its grid; give {' and '.join(k for k, v in lacking.items() if v is None)}, "
            "as under box_dim_u, box_dim_v and box_dim_w in a .htc file."
        )
    if options.convention is None:
        raise InputError(f"{files[0]} does not record which way x and y run; give its convention: {_CHOICES}.")
    for file in files:
        check_size(file, shape, 4 * math.prod(shape), "correct the shape, or copy the file again")
    along, across = _DIRECTIONS[options.convention]

    def planes(start: int, stop: int) -> Singles:
        rows = [read_rows(file, "<f4", 0, shape[1] * shape[2], start, stop) for file in files]
        return np.stack(rows).reshape(3, -1, *shape[1:])

    def blocks() -> Blocks:
        for start, stop in plane_ranges(shape):
            block = planes(start, stop)
            if start == 0:
                _check_orientation(block, spacing, (along, across), files[0])
            yield start if along > 0 else shape[0] - stop, block[:, ::along, ::across]

    return StoredBox(
        (*files, names.grid) if names.grid.is_file() else files,
        placed(shape, spacing, options.periodic is not False, options),
        blocks,
        options.holds_mean,
        options.speed,
        options.hub_height,
        has_heights=options.centre is not None,
    )


def write_file(box: Outgoing, path: Path) -> tuple[Path, ...]:
    """Write the fluctuations, and the grid file."""
    along, across = _DIRECTIONS[required_convention(box.options, path)]
    names, order = _new_names(path), box.time_order(periodic=True)
    spare_others(names.grid)
    box.note_losses(mean=True)
    grid = {
        "convention": box.options.convention,
        "shape": box.shape,
        "spacing": [float(f"{step:.12g}") for step in (box.dx, box.dy, box.dz)],
        "centre_height": round(box.centre_height, 9),
        "holds_mean": False,
        "hub_height": box.hub_height,
        "speed": box.speed,
    }
    box.notes.append(
        f"The grid has {' × '.join(map(str, box.shape))} points, {box.dx:g} × {box.dy:g} × {box.dz:g} m apart, "
        f"with its middle {box.centre_height:g} m above the ground."
    )
    with ExitStack() as replacements:
        text, *binaries = (replacements.enter_context(replacing(file)) for file in (names.grid, *names.components))
        table = tomli_w.dumps({key: item for key, item in grid.items() if item is not None})
        text.write_text(f"# {SIGNATURE}\n{table}", encoding="ascii")
        # All three are closed, and so known to be whole, before any takes the place of an older file.
        with ExitStack() as opened:
            files = [opened.enter_context(binary.open("wb")) for binary in binaries]
            for _, block in box.blocks(order[::-along]):
                for file, values in zip(files, block, strict=True):
                    file.write(values[:, ::across].astype("<f4", copy=False).tobytes())
    return (*names.components, names.grid)


def required_convention(options: WriteOptions, path: Path) -> Convention:
    """The convention in which to write; there is no default."""
    if options.convention is None:
        raise InputError(f"tools disagree on which way x and y run in {path.name}; give a convention: {_CHOICES}.")
    return options.convention


def _new_names(path: Path) -> _Names:
    if path.suffix[1:].lower() in COMPONENTS:
        return _Names(path.parent, f"{path.stem}.", "")
    found = _LAST_LETTER.fullmatch(path.stem)
    return _Names(path.parent, found[1] if found else f"{path.stem}_", path.suffix)


def _candidates(path: Path) -> Iterator[_Names]:
    """The ways to read `path` as one of three files or, if there is no such file, as their common name."""
    if not path.is_file():
        yield _new_names(path)
        yield from (_Names(path.parent, path.stem + joint, path.suffix) for joint in ("", "-"))
        return
    for at, letter in reversed(list(enumerate(path.name))):
        if letter in "uvwUVW":
            yield _Names(path.parent, path.name[:at], path.name[at + 1 :], "uvw" if letter.islower() else "UVW")


def _existing_names(path: Path) -> _Names:
    best = max([*_candidates(path), _new_names(path)], key=lambda names: sum(map(Path.is_file, names.components)))
    if missing := [file.name for file in best.components if not file.is_file()]:
        raise InputError(
            f"{path} has no {' or '.join(missing)} beside it; a HAWC2 box is three files whose names differ only in "
            "the letter u, v or w."
        )
    return best


def _completed(options: ReadOptions, names: _Names) -> ReadOptions:
    given = options.model_dump(exclude_none=True)
    if not names.grid.is_file():
        return parsed(ReadOptions, _grid_in_name(names.components[0].name) | given)
    try:
        recorded = parsed(ReadOptions, tomllib.loads(decode_text(names.grid))).model_dump(exclude_none=True)
    except ValueError as error:
        raise InputError(f"{names.grid} is damaged; mend or delete it. {error}") from None
    for key in ("convention", "shape"):
        if key in given and recorded.get(key, given[key]) != given[key]:
            raise InputError(
                f"{key} = {given[key]!r}, but {names.grid} says that the files were written with {recorded[key]!r}; "
                f"leave {key} out, or delete that file if it is out of date."
            )
    return parsed(ReadOptions, recorded | given)


def _grid_in_name(name: str) -> dict[str, Any]:
    """wetb and Hipersim put ``8192xd32xd32_2.000x4.00x4.00`` in a name; a d marks an axis that is not periodic."""
    if not (found := _GRID_IN_NAME.search(name)):
        return {}
    doubled, *numbers = found.groups()
    return {"periodic": not doubled, "shape": numbers[:3], "spacing": numbers[3:] if numbers[3] else None}


def _check_orientation(stored: Singles, spacing: Vector, directions: tuple[int, int], path: Path) -> None:
    """Warn if the field is nearly free of divergence, as Mann turbulence is, in another convention only.

    The mean square of the divergence over that of its three terms is about 0.1 with the right axes, and above 1 with
    x or y reversed. Kaimal boxes give 1 either way, so they pass.
    """
    if min(stored.shape[1:]) < 8 or not (np.abs(stored) < LARGEST).all():
        return
    sample = stored[:, : max(8, _SAMPLE_NODES // stored[0, 0].size)].astype(float)
    du, dv, dw = (np.gradient(sample[axis], spacing[axis], axis=axis)[1:-1, 1:-1, 1:-1] for axis in range(3))
    terms = np.mean(du**2 + dv**2 + dw**2)
    left = {signs: np.mean((signs[0] * du + signs[1] * dv + dw) ** 2) for signs in _DIRECTIONS.values()}
    best = min(_DIRECTIONS, key=lambda name: left[_DIRECTIONS[name]])
    if left[_DIRECTIONS[best]] < 0.4 * terms and left[directions] > 0.8 * terms:
        warnings.warn(
            f"{path.name} conserves mass only with convention = {best!r}, so the one given is probably wrong.",
            SimlidarWarning,
            stacklevel=2,
        )
