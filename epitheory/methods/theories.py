"""The mean-field theories."""

from dataclasses import dataclass
from typing import Literal

from epitheory._checks import one_of
from epitheory.methods.base import Method


@dataclass(frozen=True, kw_only=True)
class Theory(Method):
    """A mean-field theory."""

    route = "meanfield"


@dataclass(frozen=True, kw_only=True)
class MF(Theory):
    """Homogeneous mean-field theory, in which every node is the average node."""

    key = "mf"
    title = "MF"
    references = ("arruda2018",)


@dataclass(frozen=True, kw_only=True)
class HMF(Theory):
    """Heterogeneous mean-field theory, in which nodes of one degree are alike."""

    key = "hmf"
    title = "HMF"
    references = ("arruda2018",)

    correlated: bool = False


@dataclass(frozen=True, kw_only=True)
class PairHMF(Theory):
    """Heterogeneous mean-field theory with the correlations of neighbouring pairs."""

    key = "phmf"
    title = "pair HMF"
    references = ("cota2018",)


@dataclass(frozen=True, kw_only=True)
class QMF(Theory):
    """Quenched mean-field theory, in which nodes are independent."""

    key = "qmf"
    title = "QMF"
    references = ("arruda2018",)


@dataclass(frozen=True, kw_only=True)
class PairQMF(Theory):
    """Quenched mean-field theory with the correlations of neighbouring pairs."""

    key = "pqmf"
    title = "pQMF"
    references = ("silva2022",)

    parallel_edges: Literal["pair", "edge"] = "pair"

    def __post_init__(self) -> None:
        one_of("parallel_edges", self.parallel_edges, ("pair", "edge"))


@dataclass(frozen=True, kw_only=True)
class RDMP(Theory):
    """Recurrent dynamic message passing, in which no infection returns along its own edge."""

    key = "rdmp"
    title = "rDMP"
    references = ("silva2022",)


@dataclass(frozen=True, kw_only=True)
class MMCA(Theory):
    """The microscopic Markov chain approach: independent nodes in discrete time."""

    key = "mmca"
    title = "MMCA"
    references = ("arruda2018",)
