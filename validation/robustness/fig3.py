r"""The three models share a threshold below degree exponent 5/2, and part above it.

The networks are static, with degrees from 3 to $\sqrt N$. The paper prints no numbers for this
figure. Levels are compared at the largest size. Of several peaks we take the one nearest to the
divergence of the lifespan, as the paper does.

- HMF and QMF each give the three models one threshold (Sec. III), to the $10^{-6}$ of a record. We
  test the smallest networks at $\gamma = 2.7$. The control is the contact process.
- At $\gamma = 2.25$ all three thresholds are near both HMF and QMF. The peaks of SIS-T and SIS-A
  lie higher by about their width, 15%, which under this cutoff hardly shrinks with $N$. Pair
  correlations and the gap between the theories add a few percent each, so we allow 25%. The control
  is SIS-A over QMF at $\gamma = 3.5$.
- At $\gamma = 2.7$, SIS-T and SIS-A have the same threshold. We allow 5%, a third of their peaks'
  width. The control is SIS-T over SIS-S.
- There they scale as HMF and not as QMF: over the last decade, the slope of their ratio to HMF is
  0, with the allowance 0.02 for the peaks' shift. The control is QMF. Up to $10^6$ nodes the two
  theories' slopes differ by at most 0.04, so this exponent alone is simulated at $10^7$ too.
- At $\gamma = 3.5$ those two stay finite, like HMF, by the same test. The control is SIS-S.
- There the threshold of SIS-S [vanishes](#finite-limits), over the three largest sizes. The control
  is SIS-A. It ends below that of SIS-A by more than the 5% above, with SIS-T as the control.
- At both exponents HMF misses the modified models by a smaller factor than QMF does. For SIS-S it
  does not, at one exponent at least (Sec. VI). Each is the other's control.
"""

from itertools import product

from matplotlib.figure import Figure

import epitheory as et
from validation.curves import Curve, Data
from validation.drawing import legend_below, panels
from validation.findings import Finding, finding, weakest
from validation.lab import Lab
from validation.limits import THRESHOLD_DRIFT, vanishes
from validation.robustness import _runs
from validation.robustness._runs import (
    EXPONENTS,
    MODELS,
    MODIFIED,
    sizes_at,
    static,
    thresholds,
)
from validation.thresholds import mean_lead

EFFORT = _runs.LARGER_EFFORT
THEORIES = ("hmf", "qmf")

REMARKS = r"""
At $\gamma = 2.7$, from $10^6$ to $10^7$ nodes, the modified models' ratio to HMF has a slope of up
to $-0.018$, and QMF's has $-0.044$. So they scale more nearly as HMF, as the abstract says, but
their distance from QMF falls just short of the tolerance.

HMF is much the nearer theory for the modified models. But **it is the nearer one for SIS-S too**,
which lies at 0.90 of HMF and 1.26 of QMF at $\gamma = 2.7$, and at 0.77 and 2.6 at 3.5. The paper's
exception holds for the limit, where only QMF lets the threshold vanish, and not for the values at
our sizes.
"""


def measure(lab: Lab) -> Data:
    """Return the thresholds of the models and of the theories."""
    data: Data = {}
    for gamma in EXPONENTS:
        networks = static(sizes_at(lab, gamma), gamma)
        data |= thresholds(lab, [*MODELS, "HMF", "QMF"], networks, str(gamma))
    processes = MODELS | {"CP": et.ContactProcess()}
    table = lab.sweep(
        question="threshold",
        methods=list(THEORIES),
        process={"axis": "process", "values": processes},
        network=static(lab.sizes[:1], 2.7),
    )
    for name, theory in product(processes, THEORIES):
        data[f"{theory} of {name}"] = Curve.from_table(table.sel(process=name, by=theory), "rate")
    return data


def judge(data: Data) -> list[Finding]:
    """Test the theories, and the three regimes."""
    return _theories(data) + _regimes(data) + _better_theory(data)


