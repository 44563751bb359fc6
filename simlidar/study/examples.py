"""The scenarios that ship with the package."""

from pathlib import Path

from simlidar.core.atomic import write_text
from simlidar.core.errors import InputError, suggest


def shipped_folder() -> Path:
    """Inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "scenarios" if (package / "scenarios").is_dir() else package.parent / "scenarios"


def shipped_suites() -> dict[str, Path]:
    """The suites of regression tests, by name."""
    return {path.stem: path for path in sorted(shipped_folder().glob("suites/*.toml"))}


def examples() -> dict[str, str]:
    """Each shipped scenario's and suite's name, with the comment on its first line."""
    paths = [*sorted(shipped_folder().glob("*.toml")), *shipped_suites().values()]
    return {path.stem: path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ") for path in paths}


def copy_example(name: str, folder: Path) -> Path:
    """Copy a shipped scenario into `folder`, never over another file."""
    name, known = name.removesuffix(".toml"), examples()
    if name not in known:
        raise InputError(f"{name!r} is not a shipped scenario. {suggest(name, known)}")
    target = folder / f"{name}.toml"
    if target.exists():
        raise InputError(f"{target} is there already; move it, or work in another folder.")
    write_text(target, shipped_suites().get(name, shipped_folder() / target.name).read_text(encoding="utf-8"))
    return target
