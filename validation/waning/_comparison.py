"""Simulation beside the two pair theories, at three rates of waning."""

from collections.abc import Callable, Sequence
from typing import Any

from matplotlib.figure import Figure

import epitheory as et
from validation.curves import Data
from validation.drawing import Panel, panels
from validation.lab import Effort, Lab
from validation.thresholds import guarded_simulation, rate_and_ipr, threshold_table

WANING = (0.1, 0.5, 1.0)
POWER_LAW_EFFORT = {
    "quick": Effort((4000, 10_000), samples=2, rtol=0.1, theory_sizes=(1000,), fewer=((4000, 1),)),
    "standard": Effort(
        (10_000, 100_000, 1_000_000, 10_000_000),
        samples=16,
        rtol=0.02,
        theory_sizes=(1000,),
        fewer=((1_000_000, 8), (10_000_000, 4)),
    ),
    "paper": Effort((1000, 10_000, 100_000, 1_000_000, 10_000_000), samples=10, rtol=0.02),
}


def compare(lab: Lab, recipe: Callable[[list[int]], dict[str, Any]]) -> Data:
    """Return the threshold and its IPR by each method, on the same networks."""
    simulated, solved = recipe(lab.sizes), recipe(lab.all_sizes)
    # rDMP's threshold and eigenvector do not depend on the waning.
    data = rate_and_ipr(threshold_table(lab, et.SIRS(waning=1), solved, "rdmp"), "rdmp")
    for alpha in WANING:
        sirs = et.SIRS(waning=alpha)
        data |= rate_and_ipr(threshold_table(lab, sirs, solved, "pqmf"), f"pqmf, {alpha}")
        table = threshold_table(lab, sirs, simulated, guarded_simulation(lab))
        data |= rate_and_ipr(table, f"simulation, {alpha}")
    return data


def draw_comparison(data: Data) -> tuple[Figure, Sequence[Panel]]:
    """Plot thresholds above and IPRs below, with a column for each waning, and no legend yet."""
    figure, grid = panels(2, len(WANING))
    rows = (("rate", r"$\lambda_c$", grid[:3]), ("ipr", "$Y_4$", grid[3:]))
    for quantity, symbol, row in rows:
        for alpha, panel in zip(WANING, row, strict=True):
            panel.label("$N$", symbol, rf"$\alpha/\mu = {alpha}$")
            panel.points(data[f"{quantity}, simulation, {alpha}"], "simulation", 7, joined=True)
            panel.points(data[f"{quantity}, pqmf, {alpha}"], "pQMF", 0, joined=True)
            panel.points(data[f"{quantity}, rdmp"], "rDMP", 1, joined=True)
    return figure, grid
