r"""With waning immunity, the critical quantities are the same on multigraphs as on simple graphs.

The process is SIRS with $\alpha = 0.2$, the degree exponent is 2.6, and the cutoff is
$3 N^{1/(\gamma - 1)}$. Each multigraph has the degrees of a simple graph. The hub is reactivated,
except for $Y_4$, where a random node is. The paper does not say what becomes of recovered nodes
then; we make them susceptible. It prints no numbers for this figure.

- The two kinds of graph agree at the two largest sizes, with the allowances of Fig. 3: 10% in
  $\lambda_c$, and 25% in $\rho$, $\chi$ and $Y_4$. The control is SIS at $\gamma = 2.4$.
- They scale alike: over all sizes, the slope of each ratio is 0 to within 0.03, the largest error
  of a slope that the paper prints. The control is the ratio of $Y_4$ for SIS at $\gamma = 2.4$.
- $Y_4$ has a plateau: between the two smallest sizes it [does not decay](#finite-limits). The
  control is SIS on simple graphs at $\gamma = 2.4$, whose $Y_4$ does.
- Then it decays more slowly than $1/N$. Over the three largest sizes its slope is between $-1$ and
  0, by a margin of 0.05 for drift. The controls are a delocalised activity, and SIS on multigraphs
  at $\gamma = 2.4$, which stays localised.
"""

import numpy as np
from matplotlib.figure import Figure

from validation.curves import Data
from validation.findings import Finding, finding, weakest
from validation.lab import Lab
from validation.limits import IPR_DRIFT, stays_finite
from validation.multigraphs import _runs
from validation.multigraphs._comparison import (
    SYMBOLS,
    UNLIKE,
    contrast,
    equal_values,
    scaling_figure,
    unlike_runs,
)
from validation.multigraphs._runs import GRAPHS, SIRS

EFFORT = _runs.LARGER_EFFORT

REMARKS = r"""
$\rho$ and $\chi$ agree to 3%. The rest lies between the contact process and SIS on the same
networks (Figs. 3 and S5). The multigraph's threshold is 10% lower, and its $Y_4$ is 1.5 times as
high. That ratio rises from 1.1 over our sizes, with the slope 0.047. So immunity weakens the effect
of parallel edges, as the paper concludes. But $Y_4$ is not within the 25% that we take "very
similar" to mean, and does not quite scale alike.

We see no plateau at our smallest sizes. On simple graphs $Y_4$ falls with the slope $-0.20$ from
$10^3$ to $10^4$ nodes, and with $-0.09$ in our last decade; on multigraphs with $-0.15$ and
$-0.03$. The text does not say where the paper's sizes begin, so its plateau may be that flatter
stretch. A decay after it is not seen up to $10^6$ nodes.
"""


def measure(lab: Lab) -> Data:
    """Return the critical quantities."""
    return SIRS.simulated(lab) | unlike_runs(lab)


def judge(data: Data) -> list[Finding]:
    """Test the two kinds of graph against each other, and the decay of the IPR."""
    decays = [data[f"ipr, {graph}"].last(3).exponent() for graph in GRAPHS]
    return [
        *equal_values(data),
        weakest(
            finding(
                "the slope of the ratio that agrees least",
                contrast(data, quantity).exponent(),
                "equals",
                0,
                allowance=0.03,
                control=contrast(data, "ipr", UNLIKE).exponent(),
                control_is=r"that of $Y_4$ for SIS at $\gamma = 2.4$",
            )
            for quantity in SYMBOLS
        ),
        weakest(
            stays_finite(
                "$Y_4$ at the smallest sizes",
                early.between(high=np.unique(early.x)[1]).exponent(),
                IPR_DRIFT,
                control=data[f"{UNLIKE}ipr, simple graph"].exponent(),
                control_is=r"SIS on simple graphs at $\gamma = 2.4$",
            )
            for early in (data[f"ipr, {graph}"] for graph in GRAPHS)
        ),
        weakest(
            finding(
                "the lower slope of $Y_4$",
                decay,
                "above",
                -1,
                allowance=0.05,
                control=-1,
                control_is="a delocalised activity",
            )
            for decay in decays
        ),
        weakest(
            finding(
                "the higher slope of $Y_4$",
                decay,
                "below",
                0,
                allowance=0.05,
                control=data[f"{UNLIKE}ipr, multigraph"].last(3).exponent(),
                control_is=r"SIS on multigraphs at $\gamma = 2.4$",
            )
            for decay in decays
        ),
    ]


def draw(data: Data) -> Figure:
    """Plot the critical quantities against the size."""
    return scaling_figure(data)
