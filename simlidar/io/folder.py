"""Output folders: all new files arrive together, and only those of an earlier run are replaced."""

import json
import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath

from simlidar.core.atomic import write_text, writing_to
from simlidar.core.errors import InputError
from simlidar.io.interrupts import uninterrupted

MANIFEST = ".simlidar-files.json"
_UNSAFE = re.compile(r"[^\w +,=()-]|^[ -]| $|^.(?<=[cpanl])(?=(on|rn|ux|ul|om\d|pt\d)$)", re.IGNORECASE)


def file_name(name: str) -> str:
    """A user's name as the stem of a file on any system: whatever could mean more than text is written as %XX."""
    return _UNSAFE.sub(lambda found: "".join(f"%{byte:02X}" for byte in found[0].encode()), name)


def check_folder(folder: Path, names: Iterable[str]) -> None:
    """Refuse, before the work starts, a folder that cannot be written or that holds someone else's file of a name."""
    if foreign := sorted(name for name in set(names) - _written(folder) if os.path.lexists(folder / name)):
        raise InputError(
            f"{folder / foreign[0]} is not from an earlier run, so it will not be replaced; move it, or choose "
            "another folder with --out."
        )
    nearest = next(place for place in (folder, *folder.absolute().parents) if place.exists())
    with writing_to(folder), tempfile.TemporaryFile(dir=nearest):
        pass


@contextmanager
def publishing(folder: Path) -> Iterator[Path]:
    """An empty folder to write into. If the block ends well, its files take the place of the earlier run's."""
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        stage = Path(tempfile.mkdtemp(prefix=".partial-", dir=folder))
        try:
            yield stage
            names = {path.relative_to(stage).as_posix() for path in stage.rglob("*") if path.is_file()}
            check_folder(folder, names)
            with uninterrupted():
                _move_in(stage, folder, names)
        except InputError as error:
            error.args = (str(error).replace(str(stage), str(folder)),)
            raise
        finally:
            shutil.rmtree(stage, ignore_errors=True)


def _move_in(stage: Path, folder: Path, names: set[str]) -> None:
    earlier = _written(folder)
    # Whatever needs space comes first, and a crash part-way leaves every file known as ours.
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
    write_text(stage / MANIFEST, _manifest(names))
    write_text(folder / MANIFEST, _manifest(names | earlier))
    for name in sorted(names, key=lambda name: name == "summary.json"):
        os.replace(stage / name, folder / name)
    for name in earlier - names:
        with suppress(OSError):
            (folder / name).unlink()
            if "/" in name:
                (folder / name).parent.rmdir()
    os.replace(stage / MANIFEST, folder / MANIFEST)


def _manifest(names: set[str]) -> str:
    return json.dumps({"format_version": 1, "files": sorted(names)}, indent=1)


def _written(folder: Path) -> set[str]:
    try:
        names = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))["files"]
        return {name for name in names if not PurePosixPath(name).is_absolute() and ".." not in name}
    except (OSError, ValueError, KeyError, TypeError):
        return set()
