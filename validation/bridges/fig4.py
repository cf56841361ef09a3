r"""More bridges lower the threshold of SIS at the exponent 3.5, and leave it alone at 2.3.

The method and the ratios are those of Fig. 3, with $\nu = 2$ and the rigid cutoff of Fig. 2 at
$\gamma = 3.5$. The text does not list the shares of bridges; we take 0.25 and 0.5, and test the
claims of Sec. IV A at 0.5.

- At $\gamma = 2.3$ the threshold over the bare core's is 1. The effects allowed for in Fig. 3 are
  twice as large, about 6%, so the allowance is 0.08. The control is $\gamma = 3.5$.
- At $\gamma = 3.5$ that ratio is below 1, by more than the same 0.08. The control is
  $\gamma = 2.3$.
- There the bare core's $Y_4$ over the bridged one's is below 1, by the margin 0.3 of Fig. 3. The
  control is $\gamma = 2.3$.
- At $\gamma = 2.3$ that ratio is 1, within the same margin. The control is $\gamma = 3.5$.
- At $\gamma = 3.5$ both effects grow with the share: the same ratios between the shares 0.5 and
  0.25 are below 1, by half of those margins. The control is $\gamma = 2.3$.
- At $\gamma = 3.5$, $\lambda_c \sim N_c^{-2/7}$, over the last decade of sizes. The allowance of
  0.1 is that of Fig. 3: the largest degree gives only $-0.24$ near $10^6$ nodes, and a star's
  threshold has a logarithm. The control is the bare core.
- There $Y_4$ [stays finite](#finite-limits), over the same decade (Sec. V). The control is
  $\gamma = 2.3$.
"""

from matplotlib.figure import Figure

from validation.bridges._cores import (
    SIS,
    SIS_EFFORT,
    by_fraction,
    draw_columns,
    ratio_of,
    simulate_shares,
)
from validation.curves import Data
from validation.drawing import legend_below
from validation.findings import Finding, finding
from validation.lab import Lab
from validation.limits import IPR_DRIFT, stays_finite

EFFORT = SIS_EFFORT
EXPONENTS = (2.3, 3.5)

REMARKS = r"""
At $\gamma = 3.5$ the threshold's slope steepens from $-0.14$ to $-0.18$ and $-0.22$ over our three
decades, on its way to $-2/7$. At $10^7$ nodes bridges lower the threshold to 0.36 of the bare
core's, and raise $Y_4$ thirtyfold.

At $\gamma = 2.3$ they raise $Y_4$ a little, within the margin. $Y_4$ is steep just below the peak,
and on one bare core of $10^6$ nodes it came out three times as high as on the others, with an error
of 43%.
"""


def measure(lab: Lab) -> Data:
    """Simulate each share of bridges."""
    # At the exponent 2.3, the middle share is only drawn or serves as a control.
    return simulate_shares(lab, SIS, EXPONENTS, smaller=[0.25])


def judge(data: Data) -> list[Finding]:
    """Test the effect of the bridges in both regimes."""

    def between_shares(quantity: str, gamma: float, above: float, below: float) -> float:
        return ratio_of(data, quantity, f"{gamma}, f = {above}", f"{gamma}, f = {below}")

    rate = {gamma: between_shares("rate", gamma, 0.5, 0) for gamma in EXPONENTS}
    ipr = {gamma: between_shares("ipr", gamma, 0, 0.5) for gamma in EXPONENTS}
    return [
        finding(
            r"the threshold over the bare core's, at $\gamma = 2.3$",
            rate[2.3],
            "equals",
            1,
            allowance=0.08,
            control=rate[3.5],
            control_is=r"$\gamma = 3.5$",
        ),
        *(
            finding(
                rf"{name}, at $\gamma = 3.5$",
                ratios[3.5],
                "below",
                1,
                allowance=margin,
                control=ratios[2.3],
                control_is=r"$\gamma = 2.3$",
            )
            for name, ratios, margin in (
                ("the threshold over the bare core's", rate, 0.08),
                ("the bare core's $Y_4$ over the bridged one's", ipr, 0.3),
            )
        ),
        finding(
            r"the bare core's $Y_4$ over the bridged one's, at $\gamma = 2.3$",
            ipr[2.3],
            "equals",
            1,
            allowance=0.3,
            control=ipr[3.5],
            control_is=r"$\gamma = 3.5$",
        ),
        *(
            finding(
                f"{name} at the share {above} over that at {below}",
                between_shares(quantity, 3.5, above, below),
                "below",
                1,
                allowance=margin,
                control=between_shares(quantity, 2.3, above, below),
                control_is=r"$\gamma = 2.3$",
            )
            for name, quantity, above, below, margin in (
                ("the threshold", "rate", 0.5, 0.25, 0.04),
                ("$Y_4$", "ipr", 0.25, 0.5, 0.15),
            )
        ),
        finding(
            r"the threshold's slope at $\gamma = 3.5$",
            data["rate, 3.5, f = 0.5"].last_decade().exponent(),
            "equals",
            -2 / 7,
            allowance=0.1,
            control=data["rate, 3.5, f = 0"].last_decade().exponent(),
            control_is="the bare core",
        ),
        stays_finite(
            r"$Y_4$ at $\gamma = 3.5$",
            data["ipr, 3.5, f = 0.5"].last_decade().exponent(),
            IPR_DRIFT,
            control=data["ipr, 2.3, f = 0.5"].last_decade().exponent(),
            control_is=r"$\gamma = 2.3$",
        ),
    ]


def draw(data: Data) -> Figure:
    """Plot the threshold and its IPR against the core's size."""
    figure, grid = draw_columns(data, by_fraction(*EXPONENTS))
    grid[1].guide(
        data["rate, 3.5, f = 0.5"].last(3), -2 / 7, r"$\lambda_c \sim N_c^{-2/7}$", shift=0.7
    )
    grid[2].guide(data["ipr, 2.3, f = 0"], -0.35, r"$Y_4 \sim N_c^{-0.35}$")
    legend_below(figure)
    return figure
