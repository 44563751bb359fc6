"""The decorator of compiled kernels.

Only modules named ``_*kernel*.py`` import this one, and they are imported where they are called, so that loading and
checking a scenario never pays for numba.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[Function], Function]:
    """``numba.njit`` that is cached, frees the GIL for `in_threads`, and divides by zero as NumPy does."""
    options = {"nogil": True, "error_model": "numpy", **options}

    def compile_lazily(function: Function) -> Function:
        try:
            # numba caches beside the source or, where that folder is read-only, in the user's cache folder.
            return cast(Function, numba.njit(cache=True, **options)(function))
        except RuntimeError:  # neither can be written
            return cast(Function, numba.njit(**options)(function))

    return compile_lazily
