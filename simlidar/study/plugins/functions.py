"""A plain function as a kind of analysis."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar, Literal, TypeVar

import xarray as xr
from pydantic import PydanticSchemaGenerationError, TypeAdapter, create_model

from simlidar.analysis.base import Analysis, Context
from simlidar.core.errors import InputError
from simlidar.core.paths import InputPath

Function = TypeVar("Function", bound=Callable[..., Any])
_NAMED = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)


class FunctionAnalysis(Analysis):
    """Calls a user's function with a lidar's data, and with its own settings as keywords."""

    function: ClassVar[Callable[..., Any]]
    lidar: str
    """The lidar, or the earlier analysis, whose dataset the function gets."""

    def run(self, context: Context) -> xr.Dataset:
        function = type(self).function
        settings = {key: value for key, value in self if key not in FunctionAnalysis.model_fields}
        if "context" in inspect.signature(function).parameters:
            settings["context"] = context
        # A copy, so that changing it in place cannot reach the other analyses.
        return function(context.lidar(self.lidar).copy(deep=True), **settings)


def register(function: Function) -> Function:
    """Make a function an analysis whose `kind` is its name.

    Its first argument gets the dataset of the analysis's `lidar`, and one named ``context`` gets the `Context`.
    The others are its settings. Functions of a plug-in file need no such call.
    """
    if not takes_data(function):
        raise InputError(f"{function!r} cannot be an analysis; give a function whose first argument is a lidar's data.")
    parameters = list(inspect.signature(function).parameters.values())[1:]
    settings = {item.name: item for item in parameters if item.kind in _NAMED and item.name != "context"}
    if taken := [name for name in settings if name in FunctionAnalysis.model_fields or hasattr(FunctionAnalysis, name)]:
        raise InputError(f"the argument {taken[0]!r} of {function.__name__} is a name of simlidar's own; rename it.")
    fields: dict[str, Any] = {name: _field(function, parameter) for name, parameter in settings.items()}
    name = function.__name__
    fields["kind"] = (Literal[name], name)
    kind = create_model(
        name, __base__=FunctionAnalysis, __module__=function.__module__, __doc__=function.__doc__, **fields
    )
    kind.function = function
    return function


def takes_data(function: Any) -> bool:
    """Whether it is a function with a first argument."""
    return inspect.isfunction(function) and bool(inspect.signature(function).parameters)


def _field(function: Callable[..., Any], parameter: inspect.Parameter) -> tuple[Any, Any]:
    """A setting's type and default: as annotated, or else like its default."""
    default = ... if parameter.default is parameter.empty else parameter.default
    annotation = parameter.annotation
    if annotation is parameter.empty:
        # A whole number as the default does not forbid 0.5.
        return {bool: bool, int: int | float, float: float, str: str}.get(type(default), Any), default
    try:
        if isinstance(annotation, str):
            annotation = inspect.signature(function, eval_str=True).parameters[parameter.name].annotation
        TypeAdapter(annotation)
    except (NameError, PydanticSchemaGenerationError):
        return Any, default
    return {Path: InputPath, Path | None: InputPath | None}.get(annotation, annotation), default
