r"""Only SIS-S lives exponentially long on a star, and all three models cross a network alike.

**(a)** A star of $k$ leaves starts from its centre. The text gives no rates, and we take
$\lambda = 0.1$. Lines are the exact chain, and points are simulated.

- The lifespan $\tau$ of SIS-S is exponential in $k$: between the two largest stars, $\ln \tau$
  grows with the exponent 1. The allowance of 0.1 stands for the algebraic prefactor. The control is
  SIS-T.
- Those of SIS-T and SIS-A grow slowly, "algebraically or logarithmically" (Sec. VI): the exponent
  of $\tau$ itself is below 1. The control is SIS-S. Eqs. (C7) and (C9) are not targets, since at a
  fixed rate both lifespans grow as $k^{\lambda / \mu}$; see
  [the departures](/reference/misprints.md).

**(b)** The degree exponent is 3.5 and $\lambda = 0.05$. The node whose degree $k$ is nearest to 50
never heals. We average the first infection times of the nodes of degree $k'$, in bins of
$x = N \langle k \rangle / k k'$. Eq. (13) predicts $x^b / \lambda$, with
$b = \ln(1 + \mu / \lambda) / \ln \kappa$ and $\kappa = \langle k^2 \rangle / \langle k \rangle$. A
run lasts 30 times the longest predicted time, as the paper's $10^{10}$ does, and nodes not reached
are left out, as there.

- The slope against $x$ is $b$. We allow 0.2, which is how much $b$ changes if the branching ratio
  $\kappa - 1$ stands for $\kappa$.
- Eq. (13) is an upper bound: the mean decimal logarithm of the times' ratio to it is below 0. The
  control is the same formula with the branching ratio, [our correction](/reference/misprints.md).
- It is also close to the times, which we take to mean within a factor of 2, or 0.3 decades. We test
  the printed formula and the corrected one alike.
- The three models take the same time, to within that factor.

The other controls are an annealed network, where the time is $x / \lambda$. Each finding reports
the model that agrees least.
"""

import math
from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure

import epitheory as et
from validation.curves import Curve, Data
from validation.drawing import panels
from validation.findings import Finding, finding, weakest
from validation.lab import Effort, Lab
from validation.robustness._runs import MODELS, MODIFIED

EFFORT = {
    "quick": Effort((1000,), samples=2, rtol=0.05),
    "standard": Effort((30_000,), samples=3, rtol=0.01),
    "paper": Effort((1_000_000,), samples=3, rtol=0.01),
}
STAR_RATE = 0.1
SIMULATED_STARS = [10, 20, 50, 100, 200, 400]
EXACT_STARS = [10, 20, 50, 100, 150, 200, 300, 400, 550, 750, 1000, 1300, 1700, 3000, 10_000]
RATE, SOURCE_DEGREE = 0.05, 50
DEGREE_BINS = np.array([3, 4, 6, 9, 14, 22])
CONSTRUCTORS: dict[str, Callable[..., et.Process]] = dict(
    zip(MODELS, (et.SIS, et.ThresholdSIS, et.BroadcastSIS), strict=True)
)

REMARKS = r"""
**The data are against Eq. (13) as printed.** The three models take the same time, and it is about
3.5 times what the paper calls an upper bound. With the branching ratio $\kappa - 1$ the factor is
1.5. A twentieth of the nodes were not reached, so the longest times are, if anything, too short.
Our network has $3 \times 10^4$ nodes and the paper's $10^6$, and we cannot tell which $\kappa$ its
plot used.
"""


def measure(lab: Lab) -> Data:
    """Return the lifespans of stars, and the times that a hub takes to reach other nodes."""
    return _star_lifespans(lab) | _infection_times(lab)


def _star_lifespans(lab: Lab) -> Data:
    data = {}
    for name, process in MODELS.items():
        ways = {
            "exact": (et.Exact(survival=False), EXACT_STARS),
            "simulated": (lab.simulation(), SIMULATED_STARS),
        }
        for way, (method, leaves) in ways.items():
            table = lab.sweep(
                question="lifespan",
                methods=[method],
                process=process.at(STAR_RATE),
                network={"model": "star", "leaves": leaves},
                samples=1,
            )
            data[f"{way}, {name}"] = Curve.from_table(table, "mean", "leaves")
    return data


