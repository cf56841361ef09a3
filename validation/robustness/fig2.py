r"""On annealed networks HMF gives the prevalence and the threshold of all three models.

The degree exponent is 3.5, and degrees run from 3 to $\sqrt N$. Panels (a) and (b) show one degree
sequence of at most $10^5$ nodes. The paper prints no numbers for this figure.

- The prevalence solves Eq. (5). We test it from 1.35 times the threshold on, where fluctuations
  lower it by about 1% at $N = 10^5$, and allow 3%. The control is Eq. (5) with the other model's
  $\Psi$.
- The threshold is $\langle k \rangle / \langle k^2 \rangle$. A finite network's peak lies higher by
  about its own width, which is up to 3% at $N = 10^6$, and we allow 5%. The control is the
  homogeneous theory, $1 / \langle k \rangle$.
- The fluctuations differ: the peak of SIS-A is higher than that of SIS-S, and that is higher than
  that of SIS-T, each by over 10%. The control is the ratio of the peaks' positions, which agree.

Each finding reports the model that agrees least.
"""

import numpy as np
from matplotlib.figure import Figure

from validation.curves import Curve, Data
from validation.drawing import legend_below, panels
from validation.findings import Finding, finding, weakest
from validation.lab import Lab
from validation.robustness import _runs
from validation.robustness._runs import MODELS, SYMBOLS, annealed, peaks, static

EFFORT = _runs.EFFORT
MULTIPLES = np.array([0.85, 0.95, 1, 1.03, 1.06, 1.1, 1.2, 1.35, 1.5])


def measure(lab: Lab) -> Data:
    """Return the peaks against the size, and the steady states against the rate."""
    networks = annealed(static(lab.sizes, 3.5))
    table = lab.sweep(question="threshold", methods=["hmf", "mf"], process="sis", network=networks)
    data = {by.upper(): Curve.from_table(table.sel(by=by), "rate") for by in ("hmf", "mf")}
    shown = data["HMF"].between(high=100_000).last(1)
    n, threshold = int(shown.x[0]), shown.y[0]
    data["threshold shown"] = Curve.of([n], [threshold])
    rates = (MULTIPLES * threshold).round(5).tolist()
    table = peaks(lab, MODELS, networks)
    for name, process in MODELS.items():
        data[f"rate, {name}"] = Curve.from_table(table.sel(process=name), "rate")
        data[f"height, {name}"] = Curve.from_table(table.sel(process=name), "susceptibility")
        states = lab.sweep(
            question="steady_state",
            methods=[lab.simulation(), "hmf"],
            process={"axis": "infection", "values": {rate: process.at(rate) for rate in rates}},
            network=annealed(static([n], 3.5)),
            samples=1,
        )
        simulated, solved = states.sel(by="simulation"), states.sel(by="hmf")
        data |= {f"{q}, {name}": Curve.from_table(simulated, q, "infection") for q in SYMBOLS}
        data[f"HMF prevalence, {name}"] = Curve.from_table(solved, "prevalence", "infection")
    return data


def judge(data: Data) -> list[Finding]:
    """Test the prevalences, the thresholds, and the order of the peaks."""

    def over_hmf(name: str, model: str, rate: float) -> float:
        return (data[name] / data[f"HMF prevalence, {model}"]).at(rate)

    prevalences = (
        finding(
            r"$\rho$ over that of HMF",
            over_hmf(f"prevalence, {model}", model, rate),
            "equals",
            1,
            allowance=0.03,
            control=over_hmf(f"HMF prevalence, {other}", model, rate),
            control_is=r"HMF with the other $\Psi$",
        )
        for model, other in zip(MODELS, ("SIS-T", "SIS-S", "SIS-T"), strict=True)
        for rate in data[f"prevalence, {model}"].x[-2:]
    )
    thresholds = (
        finding(
            r"$\lambda_c$ over that of HMF",
            (data[f"rate, {model}"] / data["HMF"]).final(),
            "equals",
            1,
            allowance=0.05,
            control=(data["MF"] / data["HMF"]).final(),
            control_is="the homogeneous theory",
        )
        for model in MODELS
    )
    heights = (
        finding(
            "the height of a peak over that of the next lower one",
            (data[f"height, {higher}"] / data[f"height, {lower}"]).final(),
            "above",
            1,
            allowance=0.1,
            control=(data[f"rate, {higher}"] / data[f"rate, {lower}"]).final(),
            control_is="the ratio of their positions",
        )
        for higher, lower in (("SIS-A", "SIS-S"), ("SIS-S", "SIS-T"))
    )
    return [weakest(prevalences), weakest(thresholds), weakest(heights)]


def draw(data: Data) -> Figure:
    """Plot the prevalence and the susceptibility against the rate, and the thresholds."""
    figure, (prevalence, susceptibility, threshold) = panels(1, 3)
    size = f"$N$ = {data['threshold shown'].x[0]:,.0f}"
    prevalence.label(r"$\lambda$", r"$\rho$", size, log="")
    susceptibility.label(r"$\lambda$", r"$\chi$", size, log="y")
    threshold.label("$N$", r"$\lambda_c$", log="x")
    for style, name in enumerate(MODELS):
        prevalence.points(data[f"prevalence, {name}"], name, style)
        susceptibility.points(data[f"susceptibility, {name}"], name, style, joined=True)
        threshold.points(data[f"rate, {name}"], name, style)
    prevalence.line(data["HMF prevalence, SIS-S"], "HMF", 7, "-")
    prevalence.line(data["HMF prevalence, SIS-T"], r"HMF's $\rho$ for SIS-T", 7, "--")
    threshold.line(data["HMF"], "HMF", 7, "-")
    for panel in (prevalence, susceptibility):
        rate = data["threshold shown"].y[0]
        panel.axes.axvline(rate, label=r"$\lambda_c$ of HMF", color="0.5", lw=0.8, ls=":")
    legend_below(figure)
    return figure