def _theories(data: Data) -> list[Finding]:
    return [
        weakest(
            finding(
                "a theory's threshold for SIS-T or SIS-A over that for SIS-S",
                (data[f"{theory} of {model}"] / data[f"{theory} of SIS-S"]).final(),
                "equals",
                1,
                allowance=1e-6,
                control=(data[f"{theory} of CP"] / data[f"{theory} of SIS-S"]).final(),
                control_is="the contact process",
            )
            for model, theory in product(MODIFIED, THEORIES)
        )
    ]


def _regimes(data: Data) -> list[Finding]:
    def over(name: str, other: str, gamma: float) -> Curve:
        return data[f"{name}, {gamma}"] / data[f"{other}, {gamma}"]

    shared = (
        finding(
            r"$\gamma = 2.25$: a model's $\lambda_c$ over that of HMF or QMF, at worst",
            over(model, theory, 2.25).final(),
            "equals",
            1,
            allowance=0.25,
            control=over("SIS-A", "QMF", 3.5).final(),
            control_is=r"SIS-A over QMF at $\gamma = 3.5$",
        )
        for model in MODELS
        for theory in ("HMF", "QMF")
    )

    def as_hmf(gamma: float, rival: str) -> Finding:
        return weakest(
            finding(
                rf"$\gamma = {gamma}$: the slope of SIS-T or SIS-A over HMF, at worst",
                over(model, "HMF", gamma).last_decade().exponent(),
                "equals",
                0,
                allowance=0.02,
                control=over(rival, "HMF", gamma).last_decade().exponent(),
                control_is=rival,
            )
            for model in MODIFIED
        )

    return [
        weakest(shared),
        finding(
            r"$\gamma = 2.7$: $\lambda_c$ of SIS-T over SIS-A",
            over("SIS-T", "SIS-A", 2.7).final(),
            "equals",
            1,
            allowance=0.05,
            control=over("SIS-T", "SIS-S", 2.7).final(),
            control_is="SIS-T over SIS-S",
        ),
        as_hmf(2.7, "QMF"),
        as_hmf(3.5, "SIS-S"),
        vanishes(
            r"$\lambda_c$ of SIS-S at $\gamma = 3.5$",
            data["SIS-S, 3.5"].last(3).exponent(),
            THRESHOLD_DRIFT,
            control=data["SIS-A, 3.5"].last(3).exponent(),
            control_is="SIS-A",
        ),
        finding(
            r"$\gamma = 3.5$: $\lambda_c$ of SIS-S over SIS-A",
            over("SIS-S", "SIS-A", 3.5).final(),
            "below",
            1,
            allowance=0.05,
            control=over("SIS-T", "SIS-A", 3.5).final(),
            control_is="SIS-T over SIS-A",
        ),
    ]


def _better_theory(data: Data) -> list[Finding]:
    def least_lead(*models: str) -> et.Estimate:
        return min(
            mean_lead(data[f"HMF, {gamma}"], data[f"QMF, {gamma}"], data[f"{model}, {gamma}"])
            for model, gamma in product(models, EXPONENTS[1:])
        )

    modified, standard = least_lead(*MODIFIED), least_lead("SIS-S")
    return [
        finding(
            "the least lead of HMF over QMF, for SIS-T and SIS-A",
            modified,
            "above",
            0,
            control=standard,
            control_is="SIS-S",
        ),
        finding(
            "the least lead of HMF over QMF, for SIS-S",
            standard,
            "below",
            0,
            control=modified,
            control_is="SIS-T and SIS-A",
        ),
    ]


def draw(data: Data) -> Figure:
    """Plot the thresholds against the size."""
    figure, three = panels(1, 3)
    for panel, gamma in zip(three, EXPONENTS, strict=True):
        panel.label("$N$", r"$\lambda_c$", rf"$\gamma = {gamma}$")
        for style, name in enumerate(MODELS):
            panel.points(data[f"{name}, {gamma}"], name, style)
        panel.line(data[f"HMF, {gamma}"], "HMF", 7, "-")
        panel.line(data[f"QMF, {gamma}"], "QMF", 7, "--")
    legend_below(figure)
    return figure
