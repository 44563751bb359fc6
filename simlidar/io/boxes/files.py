"""Reading, writing and converting boxes, whatever their format."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr

from simlidar.core.errors import InputError
from simlidar.io.boxes import bladed, hawc2, hipersim, netcdf, turbsim
from simlidar.io.boxes.dataset import as_dataset
from simlidar.io.boxes.options import Convention, FormatName, ReadOptions, WriteOptions, parsed, refuse_others
from simlidar.io.boxes.outgoing import Outgoing, Written
from simlidar.io.boxes.stored import StoredBox


@dataclass(frozen=True)
class _Format:
    suffixes: tuple[str, ...]
    open: Callable[[Path, ReadOptions], StoredBox]
    write: Callable[[Outgoing, Path], tuple[Path, ...]]
    write_settings: tuple[str, ...]
    centred: bool = True  # on y = 0

    @property
    def has_conventions(self) -> bool:
        return "convention" in self.write_settings


_HUB = ("speed", "hub_height")
_MEAN = (*_HUB, "shear_exponent")
_FORMATS: dict[FormatName, _Format] = {
    "turbsim": _Format((".bts",), turbsim.open_file, turbsim.write_file, _MEAN),
    "bladed": _Format((".wnd",), bladed.open_file, bladed.write_file, _MEAN),
    "hawc2": _Format((".bin", ".turb", ".u", ".v", ".w"), hawc2.open_file, hawc2.write_file, (*_HUB, "convention")),
    "netcdf": _Format((".nc",), netcdf.open_file, netcdf.write_file, _MEAN, centred=False),
    "hipersim": _Format((), netcdf.open_file, hipersim.write_file, (), centred=False),
}


def read_box(path: str | os.PathLike[str], **settings: Any) -> xr.Dataset:
    """Read a turbulence box.

    Parameters
    ----------
    path : path
        A .bts, .wnd or .nc file, or one of three HAWC2 binaries (.bin, .turb or .u).
    **settings
        What the file leaves open: `format`, `convention`, `shape`, `spacing`, `centre_height`, `first_plane`,
        `periodic`, `holds_mean`, `native_std`, `speed`, `hub_height`. One that does not apply to it is an error.

    Returns
    -------
    xarray.Dataset
        Fluctuations `u`, `v`, `w` [m/s] on (x, y, z) at time zero: x downwind from the tower, so that what arrives
        later lies at negative x; y to the left; z above the ground. A file that includes the mean wind also gives
        `mean_u`, `mean_v` and `mean_w`; the wind is their sum with the fluctuations. The attributes are `periodic` (the
        axes that repeat, such as "x") and, where known, `speed` [m/s] and `hub_height` [m].
    """
    return as_dataset(open_box(Path(path), parsed(ReadOptions, settings)))


def write_box(dataset: xr.Dataset, path: str | os.PathLike[str], **settings: Any) -> Written:
    """Write a box so that OpenFAST meets the same wind at the same times. Each file appears whole or not at all.

    Parameters
    ----------
    dataset : xarray.Dataset
        A box, as `read_box` or `simlidar.box` gives it.
    path : path
        Its suffix chooses the format: .bts, .wnd, .nc, or .bin, .turb or .u for HAWC2 binaries.
    **settings
        `format`, `convention`, `speed`, `hub_height`, `shear_exponent`.

    Returns
    -------
    Written
        The `paths` of the files, and `notes` on what the format could not hold.

    Warns
    -----
    SimlidarWarning
        If the format cannot put the nodes where the box has them.
    """
    return box_writer(Path(path), **settings)(dataset)


def box_writer(path: Path, **settings: Any) -> Callable[[xr.Dataset], Written]:
    """`write_box` with its name and settings already checked, so that a mistake in them costs no waiting."""
    options = parsed(WriteOptions, settings)
    chosen = _format_of(path, options.format)
    refuse_others(options, chosen.write_settings, path.name)
    if chosen.has_conventions:
        hawc2.required_convention(options, path)

    def write(dataset: xr.Dataset) -> Written:
        box = Outgoing(dataset, options, chosen.centred)
        return Written(chosen.write(box, path), tuple(box.notes))

    return write


def convert(
    source: str | os.PathLike[str],
    target: str | os.PathLike[str],
    *,
    target_format: FormatName | None = None,
    target_convention: Convention | None = None,
    shear_exponent: float | None = None,
    **settings: Any,
) -> Written:
    """Write the box in `source` to `target`.

    `settings` are those of `read_box`; the other keywords are `format`, `convention` and `shear_exponent` of
    `write_box`. Where only the target is HAWC2 binaries, `convention` is taken to be theirs.
    """
    source, target = Path(source), Path(target)
    writing = {"format": target_format, "convention": target_convention, "shear_exponent": shear_exponent}
    to_binaries = _format_of(target, parsed(WriteOptions, writing).format).has_conventions
    from_binaries = _format_of(source, parsed(ReadOptions, settings).format).has_conventions
    if to_binaries and not from_binaries and target_convention is None:
        writing["convention"] = settings.pop("convention", None)
    if to_binaries and from_binaries and target_convention is None:
        raise InputError(f"{source.name} and {target.name} are both HAWC2 binaries; give target_convention too.")
    write = box_writer(target, **writing)
    dataset = read_box(source, **settings)
    written = write(dataset)
    return Written(written.paths, (*dataset.attrs.get("notes", "").splitlines(), *written.notes))


def open_box(path: Path, options: ReadOptions) -> StoredBox:
    """What the header of a box file tells. Quick, whatever the file's size."""
    chosen = _format_of(path, options.format)
    try:
        # HAWC2 binaries may go by their common name, which is no file.
        if not chosen.has_conventions and not path.is_file():
            raise InputError(f"{path} is not a file; correct the path.")
        return chosen.open(path, options)
    except OSError as error:
        raise InputError(f"{error.filename or path} cannot be read: {error.strerror}.") from None


def _format_of(path: Path, name: FormatName | None) -> _Format:
    if name is not None:
        return _FORMATS[name]
    for known in _FORMATS.values():
        if path.suffix.lower() in known.suffixes:
            return known
    suffixes = ", ".join(suffix for known in _FORMATS.values() for suffix in known.suffixes)
    raise InputError(f"the suffix of {path} names no box format; use one of {suffixes}, or give the format.")
