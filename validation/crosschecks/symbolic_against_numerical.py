"""The derived formulas against the numerical theories, which share no code with them.

Each control is the answer of a neighbouring theory, so agreement cannot come from a case in which
all theories coincide.
"""

from collections.abc import Iterator
from typing import Literal

import networkx as nx

import epitheory as et
from epitheory import Contact, Process, Spontaneous, Unknown, symbolic
from epitheory.processes import SEIS
from validation.findings import Finding, Scale

_Regular = Literal["pqmf", "qmf", "rdmp"]
_ByDegree = Literal["hmf", "phmf"]

_RELATIVE_TOLERANCE = 1e-7  # ten times that of the reference values, which the solvers meet

_SEIRS_WITH_VACCINATION = Process(
    ("S", "E", "I", "R", "V"),
    (
        Contact("S", "E", by="I", rate=Unknown()),
        Spontaneous("E", "I", rate=2.0),
        Spontaneous("I", "R", rate=1.3),
        Spontaneous("R", "S", rate=0.7),
        Spontaneous("S", "V", rate=0.1),
        Spontaneous("V", "S", rate=0.4),
    ),
    name="SEIRS with vaccination",
)
_SIS, _SIRS = et.SIS(recovery=1.3), et.SIRS(recovery=1.3, waning=0.4)
_CONTACT_PROCESS = et.ContactProcess(recovery=1.3)
_PROCESSES = (_SIS, _SIRS, _CONTACT_PROCESS, SEIS(recovery=1.3, onset=0.7), _SEIRS_WITH_VACCINATION)
_NODES = {"quick": 100, "standard": 10_000, "paper": 1_000_000}


def run(scale: Scale) -> list[Finding]:
    """Compare thresholds and prevalences on regular graphs, stars and the karate club."""
    return [*_regular(_NODES[scale]), *_stars(_NODES[scale]), *_by_degree()]


def _finding(claim: str, measured: float, expected: float, control: float) -> Finding:
    return Finding(
        claim=claim,
        measured=float(measured),
        expected=float(expected),
        tolerance=_RELATIVE_TOLERANCE * float(expected),
        control=float(control),
    )


def _regular(nodes: int) -> Iterator[Finding]:
    network = et.networks.random_regular(nodes, 6, rng=1)
    for process in _PROCESSES:
        theories: list[tuple[_Regular, _Regular]] = [("pqmf", "qmf"), ("qmf", "pqmf")]
        if process in (_SIS, _SIRS):
            theories.append(("rdmp", "qmf"))
        endemic = process.at(2 * float(symbolic.regular_threshold(process, 6)))
        for theory, other in theories:
            yield _finding(
                f"{theory} threshold of {process.name} at degree 6",
                et.threshold(process, network, method=theory).rate,
                symbolic.regular_threshold(process, 6, theory=theory),
                symbolic.regular_threshold(process, 6, theory=other),
            )
            yield _finding(
                f"{theory} prevalence of {process.name} at degree 6",
                et.steady_state(endemic, network, method=theory).prevalence,
                symbolic.regular_prevalence(endemic, 6, theory=theory),
                symbolic.regular_prevalence(endemic, 6, theory=other),
            )


def _stars(leaves: int) -> Iterator[Finding]:
    network = et.networks.star(leaves)
    for process in _PROCESSES:
        yield _finding(
            f"pqmf threshold of {process.name} on {leaves} leaves",
            et.threshold(process, network, method="pqmf").rate,
            symbolic.star_threshold(process, leaves),
            symbolic.star_threshold(process, leaves, asymptotic=True),
        )


def _by_degree() -> Iterator[Finding]:
    network = et.Network.from_networkx(nx.karate_club_graph())
    theories: list[tuple[_ByDegree, _ByDegree]] = [("hmf", "phmf"), ("phmf", "hmf")]
    for process in (_SIS, _SIRS, _CONTACT_PROCESS, et.SIR(recovery=1.3)):
        for theory, other in theories:
            yield _finding(
                f"{theory} threshold of {process.name} on the karate club",
                et.threshold(process, network, method=theory).rate,
                symbolic.uncorrelated_threshold(process, network.degrees, theory=theory),
                symbolic.uncorrelated_threshold(process, network.degrees, theory=other),
            )
