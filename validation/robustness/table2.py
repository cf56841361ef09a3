r"""At the threshold $\rho \sim N^{-\nu}$ and $\chi \sim N^\phi$, with each model's own exponents.

The runs are those of Fig. 7. Each of the 34 published exponents is one finding. The paper fits
$N \ge 10^6$, and we fit our three largest sizes.

We allow the published error, and another 0.03 for drift. On an annealed network the critical number
infected goes as $\sqrt{N \langle k \rangle \lambda_c^a}$, with $a$ = 0, 1 and 2 for SIS-A, SIS-S
and SIS-T; this is our own estimate, from a diffusion approximation. The moments in it move the
exponents by up to 0.03 between our sizes and the paper's.

The control is the nearest other model in the same column. At $\gamma = 3.5$ all exponents are
within 0.06 of 1/2, and the table's contrast is with scale-free networks, so there it is SIS-T at
2.7.

Single exponents are too rough to tell a static network from an annealed one. So we also test the
one pair that the table sets apart, $\phi$ of SIS-S at 2.7, by the slope of static over annealed
$\chi$ on the same degrees. It is $-0.049$, with the allowance 0.02 of Fig. 7. The control is 0.
"""

from collections.abc import Iterator

from matplotlib.figure import Figure

from epitheory import Estimate
from validation.curves import Curve, Data
from validation.drawing import legend_below, panels
from validation.findings import Finding, finding
from validation.lab import Lab
from validation.robustness import _runs
from validation.robustness._runs import EXPONENTS, MODELS, critical_quantities

EFFORT = _runs.LARGER_EFFORT
SYMBOLS = {"prevalence": r"$\nu$", "susceptibility": r"$\phi$"}

# Each value with its error, at the degree exponents 2.25, 2.7 and 3.5.
PUBLISHED: dict[tuple[str, str], dict[str, list[tuple[float, float]]]] = {
    ("prevalence", "static"): {
        "SIS-T": [(0.845, 0.006), (0.697, 0.004), (0.55, 0.01)],
        "SIS-A": [(0.519, 0.009), (0.52, 0.01), (0.499, 0.006)],
        "SIS-S": [(0.63, 0.02), (0.60, 0.02)],
    },
    ("prevalence", "annealed"): {
        "SIS-T": [(0.84, 0.02), (0.692, 0.006), (0.555, 0.003)],
        "SIS-A": [(0.517, 0.004), (0.515, 0.009), (0.49, 0.03)],
        "SIS-S": [(0.655, 0.002), (0.57, 0.01), (0.506, 0.007)],
    },
    ("susceptibility", "static"): {
        "SIS-T": [(0.167, 0.002), (0.353, 0.001), (0.458, 0.001)],
        "SIS-A": [(0.530, 0.002), (0.514, 0.001), (0.494, 0.001)],
        "SIS-S": [(0.329, 0.005), (0.372, 0.001)],
    },
    ("susceptibility", "annealed"): {
        "SIS-T": [(0.169, 0.001), (0.352, 0.001), (0.467, 0.003)],
        "SIS-A": [(0.528, 0.002), (0.513, 0.001), (0.497, 0.001)],
        "SIS-S": [(0.329, 0.004), (0.421, 0.001), (0.496, 0.001)],
    },
}

REMARKS = r"""
Our exponents are 0.020 from the published ones on average, and 27 of the 34 are reproduced.

One differs: $\phi$ of SIS-T on annealed networks at $\gamma = 2.25$ is 0.224, against 0.169. We put
that down to our sizes, and not to the paper. Every $\phi$ at 2.25 is too high by 0.03 to 0.055, and
every local slope still falls with $N$. The estimate above gives 0.196 at our sizes and 0.168 at the
paper's, which accounts for half of the gap.

The six open entries are all at $\gamma = 2.7$. They agree with the table, but the models' exponents
lie too close together there to tell them apart. The static $\phi$ of SIS-T and SIS-S differ by only
0.019, which is less than the allowance, so no number of networks would decide those two.
"""


def measure(lab: Lab) -> Data:
    """Return the prevalence and the susceptibility at the peaks."""
    return critical_quantities(lab)


def _fitted(data: Data, quantity: str, kind: str, name: str, gamma: float) -> Estimate:
    slope = data[f"{quantity}, {name}, {gamma}, {kind}"].last(3).exponent()
    return Estimate(-slope if quantity == "prevalence" else slope, slope.error)


def judge(data: Data) -> list[Finding]:
    """Test every entry of the table, and the difference that static networks make."""
    kinds = ("static", "annealed")
    static, annealed = (data[f"susceptibility, SIS-S, 2.7, {kind}"] for kind in kinds)
    lower, higher = (PUBLISHED["susceptibility", kind]["SIS-S"][1][0] for kind in kinds)
    apart = finding(
        r"the static $\phi$ less the annealed one, for SIS-S at 2.7",
        (static / annealed).last(3).exponent(),
        "equals",
        lower - higher,
        allowance=0.02,
        control=0,
        control_is="annealed networks for static ones",
    )
    return [*(item for block in PUBLISHED for item in _judge_block(data, *block)), apart]


def _judge_block(data: Data, quantity: str, kind: str) -> Iterator[Finding]:
    rows = PUBLISHED[quantity, kind]
    for column, gamma in enumerate(EXPONENTS):
        entries = {name: row[column] for name, row in rows.items() if column < len(row)}
        for name, (published, error) in entries.items():
            rivals = {other: value for other, (value, _) in entries.items() if other != name}
            if gamma > 3:
                rivals = {"SIS-T at 2.7": rows["SIS-T"][1][0]}
            _, rival = min((abs(value - published), other) for other, value in rivals.items())
            yield finding(
                rf"{SYMBOLS[quantity]} of {name}, {kind}, $\gamma = {gamma}$",
                _fitted(data, quantity, kind, name, gamma),
                "equals",
                published,
                allowance=error + 0.03,
                control=rivals[rival],
                control_is=rival,
            )


def draw(data: Data) -> Figure:
    """Plot the fitted exponents beside the published ones."""
    figure, four = panels(2, 2)
    for panel, ((quantity, kind), rows) in zip(four, PUBLISHED.items(), strict=True):
        panel.label(r"$\gamma$", SYMBOLS[quantity], kind, log="")
        panel.axes.set_xticks(EXPONENTS)
        for style, name in enumerate(MODELS):
            published = [value for value, _ in rows[name]]
            gammas = EXPONENTS[: len(published)]
            fitted = [_fitted(data, quantity, kind, name, gamma) for gamma in gammas]
            panel.points(Curve.of(gammas, fitted), name, style)
            panel.line(Curve.of(gammas, published), f"{name}, published", style)
    legend_below(figure)
    return figure
