"""Users' own analyses, scans, probe volumes, wind fields and readers."""

from simlidar.study.plugins.contracts import check_plugins
from simlidar.study.plugins.errors import is_built_in, plugin_errors
from simlidar.study.plugins.files import load_entry_points, load_plugins
from simlidar.study.plugins.functions import register
from simlidar.study.plugins.results import checked_data, checked_result
from simlidar.study.plugins.shipping import loaded_plugins, plugin_fingerprint, restore_plugins

__all__ = [
    "check_plugins",
    "checked_data",
    "checked_result",
    "is_built_in",
    "load_entry_points",
    "load_plugins",
    "loaded_plugins",
    "plugin_errors",
    "plugin_fingerprint",
    "register",
    "restore_plugins",
]
