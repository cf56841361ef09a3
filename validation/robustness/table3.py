r"""Hubs start only standard SIS above exponent 5/2; otherwise the k-core or the whole network does.

The table names a mechanism for five processes in three ranges of $\gamma$, for which we take 2.25,
2.7 and 3.5. It gives no waning rate for SIRS, and we take 0.2. Following the argument of Sec. IV,
we tell the mechanisms apart by two numbers:

- $s$, the local exponent of the lifespan of a star against its number of leaves. The star has
  $\sqrt N$ leaves at the largest $N$, and runs at the threshold of the maximum k-core. So $s > 1$
  says that the largest hub already sustains itself when the core only begins to.
- The slope of the core's threshold against $N$, which says whether it [is finite](#finite-limits).
  At $\gamma = 3.5$ the core is the whole network, and we take the last decade of sizes. At the
  other exponents it is small, so the fit goes on through the sizes for theories.

| Mechanism | $s$ | Slope | Published for |
| --- | --- | --- | --- |
| Hub | above 1 | | SIS-S at 2.7 and 3.5 |
| Maximum k-core | below 1 | below 0 | SIS-S at 2.25; SIS-T, SIS-A and SIRS at 2.25 and 2.7 |
| Collective | below 1 | 0 | SIS-T, SIS-A and SIRS at 3.5; the contact process always |

The control for a hub is SIS-A on the same networks, and for the other values of $s$ it is SIS-S at
2.7. That for a vanishing threshold is the contact process. For a finite one it is the slowest of
the vanishing thresholds in the table.
"""

import math

from matplotlib.figure import Figure

import epitheory as et
from validation.curves import Curve, Data
from validation.drawing import legend_below, panels
from validation.findings import Finding, finding
from validation.lab import Lab
from validation.limits import THRESHOLD_DRIFT, stays_finite, vanishes
from validation.robustness import _runs
from validation.robustness._runs import EXPONENTS, MODELS, core, peaks, static

EFFORT = _runs.LARGER_EFFORT
PROCESSES = MODELS | {"SIRS": et.SIRS(waning=0.2), "CP": et.ContactProcess()}
PUBLISHED = {
    "SIS-S": ("core", "hub", "hub"),
    "SIS-T": ("core", "core", "collective"),
    "SIS-A": ("core", "core", "collective"),
    "SIRS": ("core", "core", "collective"),
    "CP": ("collective", "collective", "collective"),
}

REMARKS = r"""
All 15 entries agree with their published mechanisms. The least clear of the hubs is SIS-S at
$\gamma = 2.7$, whose $s$ is very sensitive to the core's threshold. At $\gamma = 3.5$ the
thresholds of SIS-T, SIS-A and SIRS still fall, with slopes from $-0.04$ to $-0.05$. That is the
whole drift that we allow, so they lie on the border in (c), but it is a third of the slowest core's
slope.

Four searches of SIRS, on cores at $N = 10^3$, did not converge. No finding uses that size.
"""


def measure(lab: Lab) -> Data:
    """Return the thresholds of the cores, and how the lifespan of a star grows at each."""
    data = {}
    for column, gamma in enumerate(EXPONENTS):
        networks = core(static(lab.all_sizes, gamma)) if gamma < 3 else static(lab.sizes, gamma)
        table = peaks(lab, PROCESSES, networks)
        for row, (name, process) in enumerate(PROCESSES.items()):
            rates = data[f"rate, {name}, {gamma}"] = Curve.from_table(
                table.sel(process=name), "rate"
            )
            n, rate = rates.x.max(), rates.final()
            if not math.isfinite(rate + rate.error):  # a search was cut short before any peak
                data[f"s, {name}, {gamma}"] = Curve.of([n], [math.nan], unconverged=True)
                continue
            growth, higher = (
                _star_growth(lab, process.at(value), math.sqrt(n), row, column)
                for value in (float(rate), rate + rate.error)
            )
            error = math.hypot(growth.error, higher - growth)
            data[f"s, {name}, {gamma}"] = Curve.of([n], [growth], error)
    return data


