"""The three operations of `core`, on whichever engine is given, resolved when compiling.

A kernel passed as a value would be compiled again in every process. Selecting it by the type of
the engine keeps the drivers cached.
"""

from collections.abc import Callable
from typing import Any

from numba.extending import overload

from epitheory._jit import inlined
from epitheory.simulation.engines import automaton, general, tuned
from epitheory.simulation.engines.core import Engine, Record

_MODULES = {tuned.Tuned: tuned, general.General: general, automaton.Automaton: automaton}


def _operation(name: str) -> Callable[..., Any]:
    def operation(*arguments: Any) -> Any:
        return getattr(_MODULES[type(arguments[0])], name)(*arguments)

    @overload(operation, strict=False, jit_options={"_nrt": False})  # type: ignore[untyped-decorator]
    def select(*arguments: Any) -> Callable[..., Any]:
        chosen = getattr(_MODULES[arguments[0].instance_class], name)
        return lambda *arguments: chosen(*arguments)

    return operation


_advance, _dump, _load = _operation("advance"), _operation("dump"), _operation("load")


@inlined
def advance(engine: Engine, until: float, max_steps: int) -> tuple[int, int]:
    """Make events; return the outcome and the work spent."""
    outcome, steps = _advance(engine, until, max_steps)
    return outcome, steps


@inlined
def dump(engine: Engine, record: Record) -> tuple[int, int]:
    """Write the configuration; return the numbers of entries and of words."""
    n_entries, n_words = _dump(engine, record)
    return n_entries, n_words


@inlined
def load(engine: Engine, record: Record, n_entries: int, n_words: int) -> None:
    """Replace the configuration."""
    _load(engine, record, n_entries, n_words)
