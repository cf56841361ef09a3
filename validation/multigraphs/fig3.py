r"""The critical contact process is the same on multigraphs as on simple graphs.

The degree exponent is 2.6 and the cutoff is $3 N^{1/(\gamma - 1)}$. Each multigraph has the degrees
of a simple graph. The hub is reactivated, except for $Y_4$, where a random node is. Ratios are
taken at the two largest sizes, and slopes over all sizes.

- The two kinds of graph agree. We allow 10% in $\lambda_c$, and 25% in $\rho$, $\chi$ and $Y_4$,
  which is about a symbol's width on logarithmic axes. The control is SIS at $\gamma = 2.4$, where
  the paper finds them to differ.
- $\lambda_c$ follows pair HMF. The allowance of 5% stands for the shift of a finite network's peak,
  which is about its width. The control is HMF, with $\lambda_c = 1$.
- $\rho \sim N^{-0.65(2)}$ and $\chi \sim N^{0.39(2)}$ (Results). We allow the published error and
  another 0.03 for our smaller sizes. The controls are the slopes of an inactive phase, $-1$ and 0.
- $Y_4$ scales as $\langle k^4 \rangle / N \langle k^2 \rangle^2$, which this cutoff keeps finite.
  Dividing by that formula removes the large spread between degree sequences. The slope of the
  ratio is 0, to within 0.05 for hubs that saturate. The control is the decay under the structural
  cutoff, with the slope $-(3 - \gamma)/2$.

Where a claim covers both kinds of graph, the one that agrees less is reported.
"""

from matplotlib.figure import Figure

from validation.curves import Data
from validation.findings import Finding, finding, weakest
from validation.lab import Lab
from validation.multigraphs import _runs
from validation.multigraphs._comparison import (
    SYMBOLS,
    equal_values,
    level,
    scaling_panels,
    unlike_runs,
)
from validation.multigraphs._runs import CONTACT, GRAPHS

EFFORT = _runs.EFFORT
ALLOWANCE = 0.05
PUBLISHED_AND_INACTIVE = {"prevalence": (-0.65, -1), "susceptibility": (0.39, 0)}


def measure(lab: Lab) -> Data:
    """Return the critical quantities. The IPR of HMF is the formula in the degrees."""
    theories = CONTACT.solved(lab, "phmf", "pair HMF ") | CONTACT.solved(lab, "hmf", "HMF ")
    return CONTACT.simulated(lab) | theories | unlike_runs(lab)


def judge(data: Data) -> list[Finding]:
    """Test the two kinds of graph against each other, and against the theories."""
    by_graph = [_against_theory(data, graph) for graph in GRAPHS]
    return [*equal_values(data), *map(weakest, zip(*by_graph, strict=True))]


def _against_theory(data: Data, graph: str) -> list[Finding]:
    pair = data[f"pair HMF rate, {graph}"]
    exponents = [
        finding(
            f"the slope of {SYMBOLS[quantity]}",
            data[f"{quantity}, {graph}"].exponent(),
            "equals",
            published,
            allowance=ALLOWANCE,
            control=inactive,
            control_is="an inactive phase",
        )
        for quantity, (published, inactive) in PUBLISHED_AND_INACTIVE.items()
    ]
    return [
        finding(
            r"$\lambda_c$ over that of pair HMF",
            level(data[f"rate, {graph}"] / pair),
            "equals",
            1,
            allowance=ALLOWANCE,
            control=level(data[f"HMF rate, {graph}"] / pair),
            control_is="HMF",
        ),
        *exponents,
        finding(
            r"the slope of $Y_4$ over $\langle k^4 \rangle / N \langle k^2 \rangle^2$",
            (data[f"ipr, {graph}"] / data[f"HMF ipr, {graph}"]).exponent(),
            "equals",
            0,
            allowance=ALLOWANCE,
            control=-(3 - CONTACT.exponent) / 2,
            control_is="the decay under the structural cutoff",
        ),
    ]


def draw(data: Data) -> Figure:
    """Plot the critical quantities with the theories."""
    figure, four = scaling_panels(data, fits=False)
    rate, prevalence, susceptibility, ipr = four
    exponent = 1 / (CONTACT.exponent - 1)
    rate.axes.set_yscale("linear")
    rate.line(data["pair HMF rate, multigraph"], "pair HMF", 7, "--")
    prevalence.guide(data["prevalence, multigraph"], -exponent, r"$N^{-1/(\gamma-1)}$")
    susceptibility.guide(
        data["susceptibility, multigraph"], 1 - exponent, r"$N^{(\gamma-2)/(\gamma-1)}$"
    )
    formula = r"$\langle k^4 \rangle / N \langle k^2 \rangle^2$"
    ipr.line(data["HMF ipr, multigraph"], formula, 7, "--")
    for panel in four:
        panel.legend(loc="lower left" if panel is ipr else "best")
    return figure
