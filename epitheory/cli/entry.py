"""Parsing the command line, and turning failures into messages and exit statuses."""

import argparse
import importlib
import os
import sys
import warnings
from collections.abc import Sequence
from importlib.metadata import version
from typing import NoReturn

from epitheory._errors import ConvergenceError

_COMMANDS = {
    "compare": "print each theory's threshold beside the simulated one",
    "scan": "draw the prevalence and the susceptibility against the rate",
    "info": "describe a network file",
    "derive": "derive the pair theory of a process, step by step",
    "sweep": "run a study, or what is left of it",
    "cite": "print BibTeX for the library and the methods used",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"epitheory: error: {message} (see '{self.prog} --help')\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. A user's mistake gives status 2, and a solver's failure status 1."""
    arguments = _parse(sys.argv[1:] if argv is None else argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: print(f"warning: {message}", file=sys.stderr)
            return int(arguments.run(arguments))
    except KeyboardInterrupt:
        print("epitheory: stopped", file=sys.stderr)
        return 130
    except BrokenPipeError:  # the reader left, as `head` does; silence Python's final flush too
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, OSError, ModuleNotFoundError, ConvergenceError) as error:
        print(f"epitheory: error: {error}", file=sys.stderr)
        return 1 if isinstance(error, ConvergenceError) else 2


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(prog="epitheory", description="Spreading processes on networks.")
    parser.add_argument("--version", action="version", version=version("epitheory"))
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if list(argv[:1]) == [name]:  # importing every command would slow down --help
            module = importlib.import_module(f"epitheory.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser.parse_args(argv)
