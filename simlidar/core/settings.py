"""Base classes of everything that a scenario can say."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, ModelWrapValidatorHandler, ValidationInfo, model_validator

from simlidar.core.errors import InputError, suggest

FAMILIES: dict[type["Kind"], dict[str, type["Kind"]]] = {}
"""Each family's root class, and its members by the name of their kind."""


class Settings(BaseModel):
    """A frozen table of settings: at once the Python API, the TOML schema and the reference page."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, Mapping) else ():
            if key not in cls.model_fields and all(field.alias != key for field in cls.model_fields.values()):
                raise InputError(f"the key {key!r} is not known. {suggest(key, cls.model_fields)}")
        return given

    def only_one_of(self, *names: str) -> None:
        """Refuse settings that contradict each other."""
        given = [name for name in names if getattr(self, name) is not None]
        if len(given) > 1:
            raise InputError(f"{' and '.join(given)} are both given; keep one of them.")


class Kind(Settings):
    """One choice among a family, picked by its `kind`.

    A direct subclass is the root of a family. A class below it that gives `kind` a default is registered by that
    name, and a field typed as the root then accepts it, as an instance or as a table.
    """

    kind: str
    default_kind: ClassVar[str | None] = None

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        if Kind in cls.__bases__:
            FAMILIES[cls] = {}
            return
        name = cls.model_fields["kind"].default
        if not isinstance(name, str):
            return
        members = next(members for root, members in FAMILIES.items() if issubclass(cls, root))
        taken = members.get(name)
        if taken is not None and taken.__module__.startswith("simlidar.") and taken.__module__ != cls.__module__:
            raise InputError(f"{cls.__name__} has kind = {name!r}, which is built in; give it a kind of its own.")
        members[name] = cls

    @classmethod
    def expand(cls, given: Any) -> Any:
        """Turn a family's shorthand, such as a preset or a bare file name, into a full table."""
        return given

    @model_validator(mode="wrap")
    @classmethod
    def _choose_member(cls, given: Any, handler: ModelWrapValidatorHandler[Self], info: ValidationInfo) -> Any:
        if cls not in FAMILIES or isinstance(given, cls):
            return handler(given)
        members = FAMILIES[cls]
        given = cls.expand(given)
        if isinstance(given, str):
            given = {"kind": given}
        if not isinstance(given, Mapping):
            raise InputError(f"{given!r} is not a table; write {{ kind = ... }}. {suggest('', members)}")
        name = given.get("kind", cls.default_kind)
        if name is None:
            raise InputError(f"kind is missing. {suggest('', members)}")
        if not isinstance(name, str) or name not in members:
            raise InputError(f"kind = {name!r} is not known. {suggest(name, members)}")
        return members[name].model_validate(given, context=info.context)


def as_table(value: Any) -> Any:
    """Settings as plain dicts and lists that TOML can hold, with every default filled in."""
    if isinstance(value, BaseModel):
        return {name: as_table(item) for name, item in value if item is not None}
    if isinstance(value, Mapping):
        return {name: as_table(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_table(item) for item in value]
    if hasattr(value, "__fspath__"):
        return str(value)
    return value.tolist() if hasattr(value, "tolist") else value


def walk(value: Any) -> Iterator[Any]:
    """Every value in a tree of settings, the tables themselves included."""
    yield value
    if isinstance(value, BaseModel):
        value = dict(value)
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple):
        for item in value:
            yield from walk(item)


def with_preset(given: Any, presets: Mapping[str, Mapping[str, Any]], rivals: tuple[set[str], ...] = ()) -> Any:
    """Lay a table over the preset that it names. Giving one key of a set of `rivals` drops the preset's others."""
    if not isinstance(given, Mapping) or "preset" not in given:
        return given
    own = dict(given)
    name = own.pop("preset")
    if not isinstance(name, str) or name not in presets:
        raise InputError(f"preset = {name!r} is not known. {suggest(name, presets)}")
    dropped = {"source"}.union(*(keys - own.keys() for keys in rivals if keys & own.keys()))
    return _merged({key: value for key, value in presets[name].items() if key not in dropped}, own)


def _merged(base: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in over.items():
        below = base.get(key)
        if isinstance(value, Mapping) and isinstance(below, Mapping):
            same_kind = value.get("kind", below.get("kind")) == below.get("kind")
            merged[key] = _merged(below, value) if same_kind else value
        else:
            merged[key] = value
    return merged
