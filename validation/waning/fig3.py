r"""At the exponent 2.3 both theories agree, and simulated SIRS approaches them.

Degrees run from 3 to $2\sqrt N$, and $\alpha/\mu$ is 0.1, 0.5 or 1. The claims are those of
Sec. III B, and the least favourable of the three rates is reported. The paper's contrasting case is
the exponent 3.5 of Fig. 4, where the theories part, the threshold is finite, and pQMF's $Y_4$ too.

- pQMF and rDMP cannot be told apart: their ratio at the largest size is 1. They treat the return
  of an infection along an edge differently, which is a term of relative order
  $\lambda^2 k_{\max}$. So the allowance is 0.03. The control is their ratio at the exponent 3.5
  and $\alpha = \mu$.
- The simulated threshold [vanishes](#finite-limits), over the last decade of sizes. The control is
  a finite one.
- It comes down to the theories: its relative excess over rDMP's falls over all sizes, with a slope
  below 0 by 0.05. The control is an excess that stays.
- It does so sooner with faster waning: at the largest size, the threshold at $\alpha/\mu = 0.1$
  over that at 1 is above 1. The control is the same ratio in pQMF.
- $Y_4 \sim N^{-(3 - \gamma)/2} = N^{-0.35}$, as for activity on the maximum k-core. The caption
  lacks the minus sign. We test both theories on the three largest sizes. Their vectors are close
  to the degrees, whose own slope is still $-0.39$ below $10^5$ nodes, so the allowance is 0.05. The
  control is activity on one hub, with the slope 0.
- The simulated $Y_4$ has the same slope, over the last decade. Immunity keeps a hub's activity
  below $\alpha/(\alpha + \mu)$, which flattens the pattern, so the allowance is twice that. The
  control is again one hub.
"""

from dataclasses import replace

from matplotlib.figure import Figure

import epitheory as et
from validation.curves import Curve, Data
from validation.drawing import legend_below
from validation.findings import Finding, finding, weakest, where_measured
from validation.lab import Lab
from validation.limits import THRESHOLD_DRIFT, vanishes
from validation.thresholds import cut_at_twice_the_root, threshold_table
from validation.waning._comparison import POWER_LAW_EFFORT, WANING, compare, draw_comparison

# Nothing new is claimed to happen beyond a million nodes.
EFFORT = POWER_LAW_EFFORT | {
    "standard": replace(POWER_LAW_EFFORT["standard"], sizes=(10_000, 100_000, 1_000_000))
}
EXPONENT = 2.3
CORE_SLOPE = -(3 - EXPONENT) / 2

REMARKS = r"""
At $10^6$ nodes the simulated threshold is 21%, 6% and 4% above rDMP's, from slow waning to fast.
The simulated $Y_4$ has the slopes $-0.23$, $-0.32$ and $-0.34$, so at $\alpha/\mu = 0.1$ it passes
only by its allowance, and is still steepening.
"""


def measure(lab: Lab) -> Data:
    """Compare the methods, and solve the theories at the exponent 3.5 too."""
    data = compare(lab, lambda sizes: cut_at_twice_the_root(sizes, EXPONENT))
    networks = cut_at_twice_the_root(lab.all_sizes, 3.5)
    for theory in ("pqmf", "rdmp"):
        table = threshold_table(lab, et.SIRS(waning=1), networks, theory)
        data[f"3.5, {theory}"] = Curve.from_table(table, "rate")
    return data


def judge(data: Data) -> list[Finding]:
    """Test the agreement of the thresholds, and the localisation."""
    return where_measured(data, _theories, _simulation, _localisation)


def _theories(data: Data) -> list[Finding]:
    return [
        weakest(
            finding(
                "pQMF's threshold over rDMP's",
                (data[f"rate, pqmf, {alpha}"] / data["rate, rdmp"]).final(),
                "equals",
                1,
                allowance=0.03,
                control=(data["3.5, pqmf"] / data["3.5, rdmp"]).final(),
                control_is="the exponent 3.5",
            )
            for alpha in WANING
        )
    ]


def _simulation(data: Data) -> list[Finding]:
    def excess(alpha: float) -> Curve:
        ratios = (data[f"rate, simulation, {alpha}"] / data["rate, rdmp"]).means()
        return replace(ratios, y=ratios.y - 1)

    def slow_over_fast(method: str) -> float:
        return (data[f"rate, {method}, 0.1"] / data[f"rate, {method}, 1.0"]).final()

    return [
        weakest(
            vanishes(
                "the simulated threshold",
                data[f"rate, simulation, {alpha}"].last_decade().exponent(),
                THRESHOLD_DRIFT,
                control=0,
                control_is="a finite threshold",
            )
            for alpha in WANING
        ),
        weakest(
            vanishes(
                "its excess over rDMP's",
                excess(alpha).overall_exponent(),
                0.05,
                control=0,
                control_is="an excess that stays",
            )
            for alpha in WANING
        ),
        finding(
            "the threshold with slow waning over that with fast",
            slow_over_fast("simulation"),
            "above",
            1,
            control=slow_over_fast("pqmf"),
            control_is="pQMF",
        ),
    ]


def _localisation(data: Data) -> list[Finding]:
    theories = [data[f"ipr, {name}"] for name in ("rdmp", *(f"pqmf, {a}" for a in WANING))]
    simulations = [data[f"ipr, simulation, {alpha}"] for alpha in WANING]
    cases = (
        ("$Y_4$ in the theories", [curve.last(3) for curve in theories], 0.05),
        ("the simulated $Y_4$", [curve.last_decade() for curve in simulations], 0.1),
    )
    return [
        weakest(
            finding(
                f"the slope of {name}",
                curve.exponent(),
                "equals",
                CORE_SLOPE,
                allowance=allowance,
                control=0,
                control_is="activity on one hub",
            )
            for curve in curves
        )
        for name, curves, allowance in cases
    ]


def draw(data: Data) -> Figure:
    """Plot the comparison, with the slope of the maximum k-core."""
    figure, grid = draw_comparison(data)
    for panel in grid[3:]:
        panel.guide(data["ipr, rdmp"], CORE_SLOPE, "$N^{-0.35}$", shift=1.8)
    legend_below(figure)
    return figure
