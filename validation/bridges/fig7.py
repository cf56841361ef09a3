r"""Bridges make the non-backtracking eigenvalue grow as a power of the size, by Eq. (17).

The networks are those of Figs. 3 to 5. $\Lambda_1$ is that of the whole network, and $Y_4$ that of
the core's node values. Claims are tested at $f = 0.5$ unless they name every share, and slopes of
$1/\Lambda_1$ between the two largest sizes. The exponent 3.5 settles late, so it alone goes beyond
$10^6$ nodes. At 2.8 the hubs differ most between networks, so we take four times as many.

Eq. (17) rests on $\Lambda_1 \sim \sqrt{\xi_{\max}}$, which needs two hubs to share most of their
bridges. At $\gamma = 3.5$ they share few, so we also test
[our own count of walks](/reference/misprints.md).
It gives $\Lambda_1 = 1/x$, where $x$ makes the largest eigenvalue of

$$
\begin{pmatrix}
x \langle k (k - 1) \rangle / \langle k \rangle & x^2 \langle k \xi \rangle / \langle k \rangle \\
x \langle k \xi \rangle / \langle \xi \rangle & x^2 \langle \xi^2 \rangle / \langle \xi \rangle
\end{pmatrix}
$$

equal to 1, with means over the core and $\xi$ from Eq. (3). The last entry wins in the end. That
confirms Eq. (17) at $\gamma = 2.8$, and gives the slope $-3/14$ in place of $-2/7$ at 3.5.

- At $\gamma = 2.3$ bridges hardly change $\Lambda_1$ (Sec. IV B). The count expects 3%, so the
  allowance for the ratio to the bare core is 0.05. The control is $\gamma = 2.8$.
- Eq. (17) gives the slope $-0.45$ at $\gamma = 2.8$. The allowance of 0.13 is how far the core's
  own edges still hold it back below $10^6$ nodes. The control is the bare core's limit, $-0.1$.
- At 3.5 the paper itself finds the slope far from the $-2/7$ of Eq. (17): it is above that, by more
  than the same allowance. The control is the miss at 2.8.
- There Eq. (18) stays [finite](#finite-limits), within the drift of a threshold. The control is
  $\Lambda_1$ itself.
- The count gives $\Lambda_1$ at $\gamma = 3.5$ for every share. It ignores how the hubs happen to
  be wired, so the allowance for the ratio is 0.03. The control is the root of the largest degree.
- The two limits can be told apart at our sizes on the bridges alone, with the core's edges removed.
  That part holds the overlapping hubs, and rules the limit in both arguments. We test each slope
  there, from the second size on, with the other as its control. $\langle k^2 \rangle$ is still
  converging, which takes 0.03 from either, so the allowance is 0.04.
- At $\gamma = 2.3$ the bare core's $Y_4$ over the bridged one's is 1, within the 0.3 of Fig. 3. The
  control is $\gamma = 2.8$.
- At 2.8 and 3.5 the bridged $Y_4$ stays finite, between the two largest sizes, and at 2.8 the bare
  core's vanishes. Each is the other's control.
"""

import numpy as np
from matplotlib.figure import Figure
from scipy import optimize

import epitheory as et
from validation.bridges._cores import FRACTIONS, SPECTRAL_EFFORT, by_fraction, draw_columns
from validation.bridges._spectra import inverse_and_ipr, survey
from validation.curves import Data, difference
from validation.drawing import legend_below
from validation.findings import Finding, finding, weakest
from validation.lab import Lab
from validation.limits import IPR_DRIFT, THRESHOLD_DRIFT, stays_finite, vanishes

EFFORT = SPECTRAL_EFFORT
PRINTED = {2.3: -0.325, 2.8: -0.45, 3.5: -2 / 7}
"""The slopes of Eq. (17)."""

REMARKS = r"""
**The data side with the count of walks, and against Eq. (17) at $\gamma = 3.5$.** The count gives
$\Lambda_1$ there to a fraction of a percent, up to $10^7$ nodes, where the slope is $-0.13$ and the
root of the largest degree is 4.6 times too large. On the bridges alone the slope is $-0.19$, which
is within the tolerance of $-3/14$ and not of $-2/7$. At $\gamma = 2.8$ the two arguments agree, and
the slope of $-0.33$ is on its way to theirs.

At $\gamma = 3.5$ the bridged $Y_4$ levels off late, as the paper says: its slope goes from $-0.27$
to $-0.12$ in the last decade, against $-0.71$ on the bare core. That only just passes for finite.
"""


def measure(lab: Lab) -> Data:
    """Return the inverse eigenvalues, their predictions and the IPRs."""
    data = survey(lab, "bridges alone", 3.5, 0.5, _bridges_alone)
    for gamma in PRINTED:
        for f in FRACTIONS:
            sizes = lab.sizes if gamma > 3 and f != 0.25 else lab.smaller_sizes
            times = 4 if gamma == 2.8 and lab.scale == "standard" else 1
            data |= survey(lab, f"{gamma}, f = {f}", gamma, f, _whole, sizes=sizes, times=times)
    return data


def _whole(network: et.Network) -> dict[str, float]:
    estimates = et.networks.eigenvalue_estimates(network)
    return inverse_and_ipr(network, et.networks.nonbacktracking_centrality(network)) | {
        "count": _counted_threshold(network),
        "hub": 1 / estimates.hub,
        "uncorrelated": 1 / estimates.nonbacktracking,
    }


