"""How the kernels of the search are compiled and cached."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba drops a cached function when its own file changes, but not when a file that it calls into does.
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_EDITION = hashlib.sha256(_SOURCES).hexdigest()[:8]

# No kernel allocates, so its arrays need no reference counts.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True, "fastmath": {"contract"}}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it with all that it calls."""
    function.__qualname__ += f"_{_EDITION}"
    try:
        return cast("Function", numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # No folder for the cache can be written.
        return cast("Function", numba.njit(nogil=True, **_OPTIONS)(function))


def inner(function: Function) -> Function:
    """Compile a function for compiled callers only, which takes less time. From Python it runs as written."""
    return cast("Function", numba.extending.register_jitable(**_OPTIONS)(function))
