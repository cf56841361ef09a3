"""The models, the networks and the finite-size runs that the figures share."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import epitheory as et
from validation.curves import Curve, Data
from validation.lab import Effort, Lab

Recipe: TypeAlias = dict[str, Any]

MODELS = {"SIS-S": et.SIS(), "SIS-T": et.ThresholdSIS(), "SIS-A": et.BroadcastSIS()}
MODIFIED = ("SIS-T", "SIS-A")
EXPONENTS = (2.25, 2.7, 3.5)
THEORIES = {"MF": "mf", "HMF": "hmf", "QMF": "qmf", "pair HMF": "phmf", "pQMF": "pqmf"}
SYMBOLS = {"prevalence": r"$\rho$", "susceptibility": r"$\chi$"}

EFFORT = {
    "quick": Effort((300, 1000), samples=2, rtol=0.05, fewer=((1000, 1),)),
    "standard": Effort(
        (1000, 10_000, 100_000, 1_000_000),
        samples=24,
        fewer=((100_000, 12), (1_000_000, 8), (10_000_000, 4)),
    ),
    "paper": Effort((10_000, 100_000, 1_000_000, 3_000_000, 10_000_000), samples=10),
}
LARGER_EFFORT = EFFORT | {"standard": replace(EFFORT["standard"], theory_sizes=(10_000_000,))}
"""For figures that simulate only some cases at the largest size, such as the small k-cores."""


def static(sizes: Sequence[int], exponent: float) -> Recipe:
    """Describe the uncorrelated configuration model, whose degrees run from 3 to the root of N."""
    return {"model": "power_law", "n": list(sizes), "exponent": exponent}


def sizes_at(lab: Lab, exponent: float) -> list[int]:
    """Return the sizes to simulate. At 2.7 the cases that the paper contrasts part late."""
    return lab.all_sizes if exponent == 2.7 else lab.sizes


def annealed(network: Recipe) -> Recipe:
    """Describe the annealed networks that have the same degrees."""
    return {"model": "annealed", "degrees": network}


def core(network: Recipe, *, neighbours: bool = False) -> Recipe:
    """Describe the maximum k-cores."""
    return {"model": "k_core", "network": network, "neighbours": neighbours}


def peaks(lab: Lab, processes: dict[str, et.Process], network: Recipe) -> Any:
    """Return the table of the susceptibility's principal peaks, with the axis ``process``."""
    return lab.sweep(
        question="threshold",
        # Above the exponent 3, hubs of SIS-S switch so slowly that a search takes its whole budget.
        methods=[lab.simulation(peak="lifespan", max_seconds=lab.time_limit(900))],
        process={"axis": "process", "values": processes},
        network=network,
    )


def thresholds(lab: Lab, names: Sequence[str], network: Recipe, suffix: str) -> Data:
    """Return the thresholds of some models and theories, each under its name and `suffix`."""
    data: Data = {}
    if models := {name: MODELS[name] for name in names if name in MODELS}:
        table = peaks(lab, models, network)
        data = {name: Curve.from_table(table.sel(process=name), "rate") for name in models}
    if theories := {name: THEORIES[name] for name in names if name not in MODELS}:
        methods = list(theories.values())
        table = lab.sweep(question="threshold", methods=methods, process="sis", network=network)
        data |= {name: Curve.from_table(table.sel(by=by), "rate") for name, by in theories.items()}
    return {f"{name}, {suffix}": curve for name, curve in data.items()}


def critical_quantities(lab: Lab) -> Data:
    """Return the prevalence and the susceptibility at the peaks, static and annealed."""
    data: Data = {}
    for gamma in EXPONENTS:
        # Only for SIS-S does the paper set the two kinds of network apart.
        for kind, names, sizes in (
            ("static", tuple(MODELS), sizes_at(lab, gamma)),
            ("annealed", ("SIS-S",), sizes_at(lab, gamma)),
            ("annealed", MODIFIED, lab.sizes),
        ):
            network = static(sizes, gamma) | ({"k_max": "rigid"} if gamma > 3 else {})
            recipe = annealed(network) if kind == "annealed" else network
            table = peaks(lab, {name: MODELS[name] for name in names}, recipe)
            data |= {
                f"{q}, {name}, {gamma}, {kind}": Curve.from_table(table.sel(process=name), q)
                for q in SYMBOLS
                for name in names
            }
    return data
