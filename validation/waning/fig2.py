r"""One hub in a regular graph misleads pQMF, and rDMP then predicts the threshold better.

The graphs are random and 6-regular but for one node of degree 1000, and $\alpha/\mu$ is 0.1, 0.5
or 1. Graphs without the hub are simulated up to $10^5$ nodes, where their threshold has settled.
Each claim (Sec. III A) is made of all three rates, and its least favourable case is reported.

- With the hub, the simulated threshold rises with $N$. We take the two largest sizes, since with
  slow waning the peak of a small graph is shifted far upwards. The control is the graph without
  the hub, whose threshold falls.
- It tends to that of the graph without the hub. At $10^6$ nodes the hub still holds 3% of
  $\sum k^2$, and the other graph's peak is shifted by up to 2%, so the allowance for their ratio is
  0.05. The control is pQMF, which stays at the hub's threshold.
- At the largest simulated size rDMP leads pQMF, in the sense of Fig. 1. The control is again the
  graph without the hub.
- The simulated $Y_4$ decays, across the three largest sizes, by more than the drift of 0.05 that we
  allow [a finite $Y_4$](#finite-limits). The control is pQMF, whose $Y_4$ has not settled at $10^4$
  nodes, where a tenth of them are the hub's neighbours.
- It decays more slowly than that of rDMP. The control is the graph without the hub, where both go
  as $1/N$.
- In pQMF, $Y_4$ stays finite over the last decade of sizes. The control is the simulation.

For rDMP, $Y_4$ is that of the node values, as Fig. 3 requires. At the standard scale only the
theories reach $10^7$ nodes. An outbreak then meets the hub so rarely that a search is very slow.
"""

from matplotlib.figure import Figure

import epitheory as et
from validation.curves import Data, difference, ratio
from validation.drawing import legend_below
from validation.findings import Finding, finding, weakest
from validation.lab import Effort, Lab
from validation.limits import IPR_DRIFT, stays_finite, vanishes
from validation.thresholds import guarded_simulation, lead, mean_lead, rate_and_ipr, threshold_table
from validation.waning._comparison import WANING, compare, draw_comparison

# Graphs with the same degrees hardly differ, so one of each size will do.
EFFORT = {
    "quick": Effort((4000, 10_000), rtol=0.1),
    "standard": Effort(
        (10_000, 100_000, 1_000_000, 3_000_000), rtol=0.01, theory_sizes=(10_000_000,)
    ),
    "paper": Effort((10_000, 100_000, 1_000_000, 10_000_000), samples=10, rtol=0.01),
}
DEGREE = 6
REGULAR = {"model": "random_regular", "degree": DEGREE}

REMARKS = r"""
At $3 \times 10^6$ nodes the hub still matters. The simulated threshold rises as the paper says, and
is 2.4, 3.9 and 6.5% short of that without the hub. The last, at $\alpha = \mu$, is just beyond the
tolerance. It was 10% at $10^6$ nodes, so the miss is one of size, and no evidence against the
limit.

The simulated $Y_4$ decays at every rate, with slopes from $-0.14$ to $-0.42$. At $\alpha/\mu = 0.5$
the slope falls just short of three errors beyond the allowed drift, which leaves that claim open.
"""


def measure(lab: Lab) -> Data:
    """Compare the methods with the hub, and simulate without it."""
    data = compare(lab, lambda sizes: REGULAR | {"n": sizes, "hub_degree": 1000})
    graphs = REGULAR | {"n": [n for n in lab.sizes if n <= 100_000]}
    for alpha in WANING:
        table = threshold_table(lab, et.SIRS(waning=alpha), graphs, guarded_simulation(lab))
        data |= rate_and_ipr(table, f"no hub, {alpha}")
    return data


def judge(data: Data) -> list[Finding]:
    """Test each claim at each rate of waning."""
    cases = [_judge_one(data, alpha) for alpha in WANING]
    return [weakest(claim) for claim in zip(*cases, strict=True)]


def _judge_one(data: Data, alpha: float) -> list[Finding]:
    rate, no_hub = data[f"rate, simulation, {alpha}"], data[f"rate, no hub, {alpha}"]
    regular_pqmf = float(et.symbolic.regular_threshold(et.SIRS(waning=alpha), DEGREE))
    decay, in_rdmp = (
        data[f"ipr, {method}"].between(high=rate.x.max()).last(3).overall_exponent()
        for method in (f"simulation, {alpha}", "rdmp")
    )
    return [
        finding(
            "the slope of the simulated threshold",
            rate.last(2).exponent(),
            "above",
            0,
            control=no_hub.overall_exponent(),
            control_is="no hub",
        ),
        finding(
            "the simulated threshold over that without the hub",
            ratio(rate.final(), no_hub.final()),
            "equals",
            1,
            allowance=0.05,
            control=ratio(data[f"rate, pqmf, {alpha}"].final(), no_hub.final()),
            control_is="pQMF",
        ),
        finding(
            "the lead of rDMP over pQMF",
            mean_lead(data["rate, rdmp"], data[f"rate, pqmf, {alpha}"], rate),
            "above",
            0,
            control=lead(1 / (DEGREE - 1), regular_pqmf, no_hub.final()),
            control_is="no hub",
        ),
        vanishes(
            "the simulated $Y_4$",
            decay,
            IPR_DRIFT,
            control=data[f"ipr, pqmf, {alpha}"].last(3).overall_exponent(),
            control_is="pQMF",
        ),
        finding(
            "that slope less rDMP's",
            difference(decay, in_rdmp),
            "above",
            0,
            control=data[f"ipr, no hub, {alpha}"].overall_exponent() + 1,
            control_is="no hub",
        ),
        stays_finite(
            "$Y_4$ in pQMF",
            data[f"ipr, pqmf, {alpha}"].last_decade().exponent(),
            IPR_DRIFT,
            control=data[f"ipr, simulation, {alpha}"].last_decade().exponent(),
            control_is="the simulation",
        ),
    ]


def draw(data: Data) -> Figure:
    """Plot the comparison, with the thresholds of the graphs without a hub."""
    figure, grid = draw_comparison(data)
    for alpha, panel in zip(WANING, grid, strict=False):
        panel.points(data[f"rate, no hub, {alpha}"], "simulation, no hub", 2, joined=True)
        panel.axes.set(yscale="linear", ylim=(0, None))
    legend_below(figure)
    return figure
