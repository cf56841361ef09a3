r"""At the exponent 3.5 the threshold of SIRS stays finite, as rDMP predicts and pQMF does not.

Degrees run from 3 to $2\sqrt N$, and $\alpha/\mu$ is 0.1, 0.5 or 1. The largest degree $K$ grows as
$N^{2/5}$ and differs widely between networks, so the theories' slopes are fitted to the logarithms
of all networks from the smallest simulated size on. The claims are those of the abstract and of
Sec. III B. Those on pQMF alone are tested at $\alpha = \mu$: at $\alpha/\mu = 0.1$ a star needs
over 1000 leaves to undercut the rest of the network, which takes several million nodes.

- The simulated threshold [is finite](#finite-limits) at each rate of waning. We take the slope
  across the three largest sizes, since the spread of the largest hub hides that of one decade.
  rDMP's is finite too. The control is pQMF's, which must vanish, with rDMP as its control.
- pQMF's threshold is that of the largest hub's star, Eq. (18). The leaves' other neighbours lower
  it by about their number times $\lambda^2$, so the allowance for the ratio is 0.15. The control is
  rDMP.
- At the largest size rDMP leads pQMF, in the sense of Fig. 1, at each rate of waning. The control
  is the regular graph of that figure.
- pQMF's $Y_4$ is finite, and rDMP's goes as $N^{-a}$ with $0 < a < 1$. Each is the other's control,
  and that for $a < 1$ is an even vector.
- The simulated $Y_4$ goes as such a power too (Sec. IV), across the three largest sizes and at each
  rate of waning. The controls are the same.
- At the two largest sizes, the simulated $Y_4$ lies below pQMF's at each rate of waning, and above
  rDMP's at the two faster ones. For slow waning the paper expects that only beyond $10^7$ nodes, so
  there the ratio to rDMP must rise with $N$, by more than the drift of a finite $Y_4$.
- At those sizes and $\alpha = \mu$, the simulated threshold lies below rDMP's and above pQMF's.

In the last two, a level is the mean of the ratios' logarithms, and the control is a simulation that
agrees with the theory.
"""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

import epitheory as et
from validation.curves import Curve, Data
from validation.drawing import legend_below
from validation.findings import Finding, Relation, finding, weakest
from validation.lab import Lab
from validation.limits import IPR_DRIFT, THRESHOLD_DRIFT, stays_finite, vanishes
from validation.thresholds import cut_at_twice_the_root, mean_lead, threshold_table
from validation.waning._comparison import POWER_LAW_EFFORT, WANING, compare, draw_comparison
from validation.waning.fig1 import PUBLISHED

EFFORT = POWER_LAW_EFFORT
EXPONENT = 3.5

REMARKS = r"""
The theories behave as the paper says. At $10^7$ nodes the simulated threshold is 1.6 to 2.6 times
pQMF's, and within 20% of rDMP's. With slow waning it levels off: its slope goes from $-0.12$ in our
first decade to $-0.036$ in the last. At $\alpha = \mu$ the slope stays at $-0.06$, with both seeds.
That is a third of pQMF's, but **it is no visible plateau, and passes for finite by a hair**: it is
all but three errors beyond the drift that we allow, so more networks would probably turn the
verdict.

The largest hub differs so much between four networks that the lead of rDMP stays open at
$\alpha/\mu = 0.1$. There the simulated $Y_4$ is still only half of rDMP's at $10^7$ nodes, up from
a sixth at $10^4$.
"""


def measure(lab: Lab) -> Data:
    """Compare the methods, and solve pQMF on the star of each network's largest hub."""
    data = compare(lab, lambda sizes: cut_at_twice_the_root(sizes, EXPONENT))
    sirs = et.SIRS(waning=1)
    table = threshold_table(lab, sirs, cut_at_twice_the_root(lab.all_sizes, EXPONENT), "rdmp")
    hubs = table.max_degree.to_dataframe().reset_index().dropna().sort_values(["n", "sample"])
    stars = [float(et.symbolic.star_threshold(sirs, int(k))) for k in hubs["max_degree"]]
    return data | {"rate, star": Curve.of(hubs["n"], stars)}


def judge(data: Data) -> list[Finding]:
    """Test which threshold vanishes, which theory is better, and the localisation."""
    return [*_thresholds(data), *_localisation(data), *_between_the_theories(data)]


def _slope(data: Data, name: str) -> et.Estimate:
    curve = data[name].between(data["rate, simulation, 1.0"].x.min())
    fit = stats.linregress(np.log(curve.x), np.log(curve.y))
    return et.Estimate(fit.slope, fit.stderr)


