r"""At the exponent 3.5 the threshold of SIRS stays finite, as rDMP predicts and pQMF does not.

Degrees run from 3 to $2\sqrt N$, and $\alpha/\mu$ is 0.1, 0.5 or 1. The largest degree $K$ grows as
$N^{2/5}$ and differs widely between networks, so the theories' slopes are fitted to the logarithms
of all networks from the smallest simulated size on. The claims are those of the abstract and of
Sec. III B. Those on pQMF alone are tested at $\alpha = \mu$: at $\alpha/\mu = 0.1$ a star needs
over 1000 leaves to undercut the rest of the network, which takes several million nodes.

- The simulated threshold [is finite](#finite-limits), over the last decade of sizes and at each
  rate of waning. So is rDMP's. The control is pQMF's, which must vanish, with rDMP as its control.
- pQMF's threshold is that of the largest hub's star, Eq. (18). The leaves' other neighbours lower
  it by about their number times $\lambda^2$, so the allowance for the ratio is 0.15. The control is
  rDMP.
- At the largest size rDMP leads pQMF, in the sense of Fig. 1, at each rate of waning. The control
  is the regular graph of that figure.
- pQMF's $Y_4$ is finite, and rDMP's goes as $N^{-a}$ with $0 < a < 1$. Each is the other's control,
  and that for $a < 1$ is an even vector.
- At the largest size, the simulated $Y_4$ lies above rDMP's and below pQMF's, at each rate of
  waning. At $\alpha = \mu$ the simulated threshold lies below rDMP's and above pQMF's. We average
  the logarithms of these ratios. The control is a simulation that agrees with the theory.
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
from validation.thresholds import cut_at_twice_the_root, threshold_table
from validation.waning._comparison import POWER_LAW_EFFORT, WANING, compare, draw_comparison
from validation.waning.fig1 import PUBLISHED

EFFORT = POWER_LAW_EFFORT
EXPONENT = 3.5

REMARKS = r"""
The theories behave as the paper says. At $10^7$ nodes the simulated threshold is 1.7 to 2.7 times
pQMF's, and within 20% of rDMP's. With slow waning it levels off: its slope goes from $-0.13$ in our
first decade to $-0.035$ in the last. At $\alpha = \mu$ the slope stays near $-0.06$, so **the
plateau is not established at that rate**, although pQMF falls three times as fast.

The largest hub differs so much between four networks that pQMF's threshold scatters by 38%, and
rDMP's $Y_4$ by 72%. That leaves two more claims open at $\alpha/\mu = 0.1$: the lead of rDMP, and
whether the simulated $Y_4$ lies above rDMP's. We find it at 0.6 of rDMP's there, which leans
against the paper. At the faster rates its mean is 2 and 5 times rDMP's.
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


def _thresholds(data: Data) -> list[Finding]:
    rdmp, pqmf, star = data["rate, rdmp"], data["rate, pqmf, 1.0"], data["rate, star"]
    finite, falling = _slope(data, "rate, rdmp"), _slope(data, "rate, pqmf, 1.0")

    def lead_of_rdmp(alpha: float) -> et.Estimate:
        simulated = data[f"rate, simulation, {alpha}"].last(1)
        near, far = (
            (data[f"rate, {theory}"] / simulated).logarithm()
            for theory in ("rdmp", f"pqmf, {alpha}")
        )
        return Curve.of(near.x, np.abs(far.y) - np.abs(near.y), near.error + far.error).mean()

    return [
        weakest(
            stays_finite(
                "the simulated threshold",
                data[f"rate, simulation, {alpha}"].last_decade().exponent(),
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
                lead_of_rdmp(alpha),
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
    return [
        stays_finite("$Y_4$ in pQMF", pqmf, IPR_DRIFT, control=rdmp, control_is="rDMP"),
        vanishes("$Y_4$ in rDMP", rdmp, IPR_DRIFT, control=pqmf, control_is="pQMF"),
        finding(
            "the slope of $Y_4$ in rDMP, against $1/N$",
            rdmp,
            "above",
            -1,
            control=-1,
            control_is="an even vector",
        ),
    ]


def _between_the_theories(data: Data) -> list[Finding]:
    cases: list[tuple[str, str, str, Relation, Sequence[float]]] = [
        ("ipr", "$Y_4$ over rDMP's", "rdmp", "above", WANING),
        ("ipr", "$Y_4$ over pQMF's", "pqmf, {}", "below", WANING),
        ("rate", "threshold over rDMP's", "rdmp", "below", WANING[-1:]),
        ("rate", "threshold over pQMF's", "pqmf, {}", "above", WANING[-1:]),
    ]

    def log_ratio(quantity: str, theory: str, alpha: float) -> et.Estimate:
        simulated = data[f"{quantity}, simulation, {alpha}"].last(1)
        return (simulated / data[f"{quantity}, {theory.format(alpha)}"]).logarithm().mean()

    return [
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


def draw(data: Data) -> Figure:
    """Plot the comparison, with the largest star's threshold and the slope of an even vector."""
    figure, grid = draw_comparison(data)
    grid[2].line(data["rate, star"], "pQMF, largest star", 5)
    for panel in grid[3:]:
        panel.guide(data["ipr, rdmp"].last(3), -1, "$N^{-1}$", shift=0.05)
    legend_below(figure)
    return figure
