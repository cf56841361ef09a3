"""Decorators for kernels that only other kernels call. Together they halve the time to compile.

Such a kernel has no entry point for Python, which must reach an engine through `dispatch`.
"""

from epitheory._jit import Function, _compile

_NO_ENTRY_POINTS = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def internal(function: Function) -> Function:
    """Like `lean`."""
    return _compile(function, **_NO_ENTRY_POINTS)


def folded(function: Function) -> Function:
    """Like `inlined`, but compiled once and inlined by LLVM, which is quicker than by Numba.

    That does not pay for a helper that takes a whole engine, with its hundreds of fields.
    """
    return _compile(function, forceinline=True, **_NO_ENTRY_POINTS)
