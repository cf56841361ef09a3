"""The arguments that name a network file and say how to read it."""

import argparse
import sys
from collections.abc import Callable

from epitheory.networks.files import read_network
from epitheory.networks.network import Network

_SWITCHES = {
    "directed": "an edge acts only from its first node to its second",
    "weights": "use the weights in the file",
    "multigraph": "keep repeated edges as parallel edges",
}


def add_network_arguments(parser: argparse.ArgumentParser, *, optional: bool = False) -> None:
    """Add ``FILE``, ``--giant`` and a flag for each option of `read_network`."""
    parser.add_argument(
        "file",
        metavar="FILE",
        nargs="?" if optional else None,
        help="the network file, or - for standard input",
    )
    group = parser.add_argument_group("network")
    group.add_argument("--giant", action="store_true", help="keep only the largest component")
    for name, meaning in _SWITCHES.items():
        group.add_argument(f"--{name}", action="store_true", help=meaning)


def network_from(
    arguments: argparse.Namespace, default: Callable[[], Network] | None = None
) -> Network:
    """Read the network that the arguments name, or call `default`, and print its notes."""
    options = {name: True for name in _SWITCHES if getattr(arguments, name)}
    if arguments.file is not None:
        source = sys.stdin.buffer if arguments.file == "-" else arguments.file
        network = read_network(source, **options)
    elif options or default is None:
        raise ValueError("The reading options need a FILE.")
    else:
        network = default()
    if arguments.giant:
        network = network.giant()
    for note in network.notes:
        print(f"note: {note}", file=sys.stderr)
    return network
