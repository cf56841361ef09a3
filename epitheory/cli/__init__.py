"""The command line. Each command is a module with ``add_arguments`` and ``run``."""

from epitheory.cli.entry import main

__all__ = ["main"]
