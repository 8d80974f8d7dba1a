"""Compilation with numba. Only jobs import this: a web process never does."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:
        # Nowhere to keep the cache, as in a read-only container: compile once per process.
        return cast(Function, numba.njit(nogil=True, error_model="numpy")(function))


def allow_in_compiled(*functions: Callable[..., Any]) -> None:
    """Let compiled code call these, which stay plain Python for everybody else.

    They must not allocate, which spares each call the counting of references to its arrays.
    """
    for function in functions:
        register_jitable(_nrt=False, error_model="numpy")(function)
