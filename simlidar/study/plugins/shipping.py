"""Plug-ins on their way to workers, and what tells one version of them from another."""

import atexit
import hashlib
import inspect
import pickle
import shutil
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle

from simlidar.core.errors import InputError
from simlidar.core.settings import FAMILIES, Kind
from simlidar.study.plugins.errors import MODULE_PREFIX, is_built_in
from simlidar.study.plugins.files import LOADED, PluginFile, execute, load_entry_points
from simlidar.study.plugins.functions import FunctionAnalysis, register


@dataclass(frozen=True)
class Plugins:
    """All that a worker on another machine needs, installed packages apart."""

    files: tuple[PluginFile, ...]
    objects: tuple[bytes, ...]  # pickled functions and classes of a script or a notebook
    installed: dict[str, str]  # a digest of each package with an entry point


def loaded_plugins() -> Plugins:
    """The plug-ins of this process."""
    return Plugins(tuple(LOADED.values()), tuple(filter(None, map(_pickled, _scripted_kinds()))), load_entry_points())


def restore_plugins(plugins: Plugins) -> None:
    """Put another process's plug-ins in force here."""
    for name, digest in load_entry_points().items():
        if plugins.installed.get(name, digest) != digest:
            raise InputError(
                f"a worker runs another version of the installed plug-in {name}; install the same one everywhere, "
                "and restart Python and the workers."
            )
    for plugin in plugins.files:
        execute(plugin, _folder_with(plugin))
    for pickled in plugins.objects:
        with suppress(ImportError, AttributeError):  # a case that uses it then fails for its unknown kind
            found = pickle.loads(pickled)
            if inspect.isfunction(found):
                register(found)
            else:
                found.__pydantic_init_subclass__()


def plugin_fingerprint() -> str:
    """A digest that changes whenever the code of a plug-in does."""
    digest = hashlib.blake2b(digest_size=16)
    for part in _code():
        digest.update(len(part).to_bytes(8, "little") + part)
    return digest.hexdigest()


def _code() -> Iterator[bytes]:
    for plugin in sorted(LOADED.values(), key=lambda plugin: plugin.path.name):
        yield from plugin.sources.values()
    yield from (digest.encode() for digest in load_entry_points().values())
    for kind in _scripted_kinds():
        file = Path(getattr(sys.modules.get(kind.__module__), "__file__", None) or "")
        # A function's pickle holds its code and the globals that it uses. A class's differs in every process.
        if issubclass(kind, FunctionAnalysis) or not file.is_file():
            yield _pickled(kind) or uuid.uuid4().bytes
        else:
            yield file.read_bytes()


def _scripted_kinds() -> list[type[Kind]]:
    """Users' kinds that come from neither a plug-in file nor an entry point."""
    installed = load_entry_points()
    kinds = (kind for members in FAMILIES.values() for _, kind in sorted(members.items()) if not is_built_in(kind))
    return [
        kind
        for kind in kinds
        if not kind.__module__.startswith(MODULE_PREFIX) and kind.__module__.partition(".")[0] not in installed
    ]


def _pickled(kind: type[Kind]) -> bytes | None:
    """By value, since a worker may not be able to import its module. None if it cannot be pickled."""
    subject: Any = kind.function if issubclass(kind, FunctionAnalysis) else kind
    module = sys.modules.get(kind.__module__)
    try:
        if module is not None:
            cloudpickle.register_pickle_by_value(module)
        return bytes(cloudpickle.dumps(subject))
    except (pickle.PicklingError, TypeError):
        return None
    finally:
        if module is not None:
            cloudpickle.unregister_pickle_by_value(module)


def _folder_with(plugin: PluginFile) -> Path:
    """The plug-in's own folder where this machine has the same files there, and else a temporary copy."""
    with suppress(OSError):
        if all((plugin.path.parent / name).read_bytes() == source for name, source in plugin.sources.items()):
            return plugin.path.parent
    folder = Path(tempfile.mkdtemp(prefix="simlidar-plugin-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    for name, source in plugin.sources.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(source)
    return folder
