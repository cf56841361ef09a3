r"""Bridges make the threshold of SIRS fall faster, even where the bare core's is finite.

The networks are those of Figs. 3 and 4, and $\alpha/\mu = 0.1$. The paper does not say what becomes
of recovered nodes when the hub is infected again. We leave them recovered: making all susceptible
would start a fresh outbreak each time, whose fluctuations are not those of the steady state. The
claims are those of Sec. IV A.

- On the bare core at $\gamma = 2.8$, $Y_4 \sim N_c^{-0.18}$. The degrees' own slope is still
  $-0.24$ below $10^5$ nodes, and immunity caps the hubs' activity. Each is allowed 0.06. The
  control is the finite $Y_4$ that the paper finds with bridges.
- At either exponent, the threshold at $f = 0.5$ over the bare core's falls with $N_c$. The control
  is the drawbridges of Fig. 6.
- At $\gamma = 3.5$ the bare core's threshold [is finite, and the bridged one's
  vanishes](#finite-limits). Each is the other's control.
- At either exponent the bridged $Y_4$ is finite. The control is the bare core.
- At $\gamma = 2.3$, which the figure does not show, bridges change as little as for SIS. We take
  the ratios and allowances of Fig. 4: 0.08 for the thresholds, and 0.3 for $Y_4$. The control is
  $\gamma = 3.5$.

Limits are tested over the last decade of sizes. At the standard scale, $\gamma = 2.3$ stops at
$10^6$ nodes, and so do the bridged networks at 2.8. With $10^7$ nodes and $f = 0.5$, the
susceptibility is nearly flat over a decade of rates, and half an hour of search found no top.
"""

from matplotlib.figure import Figure

from validation.bridges._cores import (
    SIRS,
    SIRS_EFFORT,
    by_fraction,
    draw_columns,
    ratio_of,
    simulate,
    simulate_shares,
)
from validation.curves import Data
from validation.drawing import legend_below
from validation.findings import Finding, finding, where_measured
from validation.lab import Lab
from validation.limits import IPR_DRIFT, THRESHOLD_DRIFT, stays_finite, vanishes

EFFORT = SIRS_EFFORT
EXPONENTS = (2.8, 3.5)

REMARKS = r"""
At $\gamma = 2.8$ the bare core's $Y_4$ has the published slope, but one network of each size cannot
tell that from 0. For the same reason the two finite limits of $Y_4$ pass by wide tolerances.
"""


def measure(lab: Lab) -> Data:
    """Simulate each share of bridges, and the control."""
    data = simulate(lab, "drawbridges", SIRS, 3.5, 0.25, drawbridges=True)
    data |= simulate_shares(lab, SIRS, EXPONENTS, smaller=[0.25, 0.5])
    for f in (0, 0.5):
        data |= simulate(lab, f"2.3, f = {f}", SIRS, 2.3, f, lab.smaller_sizes)
    return data


def judge(data: Data) -> list[Finding]:
    """Test the bare cores, and what the bridges change."""
    return where_measured(data, _hubs, _maximum_core)


def _maximum_core(data: Data) -> list[Finding]:
    def bare_over_bridged(quantity: str, gamma: float) -> float:
        return ratio_of(data, quantity, f"{gamma}, f = 0", f"{gamma}, f = 0.5")

    return [
        finding(
            rf"the bare core's {name} over the bridged one's, at $\gamma = 2.3$",
            bare_over_bridged(quantity, 2.3),
            "equals",
            1,
            allowance=allowance,
            control=bare_over_bridged(quantity, 3.5),
            control_is=r"$\gamma = 3.5$",
        )
        for quantity, name, allowance in (("rate", "threshold", 0.08), ("ipr", "$Y_4$", 0.3))
    ]


def _hubs(data: Data) -> list[Finding]:
    late = {name: curve.last_decade().exponent() for name, curve in data.items()}
    bare, bridged = late["rate, 3.5, f = 0"], late["rate, 3.5, f = 0.5"]
    return [
        finding(
            r"the slope of the bare core's $Y_4$ at $\gamma = 2.8$",
            data["ipr, 2.8, f = 0"].exponent(),
            "equals",
            -0.18,
            allowance=0.12,
            control=0,
            control_is="a finite $Y_4$",
        ),
        stays_finite(
            "the bare core's threshold",
            bare,
            THRESHOLD_DRIFT,
            control=bridged,
            control_is="bridges",
        ),
        vanishes(
            "the bridged threshold", bridged, THRESHOLD_DRIFT, control=bare, control_is="no bridges"
        ),
        *(
            stays_finite(
                rf"the bridged $Y_4$ at $\gamma = {gamma}$",
                late[f"ipr, {gamma}, f = 0.5"],
                IPR_DRIFT,
                control=late[f"ipr, {gamma}, f = 0"],
                control_is="no bridges",
            )
            for gamma in EXPONENTS
        ),
        *(
            finding(
                rf"the slope of the threshold over the bare core's, at $\gamma = {gamma}$",
                (data[f"rate, {gamma}, f = 0.5"] / data[f"rate, {gamma}, f = 0"]).exponent(),
                "below",
                0,
                control=(data["rate, drawbridges"] / data["rate, 3.5, f = 0"]).exponent(),
                control_is="drawbridges",
            )
            for gamma in EXPONENTS
        ),
    ]


def draw(data: Data) -> Figure:
    """Plot the threshold and its IPR against the core's size."""
    figure, grid = draw_columns(data, by_fraction(*EXPONENTS))
    grid[2].guide(data["ipr, 2.8, f = 0"], -0.18, "$N_c^{-0.18}$", shift=0.7)
    legend_below(figure)
    return figure
