r"""Pair QMF does worse for SIRS than for SIS, on both kinds of graph.

The runs are those of Fig. 6, with $\alpha = 0.2$ and degree exponent 2.6, and the theory is the
paper's Eq. (10). We compare with SIS network by network, so that the spread of the largest hub
cancels. The paper prints no numbers for this figure.

The theory overstates the role of hubs, so its $\lambda_c$ is too low and its $Y_4$ too high. At the
two largest sizes, the factor by which it misses is larger for SIRS than for SIS, by more than 10%,
which is about what pair QMF misses for SIS itself. The control puts another case of SIS, that of
Fig. S2, in the place of SIRS.

These runs also test the conclusion that immunity weakens the effect of parallel edges. For SIRS,
the multigraph's threshold and $Y_4$ are nearer to the simple graph's than for SIS, by more than
10%. The control is the same.
"""

from matplotlib.figure import Figure

from validation.curves import Curve, Data
from validation.findings import Finding, finding
from validation.lab import Lab
from validation.multigraphs import _runs
from validation.multigraphs._comparison import (
    SYMBOLS,
    UNLIKE,
    contrast,
    level,
    over_theory,
    theory_figure,
)
from validation.multigraphs._runs import GRAPHS, PER_EDGE, SIRS, SIS

EFFORT = _runs.EFFORT
SAME_NETWORKS = "SIS at 2.6: "

REMARKS = r"""
Immunity weakens the effect of parallel edges on both quantities: by a factor of 1.3 for $Y_4$, and
of $1.13 \pm 0.03$ for the threshold. That is clearly above 1, but not clearly above the 10% that we
take "much less" to mean.
"""


def measure(lab: Lab) -> Data:
    """Return the simulated and the predicted threshold and IPR, for SIRS and for SIS."""
    data: Data = {}
    for prefix, series in {"": SIRS, SAME_NETWORKS: SIS[2.6], UNLIKE: SIS[2.4]}.items():
        data |= series.simulated(lab, prefix) | series.solved(lab, PER_EDGE, f"{prefix}pQMF ")
    return {name: curve for name, curve in data.items() if "rate" in name or "ipr" in name}


def judge(data: Data) -> list[Finding]:
    """Compare the two processes in the effect of parallel edges, and in the theory's misses."""

    def factor(quantity: str, this: Curve, sis: Curve) -> float:
        return level(this / sis if quantity == "rate" else sis / this)

    def excess(quantity: str, graph: str, prefix: str) -> float:
        misses = (over_theory(data, quantity, graph, p) for p in (prefix, SAME_NETWORKS))
        return factor(quantity, *misses)

    def weakening(quantity: str, prefix: str) -> float:
        return factor(quantity, *(contrast(data, quantity, p) for p in (prefix, SAME_NETWORKS)))

    weaker = [
        finding(
            f"the effect of parallel edges on {SYMBOLS[quantity]}, SIS over SIRS",
            weakening(quantity, ""),
            "above",
            1,
            allowance=0.1,
            control=weakening(quantity, UNLIKE),
            control_is=r"SIS at $\gamma = 2.4$ in the place of SIRS",
        )
        for quantity in ("rate", "ipr")
    ]
    return weaker + [
        finding(
            f"the factor missed in {SYMBOLS[quantity]}, SIRS over SIS, {graph}",
            excess(quantity, graph, ""),
            "above",
            1,
            allowance=0.1,
            control=excess(quantity, graph, UNLIKE),
            control_is=r"SIS at $\gamma = 2.4$ in the place of SIRS",
        )
        for quantity in ("rate", "ipr")
        for graph in GRAPHS
    ]


def draw(data: Data) -> Figure:
    """Plot simulation and theory against the size."""
    return theory_figure(data)
