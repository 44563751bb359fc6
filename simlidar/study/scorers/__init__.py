"""Scorers of the analyses that need more of the truth than variables of the same name. Importing one registers it."""

import importlib
import pkgutil

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")
