"""The libraries that only studies need."""

import importlib
from typing import Any


def needed(module: str) -> Any:
    """Import a library of the extra ``studies``, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ModuleNotFoundError(
            f"Studies need {module}, which cannot be imported ({error}). In a clone of epitheory, "
            'run: pip install ".[studies]"'
        ) from None
