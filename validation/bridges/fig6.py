r"""Cutting each bridge in two undoes its effect on SIRS, but not on SIS.

The core has $\gamma = 3.5$, with $f = 0.25$ and $\nu = 2$, and SIRS is that of Fig. 5. A drawbridge
is two leaves in place of one bridge: the hubs gain as many edges, and no paths between them. The
claims of Sec. IV A are tested as ratios on the same cores.

- For SIS the two scale alike, which does not say that their levels agree. Over the three largest
  sizes, the slope of drawbridges over bridges is 0. We allow 0.03 for the threshold, and twice that
  for $Y_4$, which varies twice as fast with a hub's degree. The control is the bare core over
  bridges.
- For SIRS the paper calls the threshold with drawbridges essentially that of the bare core, which
  we take to mean within 0.05 at the largest size. $Y_4$ changes very little, for which we allow the
  0.3 of Fig. 3. The control is bridges in their place.
- For SIRS, the threshold with bridges over the bare core's is below 1, by more than that 0.05. The
  control is drawbridges.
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
At $10^7$ nodes drawbridges lower the threshold of SIS by 39% and that of SIRS by 2%, where bridges
lower them by 52% and 34%. So for SIS the two scale nearly alike, but drawbridges lie 8 to 27%
higher, and the slope of that ratio takes the whole allowance. The levels would agree if one hub set
the threshold. Here $Y_4$ shows about a hundred nodes at work, so the paths between hubs still
count.

For SIRS, drawbridges raise $Y_4$ by about 40% and bridges tenfold. But $Y_4$ at these narrow peaks
scatters by 40 to 100% between the largest networks, so that it changes little stays open.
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

    def over(first: str, second: str) -> et.Estimate:
        return (data[f"rate, SIRS, {first}"] / data[f"rate, SIRS, {second}"]).final()

    def slope(quantity: str, kind: str) -> et.Estimate:
        ratios = data[f"{quantity}, SIS, {kind}"] / data[f"{quantity}, SIS, bridges"]
        return ratios.last(3).exponent()

    return [
        *(
            finding(
                f"SIS: the slope of {name} with drawbridges over that with bridges",
                slope(quantity, "drawbridges"),
                "equals",
                0,
                allowance=allowance,
                control=slope(quantity, "bare core"),
                control_is="the bare core",
            )
            for quantity, name, allowance in (
                ("rate", "the threshold", 0.03),
                ("ipr", "$Y_4$", 0.06),
            )
        ),
        finding(
            "SIRS: the bare core's $Y_4$ over that with drawbridges",
            (data["ipr, SIRS, bare core"] / data["ipr, SIRS, drawbridges"]).final(),
            "equals",
            1,
            allowance=0.3,
            control=(data["ipr, SIRS, bare core"] / data["ipr, SIRS, bridges"]).final(),
            control_is="bridges",
        ),
        finding(
            "SIRS: the threshold with drawbridges over the bare core's",
            over("drawbridges", "bare core"),
            "equals",
            1,
            allowance=0.05,
            control=over("bridges", "bare core"),
            control_is="bridges",
        ),
        finding(
            "SIRS: the threshold with bridges over the bare core's",
            over("bridges", "bare core"),
            "below",
            1,
            allowance=0.05,
            control=over("drawbridges", "bare core"),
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
