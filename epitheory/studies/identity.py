"""Telling when two descriptions mean the same work, and deriving seeds from them.

Stores find their results by these texts. Any change here orphans every store that exists.
"""

import hashlib
import json
from collections.abc import Mapping, Set
from dataclasses import MISSING, fields, is_dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from epitheory.methods import Method

_RESOURCES = ("workers", "max_memory")
"""The options of a method that cannot change its numbers."""


def plain(value: Any) -> Any:
    """Return Python's own numbers and lists, with whole numbers as integers."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | range):
        return [plain(item) for item in value]
    if isinstance(value, tuple):
        return tuple(plain(item) for item in value)
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**63:
        return int(value)
    return value


def canonical(value: Any) -> Any:
    """Return JSON data that is equal for equal meanings.

    Defaults are left out, so that an option which a later release adds changes nothing. So a
    default must never change unless this goes on leaving out the old one; a test pins them all.
    """
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, np.ndarray | np.generic):
        return canonical(value.tolist())
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else plain(float(value))
    if isinstance(value, list | tuple | range):
        return [canonical(item) for item in value]
    if isinstance(value, Set):
        return sorted(map(canonical, value), key=json.dumps)
    if isinstance(value, Mapping):
        return {"pairs": sorted(map(canonical, value.items()), key=json.dumps)}
    if is_dataclass(value):
        return {"class": type(value).__name__, **_options(value)}
    raise ValueError(
        f"A study cannot tell whether {value!r} has changed between runs. Use numbers, text, "
        "lists and mappings."
    )


def _options(value: Any) -> dict[str, Any]:
    options = {}
    for item in fields(value):
        if item.compare and not (isinstance(value, Method) and item.name in _RESOURCES):
            given = canonical(getattr(value, item.name))
            if item.default is MISSING or given != canonical(item.default):
                options[item.name] = given
    return options


def digest(*parts: Any) -> str:
    """Return a hash of canonical data."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


def seed_from(text: str) -> int:
    """Return the seed for a digest: below 2**52, so that a float holds it exactly."""
    return int(text[:13], 16)
