"""``epitheory derive``: the pair theory of a named process, step by step."""

import argparse
import inspect
import re
from fractions import Fraction

import sympy

from epitheory.cli.process_options import add_process_arguments, process_from
from epitheory.processes import NAMED_PROCESSES
from epitheory.symbolic import derive

_SYMBOLS = {"infection": "lambda", "recovery": "mu", "waning": "alpha", "onset": "sigma"}
_NAME = re.compile(r"[^\W\d_]+\d*(_[^\W_]+)?")
_NUMBER = re.compile(r"\d{1,30}/\d{1,30}|(\d{1,30}\.?\d{0,30}|\.\d{1,30})([eE][-+]?\d{1,2})?")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags of the command."""
    add_process_arguments(parser, rate_type=_rate)
    for action in parser._actions:
        if action.dest in _SYMBOLS:
            meaning = str(action.help).partition(" (default")[0]
            action.help = f"{meaning} (default: the symbol {_SYMBOLS[action.dest]})"
    parser.epilog = "A rate is a number, such as 0.2 or 1/3, or the name of a symbol, such as beta."
    parser.add_argument("--latex", action="store_true", help="print LaTeX in place of plain text")


def run(arguments: argparse.Namespace) -> int:
    """Print the derivation."""
    taken = {str(getattr(arguments, rate)) for rate in _SYMBOLS}
    for rate in inspect.signature(NAMED_PROCESSES[arguments.process]).parameters:
        if rate in _SYMBOLS and getattr(arguments, rate) is None:
            name = rate if _SYMBOLS[rate] in taken else _SYMBOLS[rate]
            setattr(arguments, rate, sympy.Symbol(name))
    derivation = derive(process_from(arguments))
    print(derivation.latex() if arguments.latex else derivation)
    return 0


def _rate(text: str) -> sympy.Expr:
    # SymPy's parser evaluates Python, so it never sees what the user typed.
    if _NUMBER.fullmatch(text) and not re.search(r"/0+$", text):
        return sympy.Rational(Fraction(text))
    if _NAME.fullmatch(text) and text.lower() not in ("inf", "infinity", "oo", "nan"):
        return sympy.Symbol(text)
    raise argparse.ArgumentTypeError(
        f"{text!r} is no rate. Give a finite number from zero up, such as 0.2 or 1/3, or the name "
        "of a symbol, such as beta"
    )
