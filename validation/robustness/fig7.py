r"""Critical SIS-T and SIS-A scale as on annealed networks, and SIS-S does so only below 5/2.

Each annealed network has the degrees of a static one. The cutoff is $\sqrt N$, but $N^{1/\gamma}$
at $\gamma = 3.5$. We divide each static value by the annealed one.

- For SIS-T and SIS-A at every exponent, and for SIS-S at 2.25, the ratio's slope is 0, for
  $\rho$ and for $\chi$. We allow 0.03, since the pairs that Table II calls equal differ by up to
  0.025. The control divides by another model's annealed value: SIS-T by SIS-A at $\gamma = 2.7$.
- For SIS-S at 2.7 the static $\chi$ falls behind. The slopes in Table II differ by 0.049, which is
  too little for our errors, so we test what that adds up to: at the largest size the ratio is below
  1, by more than 5% for pair correlations. The control is SIS-S at 2.25.

The paper also sees the static $\chi$ of SIS-S bend down at $\gamma = 3.5$. We do not judge that: at
$10^6$ nodes this cutoff is 51, so $\lambda_c^2 k \approx 2$ and stars hardly sustain themselves.
"""

from matplotlib.figure import Figure

from validation.curves import Curve, Data
from validation.drawing import legend_below, panels
from validation.findings import Finding, finding, weakest
from validation.lab import Lab
from validation.robustness import _runs
from validation.robustness._runs import (
    EXPONENTS,
    MODELS,
    MODIFIED,
    SYMBOLS,
    critical_quantities,
)

EFFORT = _runs.EFFORT
MEAN_FIELD_CASES = [("SIS-S", 2.25), *((name, gamma) for name in MODIFIED for gamma in EXPONENTS)]

REMARKS = r"""
Two searches of SIS-S at $\gamma = 3.5$ and $10^6$ nodes, one static and one annealed, reached their
limit of five minutes. They had fitted their peaks, and count with their wider errors, here and in
Table II.
"""


def measure(lab: Lab) -> Data:
    """Return the prevalence and the susceptibility at the peaks."""
    return critical_quantities(lab)


def judge(data: Data) -> list[Finding]:
    """Test static against annealed networks."""

    def over_annealed(quantity: str, name: str, gamma: float, other: str = "") -> Curve:
        annealed = data[f"{quantity}, {other or name}, {gamma}, annealed"]
        return data[f"{quantity}, {name}, {gamma}, static"] / annealed

    alike = [
        weakest(
            finding(
                f"the slope of static over annealed {symbol}, at worst",
                over_annealed(quantity, name, gamma).exponent(),
                "equals",
                0,
                allowance=0.03,
                control=over_annealed(quantity, "SIS-T", 2.7, "SIS-A").exponent(),
                control_is="static SIS-T over annealed SIS-A",
            )
            for name, gamma in MEAN_FIELD_CASES
        )
        for quantity, symbol in SYMBOLS.items()
    ]
    apart = finding(
        r"static over annealed $\chi$ for SIS-S at $\gamma = 2.7$",
        over_annealed("susceptibility", "SIS-S", 2.7).final(),
        "below",
        1,
        allowance=0.05,
        control=over_annealed("susceptibility", "SIS-S", 2.25).final(),
        control_is=r"$\gamma = 2.25$",
    )
    return [*alike, apart]


def draw(data: Data) -> Figure:
    """Plot both quantities against the size."""
    figure, six = panels(2, 3)
    cells = [(quantity, gamma) for quantity in SYMBOLS for gamma in EXPONENTS]
    for panel, (quantity, gamma) in zip(six, cells, strict=True):
        panel.label("$N$", SYMBOLS[quantity], rf"$\gamma = {gamma}$")
        for style, name in enumerate(MODELS):
            panel.points(data[f"{quantity}, {name}, {gamma}, static"], f"{name}, static", style)
            panel.line(data[f"{quantity}, {name}, {gamma}, annealed"], f"{name}, annealed", style)
    legend_below(figure)
    return figure
