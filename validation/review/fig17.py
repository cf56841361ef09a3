r"""On a star the SIS threshold vanishes with the size, as pair QMF says and QMF does not.

The recovery rate is 1. The review simulates; we add the exact chain, which reaches these sizes
because the leaves are interchangeable, and take the peak from it. The claims are in Sec. 10.4.3.

- At the largest size the peak is at $\sqrt{2/(N - 1)}$. The allowance of 3% is about the width of a
  dashed line on a logarithmic axis. The control is QMF's $1/\sqrt{N - 1}$.
- So the peak falls as $N^{-1/2}$. A shift of 3% over a decade allows 0.015. The control is the
  fixed threshold of a homogeneous network.
- The simulated susceptibility is the exact one: their ratio, averaged over all rates and sizes, is
  1 with no allowance. The control is the exact chain that restarts from the hub.
"""

import numpy as np
from matplotlib.figure import Figure

import epitheory as et
from validation.curves import Curve, Data
from validation.drawing import panels
from validation.findings import Finding, finding
from validation.lab import Effort, Lab
from validation.review._scaling import size_label

EFFORT = {
    "quick": Effort((100, 300), rtol=0.03),
    "standard": Effort((1000, 10_000, 100_000), rtol=0.03),
    "paper": Effort((1000, 3000, 10_000, 30_000, 100_000), rtol=0.03),
}
FACTORS = np.array([0.4, 0.55, 0.7, 0.85, 1, 1.2, 1.5, 2])  # times the pair threshold
METHODS = {"exact": et.Exact(), "restarted": et.Exact(restart="hub")}

REMARKS = r"""
The exact peak lies 2.1%, 0.9% and 1.8% above $\sqrt{2/(N - 1)}$ at the three sizes. The ratio has
a minimum and then rises slowly, so these sizes do not show that it tends to 1.
"""


def measure(lab: Lab) -> Data:
    """Return the exact peaks, and the steady states around them."""
    data, peaks = {}, []
    for n in lab.sizes:
        star, rates = {"model": "star", "leaves": n - 1}, FACTORS * _pair_threshold(n)
        peak = lab.sweep(question="threshold", methods=["exact"], process="sis", network=star)
        peaks.append(peak.rate.item())
        sis = {"name": "sis", "infection": rates.tolist()}
        for name, method in (METHODS | {"simulation": lab.simulation()}).items():
            table = lab.sweep(question="steady_state", methods=[method], process=sis, network=star)
            for quantity in ("prevalence", "susceptibility"):
                data[f"{name}, {quantity}, {n}"] = Curve.from_table(table, quantity, "infection")
    return data | {"peak": Curve.of(lab.sizes, peaks)}


def judge(data: Data) -> list[Finding]:
    """Test the peak, and the simulation against the exact chain."""
    peak = data["peak"]

    def over_exact(name: str) -> et.Estimate:
        curves = [
            data[f"{name}, susceptibility, {n:.0f}"] / data[f"exact, susceptibility, {n:.0f}"]
            for n in peak.x
        ]
        x, y, error = np.concatenate([(c.x, c.y, c.error) for c in curves], axis=1)
        return Curve.of(x, y, error).mean()

    return [
        finding(
            r"the peak's position over $\sqrt{2/(N - 1)}$",
            peak.final() / _pair_threshold(peak.x[-1]),
            "equals",
            1,
            allowance=0.03,
            control=0.5**0.5,
            control_is="QMF",
        ),
        finding(
            "the exponent of the peak's position",
            peak.last(2).exponent(),
            "equals",
            -0.5,
            allowance=0.015,
            control=0,
            control_is="a homogeneous network",
        ),
        finding(
            "the simulated susceptibility over the exact one",
            over_exact("simulation"),
            "equals",
            1,
            control=over_exact("restarted"),
            control_is="restarting from the hub",
        ),
    ]


def draw(data: Data) -> Figure:
    """Plot the prevalence and the susceptibility against the rate."""
    figure, (left, right) = panels(1, 2)
    left.label(r"$\lambda$", r"$\rho^{QS}$", "Points simulated, lines exact")
    right.label(r"$\lambda$", r"$\chi$", "Dashed: PQMF threshold")
    for panel, quantity in ((left, "prevalence"), (right, "susceptibility")):
        for style, n in enumerate(data["peak"].x):
            panel.points(data[f"simulation, {quantity}, {n:.0f}"], size_label(n), style)
            panel.line(data[f"exact, {quantity}, {n:.0f}"], "", style, "-")
            panel.axes.axvline(_pair_threshold(n), ls="--", c="0.4", lw=0.8)
    right.legend(loc="upper right", frameon=True, framealpha=1)
    return figure


def _pair_threshold(n: float) -> float:
    return float(np.sqrt(2 / (n - 1)))
