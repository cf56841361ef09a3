r"""At the threshold $\rho \sim N^{-\nu}$ and $\chi \sim N^\phi$, with each model's own exponents.

The runs are those of Fig. 7. Each of the 34 published exponents is one finding. The paper fits
$N \ge 10^6$, and we fit our three largest sizes.

We allow the published error, and another 0.03 for drift. On an annealed network the critical number
infected goes as $\sqrt{N \langle k \rangle \lambda_c^a}$, with $a$ = 0, 1 and 2 for SIS-A, SIS-S
and SIS-T; this is our own estimate, from a diffusion approximation. The moments in it move the
exponents by up to 0.03 between our sizes and the paper's.

The control is the nearest rival that lies at least 0.2 from the published value, which is twice a
typical tolerance. The rivals are the other models' exponents in the same column, and those of an
inactive phase ($\nu = 1$, $\phi = 0$), an active one ($\nu = 0$) and coexisting ones ($\phi = 1$).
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

EFFORT = _runs.EFFORT
SYMBOLS = {"prevalence": r"$\nu$", "susceptibility": r"$\phi$"}

PHASES = {
    "prevalence": {"an inactive phase": 1.0, "an active phase": 0.0},
    "susceptibility": {"an inactive phase": 0.0, "coexisting phases": 1.0},
}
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
Our exponents are 0.024 from the published ones on average, and 0.047 at most. With two networks a
size the tolerances are 0.06 to 0.16. That tells the models apart at $\gamma = 2.25$, but cannot
test the published second decimal.
"""


def measure(lab: Lab) -> Data:
    """Return the prevalence and the susceptibility at the peaks."""
    return critical_quantities(lab)


def _fitted(data: Data, quantity: str, kind: str, name: str, gamma: float) -> Estimate:
    slope = data[f"{quantity}, {name}, {gamma}, {kind}"].last(3).exponent()
    return Estimate(-slope if quantity == "prevalence" else slope, slope.error)


def judge(data: Data) -> list[Finding]:
    """Test every entry of the table."""
    return [item for block in PUBLISHED for item in _judge_block(data, *block)]


def _judge_block(data: Data, quantity: str, kind: str) -> Iterator[Finding]:
    rows = PUBLISHED[quantity, kind]
    for column, gamma in enumerate(EXPONENTS):
        entries = {name: row[column] for name, row in rows.items() if column < len(row)}
        rivals = PHASES[quantity] | {name: value for name, (value, _) in entries.items()}
        for name, (published, error) in entries.items():
            distances = ((abs(value - published), rival) for rival, value in rivals.items())
            _, rival = min(pair for pair in distances if pair[0] >= 0.2)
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
