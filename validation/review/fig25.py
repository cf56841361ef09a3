r"""Which theory gives the best SIS threshold depends on the exponent of the degrees.

The networks and the simulations are those of Figures 22 to 24. A theory's distance is
$|\lambda_c / \lambda_p - 1|$, from the peak $\lambda_p$ on the same network. The claims are in
Sec. 11.

- For $\zeta = 2.25$ the order, from the best, is $1/\Lambda_1(B)$, pair QMF, HMF, QMF. We average
  each distance over the sizes, and the least step along that order must be positive. The control is
  the reverse order.
- There all four become exact. Each one's ratio to the peak is 1 at the largest size, within the 10%
  of the next claim. The control is QMF for $\zeta = 3.5$.
- For $\zeta = 2.75$ pair QMF is "a very good approximation", which we take to mean within 10% at
  the largest size. The control is QMF.
- There $1/\Lambda_1(B)$ scales wrongly: its ratio to the peak grows over the three largest sizes.
  The control is pair QMF, which is said to scale correctly.
- For $\zeta = 3.5$, at the largest size, both HMF and $1/\Lambda_1(B)$ are nearer than either QMF
  or pair QMF. The control is the same comparison for $\zeta = 2.75$.
- There no theory follows the trend. Over the three largest sizes, the slope of each one's ratio to
  the peak is further from 0 than 0.02, which the peak's shift may give. The control is the nearest
  theory for $\zeta = 2.25$.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

import epitheory as et
from validation.curves import Curve, Data
from validation.drawing import panels
from validation.findings import Finding, finding, weakest
from validation.lab import Lab
from validation.review import _scaling

EFFORT = _scaling.POWER_LAW_EFFORT
EXPONENTS = (2.25, 2.75, 3.5)
THEORIES = {"rdmp": r"$1/\Lambda_1(B)$", "pqmf": "PQMF", "hmf": "HMF", "qmf": "QMF"}

REMARKS = r"""
For $\zeta = 3.5$ at our largest size, HMF is within 1% of the peak and QMF is 44% below it, as the
review says. But $1/\Lambda_1(B)$ is 18% above and pair QMF 18% below, which the spread between
networks cannot rank. Pair QMF's distance has just begun to grow, from 12% at a third of that size,
so the review's larger networks would probably decide it.
"""


def measure(lab: Lab) -> Data:
    """Return every method's threshold on every network."""
    data = {}
    for exponent in EXPONENTS:
        network = _scaling.power_law(lab, exponent)
        peaks = _scaling.simulated_peaks(lab, network)
        data[f"simulation, {exponent}"] = Curve.from_table(peaks, "rate")
        table = lab.sweep(
            question="threshold", methods=list(THEORIES), process="sis", network=network
        )
        for name in THEORIES:
            data[f"{name}, {exponent}"] = Curve.from_table(table.sel(by=name), "rate")
    return data


def judge(data: Data) -> list[Finding]:
    """Test the rankings and the trends."""

    def over_peak(name: str, exponent: float) -> Curve:
        return data[f"{name}, {exponent}"] / data[f"simulation, {exponent}"]

    def lead(better: str, worse: str, exponent: float, sizes: int) -> et.Estimate:
        """Return how much nearer the first theory is, on average over the largest sizes."""
        a, b = (over_peak(name, exponent).last(sizes) for name in (better, worse))
        by_size = (np.abs(b.y - 1) - np.abs(a.y - 1)).reshape(sizes, -1)
        variance = by_size.var(axis=1, ddof=1).mean()
        return et.Estimate(by_size.mean(), np.sqrt(variance / by_size.size))

    def least_step(order: Sequence[str]) -> et.Estimate:
        sizes = np.unique(data["simulation, 2.25"].x).size
        return min(lead(a, b, 2.25, sizes) for a, b in itertools.pairwise(order))

    def lead_over_quenched(exponent: float) -> et.Estimate:
        pairs = itertools.product(("hmf", "rdmp"), ("qmf", "pqmf"))
        return min(lead(a, b, exponent, 1) for a, b in pairs)

    def least_trend(exponent: float) -> et.Estimate:
        slopes = (over_peak(name, exponent).last(3).exponent() for name in THEORIES)
        return min(et.Estimate(abs(slope), slope.error) for slope in slopes)

    return [
        finding(
            r"the least step in the ranking for $\zeta = 2.25$",
            least_step(list(THEORIES)),
            "above",
            0,
            control=least_step(list(THEORIES)[::-1]),
            control_is="the reverse ranking",
        ),
        finding(
            r"pair QMF over the peak for $\zeta = 2.75$",
            over_peak("pqmf", 2.75).final(),
            "equals",
            1,
            allowance=0.1,
            control=over_peak("qmf", 2.75).final(),
            control_is="QMF",
        ),
        finding(
            r"the slope of $1/\Lambda_1(B)$ over the peak for $\zeta = 2.75$",
            over_peak("rdmp", 2.75).last(3).exponent(),
            "above",
            0,
            control=over_peak("pqmf", 2.75).last(3).exponent(),
            control_is="pair QMF",
        ),
        finding(
            r"the lead of HMF and $1/\Lambda_1(B)$ over the other two for $\zeta = 3.5$",
            lead_over_quenched(3.5),
            "above",
            0,
            control=lead_over_quenched(2.75),
            control_is=r"$\zeta = 2.75$",
        ),
        weakest(
            finding(
                r"any theory over the peak for $\zeta = 2.25$",
                over_peak(name, 2.25).final(),
                "equals",
                1,
                allowance=0.1,
                control=over_peak("qmf", 3.5).final(),
                control_is=r"QMF for $\zeta = 3.5$",
            )
            for name in THEORIES
        ),
        finding(
            r"the least slope of a theory over the peak for $\zeta = 3.5$",
            least_trend(3.5),
            "above",
            0,
            allowance=0.02,
            control=least_trend(2.25),
            control_is=r"$\zeta = 2.25$",
        ),
    ]


def draw(data: Data) -> Figure:
    """Plot the thresholds against the size."""
    figure, row = panels(1, 3)
    for panel, exponent in zip(row, EXPONENTS, strict=True):
        panel.label("$N$", r"$\lambda_c$", rf"$\zeta = {exponent}$")
        panel.points(data[f"simulation, {exponent}"], "simulation", 7)
        for style, (name, label) in enumerate(THEORIES.items()):
            panel.line(data[f"{name}, {exponent}"], label, style)
    row[0].legend()
    return figure
