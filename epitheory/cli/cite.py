"""``epitheory cite``: BibTeX for the library and for just the methods that were used."""

import argparse
from pathlib import Path

from epitheory.methods import METHODS
from epitheory.results.describing import bibtex


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags of the command."""
    parser.add_argument(
        "used",
        nargs="*",
        metavar="METHOD_OR_FILE",
        help=f"a saved result, or a method: {', '.join(METHODS)}",
    )
    parser.add_argument(
        "--describe",
        action="store_true",
        help="print each saved result's method as a paragraph, in place of BibTeX",
    )
    parser.add_argument("--latex", action="store_true", help="write those paragraphs in LaTeX")


def run(arguments: argparse.Namespace) -> int:
    """Print the entries, or the paragraphs."""
    from epitheory.loading import load

    if arguments.latex and not arguments.describe:
        raise ValueError("--latex applies to the paragraphs of --describe. Give both, or neither.")
    keys, paragraphs = ["epitheory"], []
    for used in arguments.used:
        names = used.lower().split(",")
        if all(name in METHODS for name in names):
            keys += [key for name in names for key in METHODS[name].references]
        elif Path(used).is_file():
            result = load(used)
            keys += result.provenance.references
            paragraphs.append(result.describe(latex=arguments.latex))
        else:
            raise ValueError(f"{used} is no saved result, and no method: {', '.join(METHODS)}.")
    if arguments.describe and not 0 < len(paragraphs) == len(arguments.used):
        raise ValueError("--describe takes saved results only. 'compare --save PATH' writes one.")
    print("\n\n".join(paragraphs) if arguments.describe else bibtex(keys).rstrip())
    return 0
