r"""SIRS lives on a star of $K$ leaves for a time that grows only as $K^{\alpha/\mu}$.

The law is stated in Secs. II A and III, without a figure. We start from an infected centre, and
take $\lambda = \mu = 2$ and the paper's three values of $\alpha/\mu$. A recovery rate other than 1
tells the law from $K^\alpha/\mu$, which is how {cite:t}`silvabridges` print it, and that is the
control of the exponents.

- The exact chain gives the exponent at each $\alpha/\mu$. The lifespan also has a constant term,
  which hides a small exponent, so we take the growth of its increase over the last two doublings
  of $K$. The next term is of relative order $\ln K / K$, so the allowance is 0.03.
- Simulation reaches larger stars, at a cost that grows as $K^{1 + \alpha/\mu}$. We test its plain
  slope between the two largest, at $\alpha/\mu = 0.5$. The constant is of the order of $1/\mu$, a
  few percent of the lifespan there, so the allowance is again 0.03.
- Neither theory has this law (Sec. IV). At $\alpha = \mu$ and on the largest star, rDMP has no
  prevalence, to the $10^{-6}$ of its solver, and pQMF has one above 1%, so that it predicts an
  endless epidemic. Each is the other's control.
"""

import math

import numpy as np
from matplotlib.figure import Figure

import epitheory as et
from validation.curves import Curve, Data
from validation.drawing import panels
from validation.findings import Finding, finding, where_measured
from validation.lab import Effort, Lab
from validation.waning._comparison import WANING

# The sizes count leaves. Those of the exact chain must double.
EFFORT = {
    "quick": Effort((30, 100, 1000), rtol=0.05, theory_sizes=(10, 20, 40)),
    "standard": Effort((100, 1000, 10_000), rtol=0.03, theory_sizes=(25, 50, 100, 200, 400)),
    "paper": Effort((100, 1000, 10_000, 100_000), rtol=0.03, theory_sizes=(50, 100, 200, 400)),
}
RECOVERY = 2.0


def measure(lab: Lab) -> Data:
    """Return the mean lifespans by both routes."""

    def lifespans(
        process: et.Process, leaves: list[int], method: et.Exact | et.Simulation
    ) -> Curve:
        stars = {"model": "star", "leaves": leaves}
        table = lab.sweep(question="lifespan", methods=[method], process=process, network=stars)
        return Curve.from_table(table, "mean", along="leaves")

    data, exact = {}, et.Exact(survival=False)
    for power in WANING:
        sirs = et.SIRS(RECOVERY, RECOVERY, waning=power * RECOVERY)
        affordable = lab.sizes if power < 1 else lab.sizes[:-1]
        data[f"exact, {power}"] = lifespans(sirs, list(lab.effort.theory_sizes), exact)
        data[f"simulation, {power}"] = lifespans(sirs, affordable, lab.simulation())
    star, sirs = et.networks.star(lab.sizes[-1]), et.SIRS(RECOVERY, RECOVERY, waning=RECOVERY)
    for theory in ("rdmp", "pqmf"):
        prevalence = et.steady_state(sirs, star, method=theory).prevalence
        data[theory] = Curve.of(lab.sizes[-1:], [prevalence])
    return data


def judge(data: Data) -> list[Finding]:
    """Test the exponents, and the theories."""
    return where_measured(data, _exponents, _theories)


def _theories(data: Data) -> list[Finding]:
    rdmp, pqmf = data["rdmp"].final(), data["pqmf"].final()
    return [
        finding(
            "rDMP's prevalence", rdmp, "equals", 0, allowance=1e-6, control=pqmf, control_is="pQMF"
        ),
        finding("pQMF's prevalence", pqmf, "above", 0.01, control=rdmp, control_is="rDMP"),
    ]


def _exponents(data: Data) -> list[Finding]:
    exponents = []
    for power in WANING:
        earlier, later = np.diff(data[f"exact, {power}"].last(3).y)
        exponents.append(("exact", power, math.log2(later / earlier)))
    exponents.append(("simulated", 0.5, data["simulation, 0.5"].last(2).exponent()))
    return [
        finding(
            rf"the {route} exponent at $\alpha/\mu = {power}$",
            exponent,
            "equals",
            power,
            allowance=0.03,
            control=power * RECOVERY,
            control_is=r"$K^\alpha/\mu$",
        )
        for route, power, exponent in exponents
    ]


def draw(data: Data) -> Figure:
    """Plot the lifespan against the number of leaves."""
    figure, (panel,) = panels(1, 1)
    panel.label("$K$", r"$\tau_K$", "lines in colour: exact; points: simulated")
    for style, power in enumerate(WANING):
        simulated = data[f"simulation, {power}"]
        panel.line(data[f"exact, {power}"], "", style, "-")
        panel.points(simulated, rf"$\alpha/\mu = {power}$", style)
        panel.guide(simulated, power, f"$K^{{{power:g}}}$", shift=1)
    panel.legend(ncols=2, loc="upper left")
    return figure