def _infection_times(lab: Lab) -> Data:
    """Use one network, so that the bins stay put; the samples are runs."""
    (n,), runs = lab.sizes, lab.effort.samples
    network = et.networks.power_law(n, 3.5, rng=lab.rng(0))
    degrees = network.degrees.astype(float)
    source = int(np.abs(degrees - SOURCE_DEGREE).argmin())
    others = np.arange(n) != source
    bins = np.digitize(degrees, DEGREE_BINS)
    groups = [others & (bins == index) for index in np.unique(bins[others])]
    x = np.array([degrees.sum() / (degrees[source] * degrees[group].mean()) for group in groups])
    b = math.log(1 + 1 / RATE) / math.log(degrees @ degrees / degrees.sum())
    data = {"Eq. (13)": Curve.of(x, x**b / RATE)}
    recovery = dict.fromkeys(network.labels, 1.0) | {source: 0.0}
    for key, (name, model) in enumerate(CONSTRUCTORS.items(), start=1):
        course = et.trajectory(
            model(RATE, recovery),
            network,
            method=lab.simulation(key, runs=runs, keep_runs=runs, keep_logs=False),
            times=[30 * x.max() ** b / RATE],
            initial=[source],
        )
        first = np.ma.masked_invalid([run.first_infection for run in course.runs])
        means = np.concatenate([first[:, group].mean(axis=1).filled(np.nan) for group in groups])
        data[f"time, {name}"] = Curve.of(np.repeat(x, runs), means)
        data[f"reached, {name}"] = Curve.of([n], [first.count() / first.size])
    return data


def judge(data: Data) -> list[Finding]:
    """Test the growth of the lifespans, and Eq. (13)."""

    def growth_of_logarithm(name: str) -> float:
        largest = data[f"exact, {name}"].last(2)
        return Curve.of(largest.x, np.log(largest.y)).exponent()

    predicted = data["Eq. (13)"]
    corrected, annealed = (
        _with_branching_ratio(predicted),
        Curve.of(predicted.x, predicted.x / RATE),
    )

    def decades_off(times: Curve, law: Curve) -> float:
        ratios = times.means() / law.means()
        return Curve.of(ratios.x, np.log10(ratios.y)).mean()

    exponential = finding(
        r"the exponent of $\ln \tau$ for SIS-S",
        growth_of_logarithm("SIS-S"),
        "equals",
        1,
        allowance=0.1,
        control=growth_of_logarithm("SIS-T"),
        control_is="SIS-T",
    )
    slow = (
        finding(
            r"the exponent of $\tau$ for SIS-T and SIS-A",
            data[f"exact, {name}"].last(2).exponent(),
            "below",
            1,
            control=data["exact, SIS-S"].last(2).exponent(),
            control_is="SIS-S",
        )
        for name in MODIFIED
    )
    slopes = (
        finding(
            "the slope of the infection time, against $b$",
            data[f"time, {name}"].exponent(),
            "equals",
            float(predicted.exponent()),
            allowance=0.2,
            control=1,
            control_is="an annealed network",
        )
        for name in MODELS
    )
    bound = (
        finding(
            "the decades by which it exceeds Eq. (13), as a bound",
            decades_off(data[f"time, {name}"], predicted),
            "below",
            0,
            control=decades_off(corrected, predicted),
            control_is="the corrected formula",
        )
        for name in MODELS
    )
    laws = {
        "Eq. (13), as an estimate": (predicted, MODELS),
        "the corrected formula": (corrected, MODELS),
        "that of SIS-S, for the other two": (data["time, SIS-S"], MODIFIED),
    }
    levels = (
        weakest(
            finding(
                f"the decades by which it exceeds {words}",
                decades_off(data[f"time, {name}"], law),
                "equals",
                0,
                allowance=0.3,
                control=decades_off(annealed, law),
                control_is="an annealed network",
            )
            for name in names
        )
        for words, (law, names) in laws.items()
    )
    return [exponential, weakest(slow), weakest(slopes), weakest(bound), *levels]


def _with_branching_ratio(printed: Curve) -> Curve:
    """Return Eq. (13) with kappa - 1 for kappa, which the printed law's exponent gives away."""
    step = math.log(1 + 1 / RATE)
    kappa = math.exp(step / printed.exponent())
    return Curve.of(printed.x, printed.x ** (step / math.log(kappa - 1)) / RATE)


def draw(data: Data) -> Figure:
    """Plot the lifespans and the infection times."""
    figure, (stars, hubs) = panels(1, 2)
    stars.label("$k$", r"$\tau_k$", rf"$\lambda = {STAR_RATE}$")
    hubs.label(r"$N \langle k \rangle / k k'$", r"$\tau^{\rm (inf)}_{kk'}$", rf"$\lambda = {RATE}$")
    for style, name in enumerate(MODELS):
        stars.points(data[f"simulated, {name}"], name, style)
        exact = data[f"exact, {name}"]
        # Beyond this the exponential of SIS-S would flatten all else.
        stars.line(exact.between(high=exact.x[exact.y < 1e4].max()), "", style, "-")
        hubs.points(data[f"time, {name}"], name, style)
    stars.axes.plot([], [], color="0.4", lw=1.4, label="exact chain")
    hubs.line(data["Eq. (13)"], "Eq. (13)", 7, "--")
    hubs.line(_with_branching_ratio(data["Eq. (13)"]), r"with $\kappa - 1$ for $\kappa$", 7, "-")
    stars.legend(loc="upper left")
    hubs.legend()
    return figure
