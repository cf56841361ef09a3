"""One Numba type for each array and integer, since every further type is compiled again."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

whole = cast(Callable[[Any], int], np.int64)
"""In a kernel, ``int`` keeps the width of an integer, and this widens it."""


def shared(values: ArrayLike, dtype: DTypeLike) -> NDArray[Any]:
    """Return a contiguous read-only array, for all replicas, copying only if need be."""
    view = np.ascontiguousarray(values, dtype=dtype).view()
    view.setflags(write=False)
    return view


def joined(parts: list[NDArray[Any]], dtype: DTypeLike) -> NDArray[Any]:
    """Return the parts, of which there may be none, as one shared array."""
    return shared(np.concatenate([np.empty(0, dtype=dtype), *parts]), dtype)
