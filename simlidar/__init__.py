"""Virtual wind lidars in turbulent wind whose truth is known."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from simlidar.core.errors import InputError, SimlidarWarning
from simlidar.core.version import __version__ as __version__

if TYPE_CHECKING:
    from simlidar.core.paths import InputPath
    from simlidar.study.box import box
    from simlidar.study.optimisation.results import Optimum
    from simlidar.study.optimisation.runner import optimise
    from simlidar.study.plugins.files import load_plugins
    from simlidar.study.plugins.functions import register
    from simlidar.study.regression.results import Regression
    from simlidar.study.regression.runner import assert_no_regression, regress
    from simlidar.study.results import Run, open_run
    from simlidar.study.runner import check, run
    from simlidar.study.scenario import Scenario, load
    from simlidar.study.sweeps.results import Sweep, open_sweep
    from simlidar.study.sweeps.runner import sweep

__all__ = [
    "InputError",
    "InputPath",
    "Optimum",
    "Regression",
    "Run",
    "Scenario",
    "SimlidarWarning",
    "Sweep",
    "assert_no_regression",
    "box",
    "check",
    "load",
    "load_plugins",
    "open_run",
    "open_sweep",
    "optimise",
    "register",
    "regress",
    "run",
    "sweep",
]

# Loaded on first use, so that `simlidar --help` starts at once.
_MODULES = {
    "InputPath": "core.paths",
    "Optimum": "study.optimisation.results",
    "Regression": "study.regression.results",
    "Run": "study.results",
    "Scenario": "study.scenario",
    "Sweep": "study.sweeps.results",
    "assert_no_regression": "study.regression.runner",
    "box": "study.box",
    "check": "study.runner",
    "load": "study.scenario",
    "load_plugins": "study.plugins.files",
    "open_run": "study.results",
    "open_sweep": "study.sweeps.results",
    "optimise": "study.optimisation.runner",
    "register": "study.plugins.functions",
    "regress": "study.regression.runner",
    "run": "study.runner",
    "sweep": "study.sweeps.runner",
}
_SUBPACKAGES = ("analysis", "io", "lidar", "site", "wind")


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return getattr(import_module(f"simlidar.{_MODULES[name]}"), name)
    if name in _SUBPACKAGES:
        return import_module(f"simlidar.{name}")
    raise AttributeError(f"module 'simlidar' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *_SUBPACKAGES])
