"""The decorators through which every Numba kernel is compiled."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_SOURCE_DIGEST = "_epitheory_source_digest"
_NO_ENTRY_POINTS = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile `function` on its first call, cached on disk, to run without the GIL."""
    return _compile(function)


def inlined(function: Function) -> Function:
    """Like `kernel`, for a small helper that a hot loop must not pay a call for."""
    return _compile(function, inline="always")


def lean(function: Function) -> Function:
    """Like `kernel`, for one that neither makes nor returns an array.

    It does no reference counting, which otherwise costs two atomic operations for each array in
    each call.
    """
    return _compile(function, _nrt=False)


def internal(function: Function) -> Function:
    """Like `lean`, for one that only kernels call: with no entry for Python, it compiles sooner."""
    return _compile(function, **_NO_ENTRY_POINTS)


def folded(function: Function) -> Function:
    """Like `internal`, and inlined by LLVM, which compiles sooner than `inlined` does.

    That does not pay for a helper that takes a tuple of dozens of arrays.
    """
    return _compile(function, forceinline=True, **_NO_ENTRY_POINTS)


def _compile(function: Function, **extra: object) -> Function:
    # Numba's cache watches only the file that defines a kernel, so an edit to a callee in another
    # file would leave the old code running. The cache is keyed on the qualified name, which
    # therefore carries a digest of all the files whose kernels this one can reach.
    digest = _source_digest(cast(FunctionType, function))
    function.__qualname__ += f"_{digest}"
    options = {"nogil": True, "error_model": "numpy", **extra}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # there is no writable cache folder
        compiled = numba.njit(**options)(function)
    setattr(compiled, _SOURCE_DIGEST, digest)
    return cast(Function, compiled)


def _source_digest(function: FunctionType) -> str:
    visible = list(function.__globals__.values())
    for value in function.__globals__.values():
        if isinstance(value, ModuleType) and value.__name__.startswith("epitheory."):
            visible += vars(value).values()
    imported = sorted(
        {
            getattr(value, _SOURCE_DIGEST)
            for value in visible
            if isinstance(value, numba.core.dispatcher.Dispatcher)
            and hasattr(value, _SOURCE_DIGEST)
            and value.py_func.__module__ != function.__module__
        }
    )
    text = _file_digest(function.__code__.co_filename) + "".join(imported)
    return hashlib.sha256(text.encode()).hexdigest()[:8]


@cache
def _file_digest(filename: str) -> str:
    path = Path(filename)
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else ""
