"""The decorators for compiled code.

Kernels allocate nothing: callers hand them their arrays. That keeps memory accountable, and lets
Numba's reference counting be switched off, which otherwise dominates code made of small helpers.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.runtime import rtsys
from numpy.typing import NDArray

from ooc_rel.compiled.cache import cache_folder

Array = NDArray[Any]
Record = Any  # one element of a structured array; writing to its fields writes to the array
Word = Any  # an unsigned machine word; Numba turns it into a float if it meets a signed one
F = TypeVar("F", bound=Callable[..., Any])

_VERSIONS_THAT_LOAD_LIGHTLY = ("0.68.",)
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: F) -> F:
    """A cached entry point that Python calls."""
    return _cached(function, _OPTIONS)


def planning_kernel(function: F) -> F:
    """An entry point that may allocate: for searches whose memory is small beside the job's."""
    return _cached(function, _OPTIONS | {"_nrt": True})


def _cached(function: F, options: dict[str, Any]) -> F:
    folder = cache_folder(Path(function.__code__.co_filename).parent)
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or users_folder)  # read once, while decorating
    try:
        dispatcher = numba.njit(cache=folder is not None, **options)(function)
    finally:
        numba.config.CACHE_DIR = users_folder
    if folder and numba.__version__.startswith(_VERSIONS_THAT_LOAD_LIGHTLY):
        _load_lightly(dispatcher._cache)
    return cast(F, dispatcher)


def _load_lightly(cache: Any) -> None:
    """Numba sets up its whole compiler before it reads a cached kernel, which takes a third of a short run.

    A kernel needs only the runtime. That is Numba's own affair, so it is relied on only where tested.
    """

    def load_overload(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        return cache._load_overload(signature, context)

    cache.load_overload = load_overload


def helper(function: F) -> F:
    """A function that only compiled code calls. It is inlined, so passing many arrays costs nothing."""
    return cast(F, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def view(function: F) -> F:
    """A helper that returns records. A real call would copy them, so its body is spliced into the caller."""
    return cast(F, numba.njit(inline="always", **_OPTIONS)(function))
