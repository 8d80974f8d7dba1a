"""Compilation with numba. Only jobs import this: a web process never does."""

import logging
import re
from collections.abc import Callable
from functools import cache
from hashlib import blake2b
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


_IMPORT = re.compile(r"^from (recency\.[\w.]+) import (\w+)", re.MULTILINE)

logger = logging.getLogger(__name__)

if logging.getLogger("numba").level == logging.NOTSET:
    # Under a root logger at DEBUG it would print each instruction that it compiles.
    logging.getLogger("numba").setLevel(logging.WARNING)


class _SlowStartNotice(event.Listener):  # type: ignore[misc]
    """Says once why a job is slow. numba tells it of what is not in its cache."""

    is_given = False

    def on_start(self, compiling: Any) -> None:
        module = compiling.data["dispatcher"].py_func.__module__
        if module.startswith("recency.") and not self.is_given:
            self.is_given = True
            logger.warning(
                "This start is slow, because code that no job has needed before is being compiled. "
                "It is kept for the next, in the package's folder or in NUMBA_CACHE_DIR."
            )

    def on_end(self, compiling: Any) -> None:
        pass


event.register("numba:compile", _SlowStartNotice())


def compiled(function: Function) -> Function:
    """numba names its cache files after the function, and notices edits to its own file only.

    So the name gets a digest of all the source that the function may have compiled into it.
    """
    sources = sorted(_sources(function.__module__))
    function.__qualname__ += "_" + blake2b("".join(sources).encode(), digest_size=6).hexdigest()
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:
        # Nowhere to keep the cache, as in a read-only container: compile once per process.
        return cast(Function, numba.njit(nogil=True, error_model="numpy")(function))


@cache
def _sources(module: str) -> frozenset[str]:
    """The text of a module, and of those of ours that it imports, directly or not."""
    spec = find_spec(module)
    if not (spec and spec.origin and spec.origin.endswith(".py")):
        return frozenset()
    text = Path(spec.origin).read_text(encoding="utf-8")
    return frozenset([text]).union(
        *(_sources(_module_of(origin, name)) for origin, name in _IMPORT.findall(text))
    )


def _module_of(origin: str, name: str) -> str:
    """Our packages hold nothing but modules, so a name that is imported from one is a module."""
    spec = find_spec(origin)
    return f"{origin}.{name}" if spec and spec.submodule_search_locations else origin


def allow_in_compiled(*functions: Callable[..., Any]) -> None:
    """Let compiled code call these, which stay plain Python for everybody else.

    They must not allocate, which spares each call the counting of references to its arrays. They
    are inlined, which spares it the copying of tuples of arrays.
    """
    for function in functions:
        register_jitable(_nrt=False, forceinline=True, error_model="numpy")(function)
