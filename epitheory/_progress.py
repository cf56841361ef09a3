"""The one progress bar, which appears only for long work that somebody is watching."""

import sys
from typing import NoReturn

from tqdm import tqdm


def progress_bar(
    description: str, total: float | None = None, unit: str = "it"
) -> "tqdm[NoReturn]":
    """Return a bar on standard error, silent for a second and outside terminals and notebooks."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(
        desc=description,
        total=total,
        unit=unit,
        unit_scale=True,
        delay=1.0,
        leave=False,
        disable=not watched,
    )
