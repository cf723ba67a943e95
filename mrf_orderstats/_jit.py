"""The one way in which functions are compiled."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Callers allocate every array, so reference counting (_nrt) is off: it costs more than a short
# row's arithmetic, and lengthens compilation.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls. It is cached on disk and may not allocate."""
    # numba names a cache file after the function and checks only the function's own source file.
    # With the folder's digest in the name, a change to a subroutine cannot leave stale code.
    function.__qualname__ += "_" + _digest(Path(function.__code__.co_filename).parent)
    try:
        return cast(_Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return cast(_Function, numba.njit(**_OPTIONS)(function))


def subroutine(function: _Function, **options: bool) -> _Function:
    """Compile a function that only kernels call."""
    # Unlike njit, this does not compile again for each constant that the function is called with.
    register = register_jitable(no_cpython_wrapper=True, **options, **_OPTIONS)
    return cast(_Function, register(function))


def inlined(function: _Function) -> _Function:
    """Compile a subroutine of an inner loop into its callers."""
    return subroutine(function, forceinline=True)


@cache
def _digest(folder: Path) -> str:
    sources = b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(sources).hexdigest()[:12]
