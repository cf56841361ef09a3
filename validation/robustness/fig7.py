r"""Critical SIS-T and SIS-A scale as on annealed networks, and SIS-S does so only below 5/2.

Each annealed network has the degrees of a static one. The cutoff is $\sqrt N$, but at
$\gamma = 3.5$ the paper says only that it grows as $N^{1/\gamma}$. We put it where $N P(k) = 1$, as
for the cores of the bridges: that is the highest such cutoff without outliers, 131 at $10^6$ nodes.
We divide each static value by the annealed one, and take slopes over the three largest sizes.
At the exponent 2.7 the static networks go on to $10^7$ nodes, where the paper fits its small
difference. So do the annealed ones for SIS-S.

- For SIS-T and SIS-A at every exponent, and for SIS-S at 2.25, the ratio's slope is 0. The pairs
  that Table II calls equal differ by up to 0.025 for $\rho$ and 0.009 for $\chi$, so we allow 0.03
  and 0.02. The control is SIS-S above 5/2: at 2.7 for $\chi$, and at 3.5 for $\rho$, since its two
  published exponents at 2.7 are no further apart than the allowance.
- For SIS-S at 2.7 the static $\chi$ falls behind: the ratio's slope is below 0 by more than that
  0.02. The control is SIS-S at 2.25.
- For SIS-S at 3.5 the static $\chi$ bends down: the ratio's slope over the last decade is below
  that over the decade before, by the same margin. The control is SIS-A.
"""

import numpy as np
from matplotlib.figure import Figure

from validation.curves import Curve, Data, difference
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

EFFORT = _runs.LARGER_EFFORT
ALLOWANCE_AND_CONTRAST = {"prevalence": (0.03, 3.5), "susceptibility": (0.02, 2.7)}
MEAN_FIELD_CASES = {
    "SIS-T and SIS-A": [(name, gamma) for name in MODIFIED for gamma in EXPONENTS],
    "SIS-S at 2.25": [("SIS-S", 2.25)],
}

REMARKS = r"""
The curves look as the paper says, but the effects are too small for these tests. Each search fixes
$\chi$ to 2 to 5%, so the slopes of the ratios have errors of 0.01 to 0.02, and the contrast to be
resolved is 0.025 to 0.06.

From $10^3$ to $10^6$ nodes, static over annealed $\chi$ of SIS-S goes from 0.93 to 0.98 at
$\gamma = 2.25$. It goes from 0.92 to 0.82 at 2.7, and on to 0.73 at $10^7$ nodes. At 3.5 it goes
from 0.96 to 0.64: the static slope falls from 0.46 to 0.40, while the annealed one stays at 0.49.

The ratio of SIS-T is not quite constant either. It falls from 1.01 to 0.91 at 2.7, as much as that
of SIS-S over the same sizes, and from 1.05 to 0.90 at 3.5. To set SIS-S apart at 2.7, all three
models would need dozens of networks of $10^7$ nodes, both static and annealed.
"""


def measure(lab: Lab) -> Data:
    """Return the prevalence and the susceptibility at the peaks."""
    return critical_quantities(lab)


def judge(data: Data) -> list[Finding]:
    """Test static against annealed networks."""

    def over_annealed(quantity: str, name: str, gamma: float) -> Curve:
        case = f"{quantity}, {name}, {gamma}"
        return (data[f"{case}, static"] / data[f"{case}, annealed"]).last(3)

    def bend(name: str) -> float:
        ratios = over_annealed("susceptibility", name, 3.5)
        earlier = ratios.between(high=np.unique(ratios.x)[1])
        return difference(ratios.last(2).exponent(), earlier.exponent())

    alike = [
        weakest(
            finding(
                f"{words}: the slope of static over annealed {SYMBOLS[quantity]}",
                over_annealed(quantity, name, gamma).exponent(),
                "equals",
                0,
                allowance=allowance,
                control=over_annealed(quantity, "SIS-S", unlike).exponent(),
                control_is=f"SIS-S at {unlike}",
            )
            for name, gamma in cases
        )
        for words, cases in MEAN_FIELD_CASES.items()
        for quantity, (allowance, unlike) in ALLOWANCE_AND_CONTRAST.items()
    ]
    apart = finding(
        r"SIS-S at 2.7: the slope of static over annealed $\chi$",
        over_annealed("susceptibility", "SIS-S", 2.7).exponent(),
        "below",
        0,
        allowance=0.02,
        control=over_annealed("susceptibility", "SIS-S", 2.25).exponent(),
        control_is="SIS-S at 2.25",
    )
    bent = finding(
        "SIS-S at 3.5: the change of that slope",
        bend("SIS-S"),
        "below",
        0,
        allowance=0.02,
        control=bend("SIS-A"),
        control_is="SIS-A",
    )
    return [*alike, apart, bent]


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
