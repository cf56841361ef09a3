r"""On a regular graph, pQMF comes closest to the simulated threshold of SIRS.

The graphs are random and 6-regular, and $\alpha/\mu = 0.2$. The threshold is the peak of the
quasi-stationary susceptibility. In this paper's figures we keep the simulator's own list of stored
configurations, which is longer than the published 50 and so less biased.

- The theories predict $1/6$ (QMF, Eq. (5)), $0.2$ (rDMP, Eq. (30)) and $0.24$ (pQMF, Eq. (22)).
  Solved on the networks, each must give its value to $10^{-6}$, the precision of a record. The
  control is the nearest of the other two.
- pQMF is more accurate than rDMP, and so than QMF (Sec. III A). Its *lead* is
  $|\ln(\lambda_\text{rDMP}/\lambda_c)| - |\ln(\lambda_\text{pQMF}/\lambda_c)|$, at the largest
  size. The control holds the same two predictions against simulated SIS, which has no immunity.
- The threshold tends to a finite value: its slope between the two largest sizes is 0. The allowance
  of 0.02 is for the peak's shift, of order $N^{-1/2}$. The control is $-1/5$, the slope of a
  threshold that the largest hub of Fig. 4 would set.
"""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

import epitheory as et
from validation.curves import Curve, Data
from validation.drawing import legend_below, panels
from validation.findings import Finding, finding, weakest
from validation.lab import Effort, Lab
from validation.thresholds import guarded_simulation, lead, threshold_table

EFFORT = {
    "quick": Effort((1000, 3000, 10_000), rtol=0.05),
    "standard": Effort((1000, 10_000, 100_000, 1_000_000), rtol=0.01),
    "paper": Effort((1000, 10_000, 100_000, 1_000_000, 10_000_000), samples=10, rtol=0.01),
}
WANING = 0.2
PUBLISHED = {"QMF": 1 / 6, "rDMP": 0.2, "pQMF": 0.24}


def measure(lab: Lab) -> Data:
    """Return each method's thresholds, and the susceptibility at the three smallest sizes."""
    sirs, simulation = et.SIRS(waning=WANING), guarded_simulation(lab)
    graphs = {"model": "random_regular", "n": lab.sizes, "degree": 6}
    small = graphs | {"n": lab.sizes[:2]}  # enough for what hardly depends on the size
    peaks = Curve.from_table(threshold_table(lab, sirs, graphs, simulation), "rate")
    data = {"simulation": peaks}
    for n in lab.sizes[:3]:
        data[f"susceptibility, {n}"] = _susceptibility(lab, graphs | {"n": n}, peaks.at(n))
    for name in PUBLISHED:
        data[name] = Curve.from_table(threshold_table(lab, sirs, small, name.lower()), "rate")
    return data | {"SIS": Curve.from_table(threshold_table(lab, "sis", small, simulation), "rate")}


def _susceptibility(lab: Lab, graph: dict[str, Any], peak: float) -> Curve:
    """Return the curve at rates that crowd around the peak, whose width goes as 1 / sqrt(n)."""
    steps = 3 * np.sinh(0.8 * np.arange(-8, 9)) / graph["n"] ** 0.5
    rates = np.unique(np.clip(peak * np.exp(steps), 0.15, 0.35).round(4))
    table = lab.sweep(
        question="steady_state",
        methods=[guarded_simulation(lab, rtol=3 * lab.effort.rtol)],  # these are only drawn
        process={"name": "sirs", "infection": rates, "waning": WANING},
        network=graph,
        samples=1,
    )
    return Curve.from_table(table, "susceptibility", along="infection")


def judge(data: Data) -> list[Finding]:
    """Test the three predictions, their order of merit, and the limit."""
    pqmf, rdmp = data["pQMF"].final(), data["rDMP"].final()
    return [
        weakest(
            finding(
                "each theory's threshold is its closed form",
                data[name].final(),
                "equals",
                rate,
                allowance=1e-6,
                control=PUBLISHED["QMF" if name == "rDMP" else "rDMP"],
                control_is="the nearest other theory",
            )
            for name, rate in PUBLISHED.items()
        ),
        finding(
            "the lead of pQMF over rDMP",
            lead(pqmf, rdmp, data["simulation"].final()),
            "above",
            0,
            control=lead(pqmf, rdmp, data["SIS"].final()),
            control_is="simulation without immunity",
        ),
        finding(
            "the last slope of the simulated threshold",
            data["simulation"].last(2).exponent(),
            "equals",
            0,
            allowance=0.02,
            control=-1 / 5,
            control_is="a threshold set by a growing hub",
        ),
    ]


def draw(data: Data) -> Figure:
    """Plot the susceptibility against the rate, and its peak against the size."""
    figure, (left, right) = panels(1, 2)
    left.label(r"$\lambda/\mu$", r"$\chi$", log="y")
    right.label("$N$", r"$\lambda_c/\mu$", log="x")
    for style, n in enumerate(np.unique(data["simulation"].x)[:3]):
        left.points(data[f"susceptibility, {n:.0f}"], f"$N$ = {n:,.0f}", style + 2, joined=True)
    right.points(data["simulation"], "simulation", 7, joined=True)
    for (name, rate), style in zip(PUBLISHED.items(), (6, 1, 0), strict=True):
        height = left.axes.dataLim.intervaly
        left.line(Curve.of([rate, rate * (1 + 1e-9)], height), "", style, "--")
        right.line(Curve.of(right.axes.dataLim.intervalx, [rate, rate]), name, style, "--")
    legend_below(figure)
    return figure
