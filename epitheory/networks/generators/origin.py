"""Recording the call that made a network, so that it can be made again."""

import numpy as np

from epitheory._checks import integer_seed
from epitheory._types import Seed
from epitheory.networks.network import Network


def seeded(rng: Seed) -> tuple[int, np.random.Generator]:
    """Return an integer that stands for `rng`, and the generator that it starts."""
    seed = integer_seed(rng)
    return seed, np.random.default_rng(seed)


def call(name: str, *arguments: object, **options: object) -> str:
    """Write out a call to a function of `epitheory.networks`."""
    parts = [*map(_shown, arguments), *(f"{key}={_shown(v)}" for key, v in options.items())]
    return f"{name}({', '.join(parts)})"


def _shown(value: object) -> str:
    if isinstance(value, Network):
        return value.origin or repr(value)
    if isinstance(value, np.ndarray | list) and len(value) > 20:
        return f"<{len(value):,} items>"
    if isinstance(value, np.ndarray | np.generic):
        return repr(value.tolist())
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key!r}: {_shown(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_shown, value))}]"
    return repr(value)
