"""Compilation with numba. Only jobs import this: a web process never does."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:
        # Nowhere to keep the cache, as in a read-only container: compile once per process.
        return cast(Function, numba.njit(nogil=True, error_model="numpy")(function))


def _prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        for_reading_data = [cgutils.int32_t(n) for n in (0, 3, 1)]
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(function, [address, *for_reading_data])

    return numba.void(array, numba.intp), generate


prefetch: Callable[[Any, Any], None] = intrinsic(_prefetch)
"""For compiled code: start loading ``array.flat[index]`` into the processor's cache.

It is only a hint, so an index out of range does no harm.
"""


def allow_in_compiled(*functions: Callable[..., Any]) -> None:
    """Let compiled code call these, which stay plain Python for everybody else.

    They must not allocate, which spares each call the counting of references to its arrays.
    """
    for function in functions:
        register_jitable(_nrt=False, error_model="numpy")(function)
