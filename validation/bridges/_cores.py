"""The paper's networks, and its thresholds, which are measured on the core alone."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

from matplotlib.figure import Figure

import epitheory as et
from validation.curves import Data
from validation.drawing import Panel, panels
from validation.lab import Effort, Lab
from validation.thresholds import (
    cut_at_twice_the_root,
    guarded_simulation,
    rate_and_ipr,
    threshold_table,
)

FRACTIONS = (0, 0.25, 0.5)
SIS, SIRS = et.SIS(), et.SIRS(waning=0.1)

_SIZES = (10_000, 100_000, 1_000_000, 10_000_000)
_PAPER = Effort((1000, *_SIZES), samples=10, rtol=0.02)
SIS_EFFORT = {
    "quick": Effort((1000, 3000), samples=2, rtol=0.1, fewer=((3000, 1),)),
    "standard": Effort(_SIZES, samples=16, rtol=0.02, fewer=((1_000_000, 10), (10_000_000, 4))),
    "paper": _PAPER,
}
# With slow waning a small network's peak is broad, and costs more to find.
SIRS_EFFORT = {
    "quick": Effort((3000, 6000), rtol=0.1),
    "standard": replace(SIS_EFFORT["standard"], samples=10),
    "paper": _PAPER,
}
SPECTRAL_EFFORT = {
    "quick": Effort((1000, 3000, 10_000), samples=2),
    "standard": Effort(_PAPER.sizes, samples=8, fewer=((10_000_000, 3),)),
    "paper": Effort(_PAPER.sizes, samples=10),
}


def core_recipe(sizes: Sequence[int], exponent: float) -> dict[str, Any]:
    """Return the recipe of the cores, whose cutoff is rigid above the exponent 3."""
    recipe = cut_at_twice_the_root(sizes, exponent)
    return recipe | {"k_max": "rigid"} if exponent > 3 else recipe


def draw_core(lab: Lab, n: int, exponent: float, sample: int) -> et.Network:
    """Return such a core outside a study."""
    k_max = "rigid" if exponent > 3 else 2 * n**0.5
    rng = lab.rng(n, round(10 * exponent), sample)
    return et.networks.power_law(n, exponent, k_max=k_max, rng=rng)


def simulate(
    lab: Lab,
    name: str,
    process: et.Process,
    exponent: float,
    fraction: float,
    sizes: Sequence[int] = (),
    **bridges: Any,
) -> Data:
    """Return the threshold and its IPR. All cases of one exponent have the same cores."""
    network, options = core_recipe(sizes or lab.sizes, exponent), dict[str, Any]()
    if fraction:
        network = {"model": "add_bridges", "network": network, "fraction": fraction, **bridges}
        options["nodes"] = "core"
    method = guarded_simulation(lab, restart="hub", keep_recovered=process is SIRS, **options)
    return rate_and_ipr(threshold_table(lab, process, network, method), name)


def simulate_shares(
    lab: Lab, process: et.Process, exponents: Sequence[float], smaller: Sequence[float]
) -> Data:
    """Simulate each share of bridges, under the names of `by_fraction`.

    Below the exponent 3, the shares in `smaller` take only `Lab.smaller_sizes`.
    """
    data: Data = {}
    for gamma, f in product(exponents, FRACTIONS):
        sizes = lab.smaller_sizes if gamma < 3 and f in smaller else lab.sizes
        data |= simulate(lab, f"{gamma}, f = {f}", process, gamma, f, sizes)
    return data


def ratio_of(data: Data, quantity: str, above: str, below: str) -> et.Estimate:
    """Return ``"rate"`` or ``"ipr"`` in one case over that in another, on the same cores."""
    ratios = data[f"{quantity}, {above}"] / data[f"{quantity}, {below}"]
    # The IPR is steep just below the peak, so that one network may lie far above the others.
    return ratios.last(2).geometric_mean() if quantity == "ipr" else ratios.final()


def draw_columns(
    data: Data, columns: Mapping[str, Mapping[str, str]], symbol: str = r"$\lambda_c$"
) -> tuple[Figure, Sequence[Panel]]:
    """Plot thresholds above and IPRs below. A column's title leads to its curves and labels."""
    figure, grid = panels(2, len(columns))
    for index, (title, labels) in enumerate(columns.items()):
        top, bottom = grid[index :: len(columns)]
        for panel, quantity, y in ((top, "rate", symbol), (bottom, "ipr", "$Y_4$")):
            panel.label("$N_c$", y, title)
            for style, (name, label) in enumerate(labels.items()):
                panel.points(data[f"{quantity}, {name}"], label, style, joined=True)
    return figure, grid


def by_fraction(*exponents: float) -> dict[str, dict[str, str]]:
    """Return a column for each exponent, with a curve for each share of bridges."""
    return {
        rf"$\gamma = {gamma}$": {f"{gamma}, f = {f}": f"$f = {f}$" for f in FRACTIONS}
        for gamma in exponents
    }
