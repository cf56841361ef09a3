"""Networks that are described, and not built until a worker needs them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

from epitheory.networks.convert import as_network
from epitheory.networks.network import Network
from epitheory.studies.identity import canonical, digest, seed_from
from epitheory.studies.vocabulary import Maker, parameters_of


@dataclass(frozen=True, eq=False)
class Given:
    """A network that exists already. It is known by its content, wherever that came from."""

    network: Network
    is_random: bool = False

    @property
    def identity(self) -> str:
        """Equal for equal networks."""
        return self.network.fingerprint

    def drawn(self, seed: int, sample: int, copies: tuple[int, ...] = ()) -> "Given":
        """Return the same network for every sample."""
        return self

    def build(self) -> Network:
        """Return the network."""
        return self.network


@dataclass(frozen=True, eq=False)
class Call:
    """A call that makes a network, some of whose arguments may be blueprints too.

    Attributes
    ----------
    name
        The maker's name in study files; None for a user's own function.
    copy
        Tells apart independent draws of equal recipes.
    is_random
        Whether another sample has another network. Set by `drawn`.
    """

    name: str | None
    maker: Maker
    arguments: Mapping[str, Any] = field(default_factory=dict)
    copy: int | None = None
    is_random: bool = False

    @cached_property
    def identity(self) -> str:
        """Equal for calls that differ only in spelling."""
        defaults = parameters_of(self.maker)
        arguments = {
            key: _described(value)
            for key, value in self.arguments.items()
            if not _is_default(value, defaults[key].default)
        }
        name = self.name or getattr(self.maker, "__qualname__", type(self.maker).__qualname__)
        return digest(name, arguments, self.copy or 0)

    def drawn(self, seed: int, sample: int, copies: tuple[int, ...] = ()) -> "Blueprint":
        """Return the call with a seed at every level.

        A seed depends on its own part of the recipe only, so that a core is the same network
        whatever is built on it.
        """
        copies = (*copies, self.copy) if self.copy else copies
        parts: list[Blueprint] = []

        def draw(part: Blueprint) -> Blueprint:
            parts.append(part.drawn(seed, sample, copies))
            return parts[-1]

        arguments = {key: _mapped(draw, value) for key, value in self.arguments.items()}
        is_random = any(part.is_random for part in parts)
        key = next((key for key in ("rng", "seed") if key in parameters_of(self.maker)), None)
        if key is not None and arguments.get(key) is None:
            unseeded = Call(self.name, self.maker, arguments).identity
            arguments[key], is_random = seed_from(digest(seed, sample, copies, unseeded)), True
            if key == "seed":  # some of networkx's models take no more than 32 bits
                arguments[key] %= 2**32
        call = Call(self.name, self.maker, arguments, is_random=is_random)
        # Only what a user's function returns can show whether the function has changed.
        return call if self.name else Given(as_network(call.build()), is_random)

    def build(self) -> Any:
        """Make the call."""
        arguments = {
            key: _mapped(lambda part: part.build(), value) for key, value in self.arguments.items()
        }
        if isinstance(arguments.get("degrees"), Network):
            arguments["degrees"] = arguments["degrees"].degrees
        return self.maker(**arguments)


Blueprint: TypeAlias = Given | Call


def giant(network: Network) -> Network:
    """Return the largest component of a network or a graph."""
    return as_network(network).giant()


def _mapped(function: Any, value: Any) -> Any:
    if isinstance(value, Blueprint):
        return function(value)
    if isinstance(value, list) and value and isinstance(value[0], Blueprint):
        return [function(item) for item in value]
    return value


def _described(value: Any) -> Any:
    return canonical(_mapped(lambda part: part.identity, value))


def _is_default(value: Any, default: Any) -> bool:
    simple = isinstance(default, str | int | float | None)
    return simple and isinstance(value, bool) == isinstance(default, bool) and value == default
