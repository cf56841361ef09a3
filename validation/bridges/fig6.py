r"""Cutting each bridge in two undoes its effect on SIRS, but not on SIS.

The core has $\gamma = 3.5$, with $f = 0.25$ and $\nu = 2$, and SIRS is that of Fig. 5. A drawbridge
is two leaves in place of one bridge: the hubs gain as many edges, and no paths between them. The
claims of Sec. IV A are tested as ratios of thresholds, on the same cores at the largest size.

- For SIS, drawbridges over bridges is 1. The paper calls the two very similar, which we take to
  mean within 0.1. The control is the bare core over bridges.
- For SIRS, drawbridges over the bare core is 1. The paper calls the two essentially the same, which
  we take to mean within 0.05. The control is bridges over the bare core.
- For SIRS, bridges over the bare core is below 1, by more than that 0.05. The control is
  drawbridges.
"""

from matplotlib.figure import Figure

import epitheory as et
from validation.bridges._cores import SIRS, SIRS_EFFORT, SIS, draw_columns, simulate
from validation.curves import Data
from validation.drawing import legend_below
from validation.findings import Finding, finding
from validation.lab import Lab

EFFORT = SIRS_EFFORT
PROCESSES = {"SIS": SIS, "SIRS": SIRS}

REMARKS = r"""
The contrast that the paper draws is there. At $10^6$ nodes drawbridges lower the threshold of SIS
by 22% and that of SIRS by 1%, where bridges lower them by 34% and 22%. But for SIS the two are not
within our reading of "very similar": drawbridges lie 9% above bridges at $3 \times 10^4$ nodes, 14%
at $3 \times 10^5$ and 19% at $10^6$.

The two would agree if one hub set the threshold. On another core of $3 \times 10^5$ nodes their
pQMF thresholds, which are the hub's, differ by 0.4%. The simulated peak lies well above those,
and $Y_4$ shows some hundreds of nodes at work, as in Fig. 4. So the paths between hubs still count:
rDMP, which sees only paths, puts the two 16% apart on that core. The paper words its claim as one
of scaling, and the slopes are indeed near each other: $-0.14$ and $-0.12$, against $-0.07$ for the
bare core.
"""


def measure(lab: Lab) -> Data:
    """Simulate both processes on the three kinds of network."""
    data: Data = {}
    for name, process in PROCESSES.items():
        data |= simulate(lab, f"{name}, bare core", process, 3.5, 0)
        data |= simulate(lab, f"{name}, bridges", process, 3.5, 0.25)
        data |= simulate(lab, f"{name}, drawbridges", process, 3.5, 0.25, drawbridges=True)
    return data


def judge(data: Data) -> list[Finding]:
    """Test which network the drawbridges resemble."""

    def over(process: str, first: str, second: str) -> et.Estimate:
        return (data[f"rate, {process}, {first}"] / data[f"rate, {process}, {second}"]).final()

    return [
        finding(
            "SIS: the threshold with drawbridges over that with bridges",
            over("SIS", "drawbridges", "bridges"),
            "equals",
            1,
            allowance=0.1,
            control=over("SIS", "bare core", "bridges"),
            control_is="the bare core",
        ),
        finding(
            "SIRS: the threshold with drawbridges over the bare core's",
            over("SIRS", "drawbridges", "bare core"),
            "equals",
            1,
            allowance=0.05,
            control=over("SIRS", "bridges", "bare core"),
            control_is="bridges",
        ),
        finding(
            "SIRS: the threshold with bridges over the bare core's",
            over("SIRS", "bridges", "bare core"),
            "below",
            1,
            allowance=0.05,
            control=over("SIRS", "drawbridges", "bare core"),
            control_is="drawbridges",
        ),
    ]


def draw(data: Data) -> Figure:
    """Plot the threshold and its IPR against the core's size."""
    kinds = ("bare core", "bridges", "drawbridges")
    columns = {name: {f"{name}, {kind}": kind for kind in kinds} for name in PROCESSES}
    figure, _ = draw_columns(data, columns)
    legend_below(figure)
    return figure