def _counted_threshold(network: et.Network) -> float:
    """Return the x of the count of walks."""
    assert network.core is not None
    k = (network.adjacency() @ network.core)[network.core].astype(float)
    gains = 2 * np.count_nonzero(~network.core) * k**2 / (k @ k)
    # The gains go as k^2, and dividing by that instead keeps a bare core finite.
    arriving = np.array([k / k.sum(), k**2 / (k @ k)])
    steps = arriving @ np.column_stack([k, gains]) - [[1, 0], [0, 0]]
    return float(
        optimize.brentq(lambda x: np.linalg.eigvals(steps * [x, x**2]).real.max() - 1, 0, 1)
    )


def _bridges_alone(network: et.Network) -> dict[str, float]:
    assert network.core is not None
    tails, heads, _ = network.edge_list()
    added = ~(network.core[tails] & network.core[heads])
    part = et.Network.from_edges(tails[added], heads[added], labels=network.labels)
    return {"rate": 1 / et.networks.nonbacktracking_radius(part)}


def _counted_slope() -> float:
    """Return the count's limit at the exponent 3.5, whose rigid cutoff grows as N^(1/3.5)."""
    core = et.symbolic.bridged_core(3.5, 2, fraction=0.5, k_max=100)
    return -float(core.nonbacktracking_growth) / 3.5


def judge(data: Data) -> list[Finding]:
    """Test the printed law and the count of walks, each by itself."""
    change = {g: (data[f"rate, {g}, f = 0.5"] / data[f"rate, {g}, f = 0"]).final() for g in PRINTED}
    late = {name: curve.last(2).exponent() for name, curve in data.items()}
    alone = data["rate, bridges alone"]
    limits = {"Eq. (17)": PRINTED[3.5], "the count of walks": _counted_slope()}
    return [
        finding(
            r"$1/\Lambda_1$ over the bare core's, at $\gamma = 2.3$",
            change[2.3],
            "equals",
            1,
            allowance=0.05,
            control=change[2.8],
            control_is=r"$\gamma = 2.8$",
        ),
        finding(
            r"the slope at $\gamma = 2.8$ is that of Eq. (17)",
            late["rate, 2.8, f = 0.5"],
            "equals",
            PRINTED[2.8],
            allowance=0.13,
            control=-0.1,
            control_is="the bare core's limit",
        ),
        finding(
            r"the slope at $\gamma = 3.5$, less that of Eq. (17)",
            difference(late["rate, 3.5, f = 0.5"], PRINTED[3.5]),
            "above",
            0,
            allowance=0.13,
            control=late["rate, 2.8, f = 0.5"] - PRINTED[2.8],
            control_is=r"$\gamma = 2.8$",
        ),
        stays_finite(
            "the inverse of Eq. (18)",
            late["uncorrelated, 3.5, f = 0.5"],
            THRESHOLD_DRIFT,
            control=late["rate, 3.5, f = 0.5"],
            control_is=r"$1/\Lambda_1$",
        ),
        weakest(
            finding(
                r"the count of walks over $\Lambda_1$, at $\gamma = 3.5$",
                (data[f"rate, 3.5, f = {f}"] / data[f"count, 3.5, f = {f}"]).final(),
                "equals",
                1,
                allowance=0.03,
                control=(data[f"rate, 3.5, f = {f}"] / data[f"hub, 3.5, f = {f}"]).final(),
                control_is="the root of the largest degree",
            )
            for f in FRACTIONS[1:]
        ),
        *(
            finding(
                rf"the slope of the bridges alone, at $\gamma = 3.5$, is that of {law}",
                alone.between(np.unique(alone.x)[1]).exponent(),
                "equals",
                limits[law],
                allowance=0.04,
                control=limits[rival],
                control_is=rival,
            )
            for law, rival in zip(limits, reversed(limits), strict=True)
        ),
        *_localisation(data, late),
    ]


def _localisation(data: Data, late: dict[str, et.Estimate]) -> list[Finding]:
    change = {g: (data[f"ipr, {g}, f = 0"] / data[f"ipr, {g}, f = 0.5"]).final() for g in PRINTED}
    return [
        finding(
            r"the bare core's $Y_4$ over the bridged one's, at $\gamma = 2.3$",
            change[2.3],
            "equals",
            1,
            allowance=0.3,
            control=change[2.8],
            control_is=r"$\gamma = 2.8$",
        ),
        vanishes(
            r"the bare core's $Y_4$ at $\gamma = 2.8$",
            late["ipr, 2.8, f = 0"],
            IPR_DRIFT,
            control=late["ipr, 2.8, f = 0.5"],
            control_is="bridges",
        ),
        *(
            stays_finite(
                rf"the bridged $Y_4$ at $\gamma = {gamma}$",
                late[f"ipr, {gamma}, f = 0.5"],
                IPR_DRIFT,
                control=late[f"ipr, {gamma}, f = 0"],
                control_is="no bridges",
            )
            for gamma in (2.8, 3.5)
        ),
    ]


def draw(data: Data) -> Figure:
    """Plot the inverse eigenvalue and the IPR against the core's size."""
    figure, grid = draw_columns(data, by_fraction(*PRINTED), r"$1/\Lambda_1$")
    for panel, (gamma, slope) in zip(grid, PRINTED.items(), strict=False):
        for style, f in enumerate(FRACTIONS):
            label = "" if f else "count of walks"
            panel.line(data[f"count, {gamma}, f = {f}"], label, style, ":")
        panel.guide(data[f"rate, {gamma}, f = 0.5"].last(3), slope, "Eq. (17)", shift=0.7)
    alone = data["rate, bridges alone"]
    grid[2].points(alone, "$f = 0.5$, bridges alone", 3, joined=True)
    grid[2].guide(alone, _counted_slope(), "$N_c^{-3/14}$", shift=1.15)
    grid[2].line(data["uncorrelated, 3.5, f = 0.5"], "$f = 0.5$, Eq. (18)", 4)
    legend_below(figure)
    return figure