def _late_slope(data: Data, name: str) -> et.Estimate:
    return data[name].last(3).overall_exponent()


def _thresholds(data: Data) -> list[Finding]:
    rdmp, pqmf, star = data["rate, rdmp"], data["rate, pqmf, 1.0"], data["rate, star"]
    finite, falling = _slope(data, "rate, rdmp"), _slope(data, "rate, pqmf, 1.0")

    return [
        weakest(
            stays_finite(
                "the simulated threshold",
                _late_slope(data, f"rate, simulation, {alpha}"),
                THRESHOLD_DRIFT,
                control=falling,
                control_is="pQMF",
            )
            for alpha in WANING
        ),
        stays_finite(
            "rDMP's threshold", finite, THRESHOLD_DRIFT, control=falling, control_is="pQMF"
        ),
        vanishes("pQMF's threshold", falling, THRESHOLD_DRIFT, control=finite, control_is="rDMP"),
        finding(
            "pQMF's threshold over that of the largest star",
            (pqmf / star).final(),
            "equals",
            1,
            allowance=0.15,
            control=(rdmp / star).final(),
            control_is="rDMP",
        ),
        weakest(
            finding(
                "the lead of rDMP over pQMF",
                mean_lead(rdmp, data[f"rate, pqmf, {alpha}"], data[f"rate, simulation, {alpha}"]),
                "above",
                0,
                control=np.log(PUBLISHED["rDMP"] / PUBLISHED["pQMF"]),
                control_is="the regular graph",
            )
            for alpha in WANING
        ),
    ]


def _localisation(data: Data) -> list[Finding]:
    rdmp, pqmf = _slope(data, "ipr, rdmp"), _slope(data, "ipr, pqmf, 1.0")

    def subextensive(method: str, slopes: Sequence[et.Estimate]) -> list[Finding]:
        name = f"$Y_4$ in {method}"
        return [
            weakest(
                vanishes(name, slope, IPR_DRIFT, control=pqmf, control_is="pQMF")
                for slope in slopes
            ),
            weakest(
                finding(
                    f"the slope of {name}, against $1/N$",
                    slope,
                    "above",
                    -1,
                    control=-1,
                    control_is="an even vector",
                )
                for slope in slopes
            ),
        ]

    simulated = [_late_slope(data, f"ipr, simulation, {alpha}") for alpha in WANING]
    return [
        stays_finite("$Y_4$ in pQMF", pqmf, IPR_DRIFT, control=rdmp, control_is="rDMP"),
        *subextensive("rDMP", [rdmp]),
        *subextensive("the simulation", simulated),
    ]


def _between_the_theories(data: Data) -> list[Finding]:
    cases: list[tuple[str, str, str, Relation, Sequence[float]]] = [
        ("ipr", "$Y_4$ over rDMP's", "rdmp", "above", WANING[1:]),
        ("ipr", "$Y_4$ over pQMF's", "pqmf, {}", "below", WANING),
        ("rate", "threshold over rDMP's", "rdmp", "below", WANING[-1:]),
        ("rate", "threshold over pQMF's", "pqmf, {}", "above", WANING[-1:]),
    ]

    def log_ratio(quantity: str, theory: str, alpha: float) -> et.Estimate:
        simulated = data[f"{quantity}, simulation, {alpha}"].last(2)
        return (simulated / data[f"{quantity}, {theory.format(alpha)}"]).logarithm().mean()

    levels = [
        weakest(
            finding(
                f"the logarithm of the simulated {name}",
                log_ratio(quantity, theory, alpha),
                relation,
                0,
                control=0,
                control_is="agreement with that theory",
            )
            for alpha in rates
        )
        for quantity, name, theory, relation, rates in cases
    ]
    trend = finding(
        "with slow waning, the slope of the simulated $Y_4$ over rDMP's",
        (data[f"ipr, simulation, {WANING[0]}"] / data["ipr, rdmp"]).exponent(),
        "above",
        0,
        allowance=IPR_DRIFT,
        control=0,
        control_is="agreement with that theory",
    )
    return [*levels, trend]


def draw(data: Data) -> Figure:
    """Plot the comparison, with the largest star's threshold and the slope of an even vector."""
    figure, grid = draw_comparison(data)
    grid[2].line(data["rate, star"], "pQMF, largest star", 5)
    for panel in grid[3:]:
        panel.guide(data["ipr, rdmp"].last(3), -1, "$N^{-1}$", shift=0.05)
    legend_below(figure)
    return figure