def _star_growth(lab: Lab, process: et.Process, leaves: float, *key: int) -> et.Estimate:
    """Return the exponent of the lifespan over a factor of 2 around this number of leaves."""
    stars = [round(leaves * factor) for factor in (2**-0.5, 2**0.5)]
    lifespans = []
    for star in stars:
        # With three states, the exact chain of a large star is out of reach.
        method = lab.simulation(*key, star) if len(process.states) > 2 else et.Exact(survival=False)
        lifespans.append(et.lifespan(process, et.networks.star(star), method=method).mean)
    return Curve.of(stars, lifespans).exponent()


def _signature(data: Data, name: str, gamma: float) -> tuple[et.Estimate, et.Estimate]:
    smallest = data[f"rate, {name}, 3.5"].last_decade().x.min()
    rates = data[f"rate, {name}, {gamma}"].between(smallest)
    return data[f"s, {name}, {gamma}"].final(), rates.exponent()


def judge(data: Data) -> list[Finding]:
    """Test the signature of every entry of the table."""
    slowest = max(
        _signature(data, name, gamma)[1]
        for name, row in PUBLISHED.items()
        for gamma, mechanism in zip(EXPONENTS, row, strict=True)
        if mechanism == "core"
    )
    findings = []
    for name, row in PUBLISHED.items():
        for gamma, mechanism in zip(EXPONENTS, row, strict=True):
            entry = rf"{name}, $\gamma = {gamma}$, {mechanism}"
            growth, slope = _signature(data, name, gamma)
            rival = ("SIS-A", gamma) if mechanism == "hub" else ("SIS-S", 2.7)
            findings.append(
                finding(
                    f"{entry}: $s$",
                    growth,
                    "above" if mechanism == "hub" else "below",
                    1,
                    control=_signature(data, *rival)[0],
                    control_is=rf"{rival[0]} at $\gamma = {rival[1]}$",
                )
            )
            threshold = rf"$\lambda_c$ of {entry}", slope, THRESHOLD_DRIFT
            if mechanism == "core":
                contact = _signature(data, "CP", gamma)[1]
                findings.append(
                    vanishes(*threshold, control=contact, control_is="the contact process")
                )
            elif mechanism == "collective":
                findings.append(
                    stays_finite(*threshold, control=slowest, control_is="the slowest of the cores")
                )
    return findings


def draw(data: Data) -> Figure:
    """Plot each process by its two numbers, over the regions of the three mechanisms."""
    figure, three = panels(1, 3)
    slopes = [_signature(data, name, gamma)[1] for name in PROCESSES for gamma in EXPONENTS]
    left = min(-0.3, *slopes) - 0.05
    for panel, gamma in zip(three, EXPONENTS, strict=True):
        axes = panel.axes
        panel.label(r"slope of the core's $\lambda_c$", "$s$", rf"$\gamma = {gamma}$", log="")
        axes.set_yscale("symlog", linthresh=1)
        axes.set(xlim=(left, 0.1), ylim=(-0.2, 30))
        axes.set_yticks([0, 0.5, 1, 3, 10], ["0", "0.5", "1", "3", "10"])
        axes.axhline(1, color="0.6", lw=0.8)
        axes.vlines(-THRESHOLD_DRIFT, -0.2, 1, color="0.6", lw=0.8)
        for words, x, y in (
            ("hub", left + 0.01, 20),
            ("max $k$-core", left + 0.01, 0.85),
            ("collective", -0.03, 0.85),
        ):
            axes.text(x, y, words, color="0.4")
        for style, name in enumerate(PROCESSES):
            growth, slope = _signature(data, name, gamma)
            axes.errorbar(slope, growth, xerr=slope.error, color="0.5", lw=0.9, capsize=2)
            panel.points(Curve.of([slope], [growth]), name, style)
    legend_below(figure)
    return figure
