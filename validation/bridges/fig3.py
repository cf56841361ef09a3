r"""Superlinear bridges change the activation of SIS at the exponent 2.8, but not at 2.3.

The cores have degrees from 3 to $2\sqrt{N_c}$, and get $f = 0.25$ bridges per node, with $\nu$ = 0,
1 or 2. On extinction the core's hub is infected again, and only the core is measured. Ratios are
taken on the same cores: that of thresholds at the largest size, and that of $Y_4$, which scatters
by factors, as the geometric mean over the two largest. Slopes take the three largest sizes, as in
Sec. IV A.

- At $\gamma = 2.3$ no rule changes the threshold. Walks over bridges add 2% to the branching, and
  the hubs' new neighbours about as much, so the allowance for the ratio to the bare core is 0.05.
  The control is that ratio at $\gamma = 2.8$ and $\nu = 2$.
- There the threshold's published slope is $-0.34$. At our sizes $\langle k \rangle / \langle k^2
  \rangle$ has the slope $-0.32$, and the peak still has its own shift, so the allowance is 0.04.
  The control is $-0.1$, the same law at $\gamma = 2.8$.
- At $\gamma = 2.8$ and $\nu = 2$ the published slope is $-0.41$, on the way to $-0.45$. The largest
  degree gives $-0.36$ at our sizes, and a star's threshold falls more slowly than $K^{-1/2}$ by a
  logarithm. Each is allowed 0.05. The control is again $-0.1$, the slope of k-core activation.
- There the bridges localise the activity: the bare core's $Y_4$ over theirs is below 1, by a
  further 0.3, which is what 10% more edges at the hub could do. The control is $\nu = 1$.
- At $\gamma = 2.3$ that ratio is 1 for every rule, within the same 0.3. The control is
  $\gamma = 2.8$ and $\nu = 2$.
- There $Y_4 \sim N_c^{-0.35}$, as for the maximum k-core. The degrees' own slope is still $-0.39$,
  and hubs saturate, so the allowance is 0.1. The control is activity on one hub, with the slope 0.
- At $\gamma = 2.8$ the rules $\nu \le 1$ leave the threshold and $Y_4$ as on the bare core. They
  add 8% to the core's degrees, so the allowances are 0.1 and 0.3. The control is $\nu = 2$.
"""

from dataclasses import replace

from matplotlib.figure import Figure

from validation.bridges._cores import SIS, SIS_EFFORT, draw_columns, ratio_of, simulate
from validation.curves import Data
from validation.drawing import legend_below
from validation.findings import Finding, finding, weakest
from validation.lab import Lab

# Figure 4 tests the same activation by one hub at ten million nodes.
EFFORT = SIS_EFFORT | {
    "standard": replace(SIS_EFFORT["standard"], sizes=(10_000, 100_000, 1_000_000))
}
EXPONENTS, PREFERENCES = (2.3, 2.8), (0, 1, 2)

REMARKS = r"""
At $\gamma = 2.8$ and $\nu = 2$ the threshold's slope steepens from $-0.30$ to $-0.32$ over our two
decades. It passes only by its allowance; the paper's $-0.41$ is for larger networks.

At $\gamma = 2.3$ the superlinear rule lowers the threshold by 3% and raises $Y_4$ by a tenth. Both
are several errors from no change, and well within the allowances.
"""


def measure(lab: Lab) -> Data:
    """Simulate the bare cores and each rule of attachment."""
    data: Data = {}
    for gamma in EXPONENTS:
        data |= simulate(lab, f"{gamma}, core", SIS, gamma, 0)
        for nu in PREFERENCES:
            data |= simulate(lab, f"{gamma}, nu = {nu}", SIS, gamma, 0.25, nu=nu)
    return data


def judge(data: Data) -> list[Finding]:
    """Test the effect of the rule, and the published slopes."""

    def bare_over(quantity: str, gamma: float, nu: int) -> float:
        return ratio_of(data, quantity, f"{gamma}, core", f"{gamma}, nu = {nu}")

    unchanged = (
        weakest(
            finding(
                f"the bare core's {words}",
                bare_over(quantity, gamma, nu),
                "equals",
                1,
                allowance=allowance,
                control=bare_over(quantity, 2.8, 2),
                control_is=r"$\nu = 2$ at $\gamma = 2.8$",
            )
            for nu in rules
        )
        for words, quantity, gamma, rules, allowance in (
            (r"$Y_4$ over that for any rule, at $\gamma = 2.3$", "ipr", 2.3, PREFERENCES, 0.3),
            (r"threshold over that for $\nu \le 1$, at $\gamma = 2.8$", "rate", 2.8, (0, 1), 0.1),
            (r"$Y_4$ over that for $\nu \le 1$, at $\gamma = 2.8$", "ipr", 2.8, (0, 1), 0.3),
        )
    )
    return [
        weakest(
            finding(
                r"the threshold over the bare core's, at $\gamma = 2.3$",
                ratio_of(data, "rate", f"2.3, nu = {nu}", "2.3, core"),
                "equals",
                1,
                allowance=0.05,
                control=ratio_of(data, "rate", "2.8, nu = 2", "2.8, core"),
                control_is=r"$\gamma = 2.8$",
            )
            for nu in PREFERENCES
        ),
        *(
            finding(
                rf"the threshold's slope at $\gamma = {gamma}$ and $\nu = 2$",
                data[f"rate, {gamma}, nu = 2"].last(3).exponent(),
                "equals",
                published,
                allowance=allowance,
                control=-0.1,
                control_is=r"k-core activation at $\gamma = 2.8$",
            )
            for gamma, published, allowance in ((2.3, -0.34, 0.04), (2.8, -0.41, 0.1))
        ),
        finding(
            r"the bare core's $Y_4$ over that for $\nu = 2$, at $\gamma = 2.8$",
            bare_over("ipr", 2.8, 2),
            "below",
            1,
            allowance=0.3,
            control=bare_over("ipr", 2.8, 1),
            control_is="linear attachment",
        ),
        *unchanged,
        finding(
            r"the slope of $Y_4$ at $\gamma = 2.3$ and $\nu = 2$",
            data["ipr, 2.3, nu = 2"].last(3).exponent(),
            "equals",
            -0.35,
            allowance=0.1,
            control=0,
            control_is="activity on one hub",
        ),
    ]


def draw(data: Data) -> Figure:
    """Plot the threshold and its IPR against the core's size."""
    labels = {"core": "bare core"} | {f"nu = {nu}": rf"$\nu = {nu}$" for nu in PREFERENCES}
    columns = {
        rf"$\gamma = {gamma}$": {f"{gamma}, {name}": label for name, label in labels.items()}
        for gamma in EXPONENTS
    }
    figure, grid = draw_columns(data, columns)
    grid[1].guide(data["rate, 2.8, nu = 2"], -0.45, r"$\lambda_c \sim N_c^{-0.45}$", shift=0.7)
    grid[2].guide(data["ipr, 2.3, core"], -0.35, r"$Y_4 \sim N_c^{-0.35}$")
    legend_below(figure)
    return figure
