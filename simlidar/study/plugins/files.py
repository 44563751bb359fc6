"""Loading plug-ins from files and from entry points."""

import ast
import hashlib
import importlib
import inspect
import sys
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points
from os import PathLike
from pathlib import Path
from types import ModuleType

from simlidar.analysis.base import Analysis
from simlidar.core.errors import InputError, SimlidarWarning, within
from simlidar.core.settings import FAMILIES
from simlidar.study.plugins.errors import MODULE_PREFIX, describe, is_built_in
from simlidar.study.plugins.functions import register, takes_data

ENTRY_POINT_GROUP = "simlidar.plugins"


@dataclass(frozen=True)
class PluginFile:
    """A plug-in as it was when it was loaded."""

    path: Path
    sources: dict[str, bytes]  # its own, and those of the modules beside it that it imports, by relative path

    @property
    def module(self) -> str:
        """Its name in `sys.modules`."""
        return MODULE_PREFIX + hashlib.blake2b(bytes(self.path), digest_size=6).hexdigest()


LOADED: dict[Path, PluginFile] = {}


def load_plugins(*paths: str | PathLike[str] | Iterable[str | PathLike[str]]) -> None:
    """Run plug-in files, so that scenarios can use their classes and public functions as kinds.

    A file that has changed since it was loaded is run again.
    """
    files = [Path(path).resolve() for item in paths for path in ([item] if isinstance(item, str | PathLike) else item)]
    owners: dict[tuple[type, str], Path] = {}
    for path in dict.fromkeys(files):
        if not path.is_file():
            raise InputError(f"the plug-in {path} is not a file; check the path.")
        plugin = PluginFile(path, dict(_sources(path, path.parent, set())))
        execute(plugin, path.parent)
        for key in _kinds_of(plugin.module):
            if owners.setdefault(key, path) != path:
                raise InputError(f"{owners[key]} and {path} both define {key[1]!r}; rename one, or start it with _.")


def execute(plugin: PluginFile, folder: Path) -> None:
    """Run a plug-in from its recorded source, with its neighbours in `folder`, unless that very source is in force."""
    if LOADED.get(plugin.path) == plugin and _still_registered(plugin.module):
        return
    _forget(plugin)
    module = sys.modules[plugin.module] = ModuleType(plugin.module)
    module.__file__ = str(folder / plugin.path.name)
    if len(plugin.sources) > 1:
        if str(folder) in sys.path:
            sys.path.remove(str(folder))
        sys.path.insert(0, str(folder))
        importlib.invalidate_caches()
    known, caching = _all_kinds(), sys.dont_write_bytecode
    sys.dont_write_bytecode = True  # a neighbour's cache would miss an edit of the same length in the same second
    try:
        exec(compile(plugin.sources[plugin.path.name], module.__file__, "exec", dont_inherit=True), vars(module))
        _register_functions(module)
        for root, kind in _kinds_of(plugin.module):
            FAMILIES[root][kind].model_rebuild()  # annotations can be lazy, and a typo in one should show here
    except (Exception, SystemExit) as error:
        _forget(plugin)
        raise InputError(f"the plug-in {plugin.path} failed to import: {describe(error)}") from error
    finally:
        sys.dont_write_bytecode = caching
    imported = {item for item in vars(module).values() if inspect.isclass(item) and not is_built_in(item)}
    if not _all_kinds() - (known - imported):
        raise InputError(
            f'the plug-in {plugin.path} defines no public function, and no class with a kind: str = "NAME"; add one, '
            "or list an imported function in __all__."
        )
    vars(module)["_registered_kinds"], LOADED[plugin.path] = _kinds_of(plugin.module), plugin


@cache
def load_entry_points() -> dict[str, str]:
    """Load the plug-ins of installed packages: each entry point names a module, a class or a function.

    Gives a digest of each package's code as it is now, which is what this process runs even after a later edit.
    """
    entries = entry_points(group=ENTRY_POINT_GROUP)
    for entry in entries:
        try:
            found = entry.load()
            if inspect.isfunction(found):
                register(found)
            elif inspect.ismodule(found):
                _register_functions(found)
        except Exception as error:  # one broken package must not stop the scenarios that do not use it
            message = f"the installed plug-in {entry.name} ({entry.value}) failed to import: {describe(error)}"
            warnings.warn(message, SimlidarWarning, stacklevel=2)
    packages = sorted({entry.module.partition(".")[0] for entry in entries})
    return {name: _package_digest(sys.modules[name]) for name in packages if name in sys.modules}


def _package_digest(package: ModuleType) -> str:
    files = [file for folder in getattr(package, "__path__", ()) for file in sorted(Path(folder).rglob("*.py"))]
    sources = (file.read_bytes() for file in files or [Path(package.__file__ or "")] if file.is_file())
    return hashlib.blake2b(b"\0".join(sources), digest_size=16).hexdigest()


def _register_functions(module: ModuleType) -> None:
    for name in getattr(module, "__all__", [name for name in vars(module) if not name.startswith("_")]):
        function = getattr(module, name)
        if not takes_data(function) or function.__name__ != name:
            continue
        if hasattr(module, "__all__") or function.__module__ == module.__name__:
            with within(f"{name} (start its name with _ if it is no analysis)"):
                if (Analysis, name) not in _kinds_of(module.__name__):
                    register(function)


def _all_kinds() -> set[type]:
    return {kind for kinds in FAMILIES.values() for kind in kinds.values()}


def _kinds_of(module: str) -> list[tuple[type, str]]:
    return [
        (root, kind) for root, kinds in FAMILIES.items() for kind, item in kinds.items() if item.__module__ == module
    ]


def _still_registered(module: str) -> bool:
    """Another plug-in may have taken one of its names since."""
    return set(_kinds_of(module)) == set(getattr(sys.modules.get(module), "_registered_kinds", [None]))


def _forget(plugin: PluginFile) -> None:
    LOADED.pop(plugin.path, None)
    for root, kind in _kinds_of(plugin.module):
        del FAMILIES[root][kind]
    neighbours = {Path(name).parts[0].removesuffix(".py") for name in plugin.sources if name != plugin.path.name}
    for name in [name for name in sys.modules if name.partition(".")[0] in neighbours]:
        del sys.modules[name]


def _sources(path: Path, folder: Path, seen: set[Path]) -> Iterator[tuple[str, bytes]]:
    """A file and, through its import statements, the modules and packages of `folder` that it needs."""
    seen.add(path)
    source = path.read_bytes()
    yield path.relative_to(folder).as_posix(), source
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):  # running it reports the line
        return
    names = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    names |= {node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module and not node.level}
    for top in sorted({name.partition(".")[0] for name in names} - {"simlidar"}):
        for neighbour in (folder / f"{top}.py", *sorted((folder / top).rglob("*.py"))):
            if neighbour.is_file() and neighbour not in seen:
                yield from _sources(neighbour, folder, seen)
