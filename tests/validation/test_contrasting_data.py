"""Every figure can fail: fed its paper's contrasting case, it does not reproduce the claim."""

import re
from dataclasses import replace

import numpy as np
import pytest

from validation.checks import check_ids, figure_of
from validation.curves import Curve
from validation.ledger import is_of_a_paper
from validation.report import fullest_record
from validation.review import contact_automaton
from validation.robustness import fig7, table2


def swap(pattern, replacement):
    """Give each curve whose name matches the values of the curve with the changed name."""

    def swapped(data):
        assert any(re.search(pattern, name) for name in data)
        return {name: data[re.sub(pattern, replacement, name)] for name in data}

    return swapped


def those_of(check):
    return lambda data: data | fullest_record(check).data


def redrawn(name, values):
    return lambda data: data | {name: replace(data[name], y=values(data[name]))}


SIS_FOR_ALL = swap(r"^(?=\w+, (simple|multi))", "SIS at 2.4: ")
SIMPLE_FOR_MULTI = swap("multigraph", "simple graph")
WRONG_PROCESS = swap("pqmf", "wrong")

# The check, words of the finding, and the contrasting data.
CONTRASTS = [
    ("waning/fig1", "the lead of pQMF", swap("^simulation", "SIS")),
    ("waning/fig2", "slope of the simulated threshold", swap("simulation", "no hub")),
    ("waning/fig2", "the lead of rDMP", swap("simulation", "pqmf")),
    ("waning/fig3", "$Y_4$ in the theories", those_of("waning/fig4")),
    ("waning/fig4", "decay of the simulated threshold", swap("simulation, .*", "pqmf, 1.0")),
    ("waning/fig4", "decay of rDMP's threshold", swap("rdmp", "pqmf, 1.0")),
    ("waning/fig4", "slope of pQMF's threshold", swap("pqmf, 1.0", "rdmp")),
    ("waning/fig4", "$Y_4$ in pQMF", swap("pqmf, 1.0", "rdmp")),
    ("waning/fig4", "$Y_4$ in the simulation", swap("simulation, .*", "pqmf, 1.0")),
    ("waning/star_lifespan", "exact exponent", swap("exact, 0.5", "exact, 1.0")),
    ("robustness/fig2", r"$\rho$ over", swap("^prevalence, SIS-T", "prevalence, SIS-S")),
    ("robustness/fig3", r"3.5$: the slope", swap("SIS-[TA], 3.5", "QMF, 3.5")),
    ("robustness/fig3", r"3.5$: the slope", swap("SIS-[TA], 3.5", "SIS-S, 3.5")),
    ("robustness/fig3", "of SIS-S at", swap("SIS-S, 3.5", "SIS-A, 3.5")),
    ("robustness/fig3", "SIS-T over SIS-A", swap("SIS-T, 2.7", "SIS-S, 2.7")),
    ("robustness/fig4", "for SIS-T and SIS-A", swap("SIS-[TA]", "SIS-S")),
    ("robustness/fig5", "of the star over", swap("core, 2.7", "core, 2.25")),
    ("robustness/fig6", "of the subgraph over", swap("subgraph", "core")),
    ("robustness/fig7", "SIS-T and SIS-A", swap("SIS-[TA]", "SIS-S")),
    ("robustness/fig8", r"$\gamma = 2.7$", swap(r"2\.7", "3.5")),
    ("robustness/table2", r"SIS-T, static, $\gamma = 2.25$", swap("SIS-T", "SIS-S")),
    ("robustness/table3", r"SIS-T, $\gamma = 3.5$", swap("rate, SIS-T, 3.5", "rate, SIS-S, 3.5")),
    ("robustness/table3", r"SIS-S, $\gamma = 3.5$", swap("SIS-S", "SIS-A")),
    ("multigraphs/fig2", "position", swap("^rate", "CP: rate")),
    ("multigraphs/fig3", "multigraph over simple graph", SIS_FOR_ALL),
    ("multigraphs/fig4", "multigraph over simple graph", SIMPLE_FOR_MULTI),
    ("multigraphs/fig5", "multigraphs below", swap("multigraph, 2.[24]", "simple graph, 2.4")),
    ("multigraphs/fig6", "multigraph over simple graph", SIS_FOR_ALL),
    ("multigraphs/figs1", ", multigraph", SIMPLE_FOR_MULTI),
    ("multigraphs/figs2", "$Y_4$", swap("pQMF ipr, multigraph", "pQMF ipr, simple graph")),
    ("multigraphs/figs3", "the factor missed", swap("^(?!SIS)", "SIS at 2.4: ")),
    ("multigraphs/figs4", "multigraph over simple graph", SIS_FOR_ALL),
    ("multigraphs/figs5", "the slope of that ratio", SIS_FOR_ALL),
    ("bridges/fig2", r"(k)$ for $\nu = 2$", swap(", 2$", ", 1")),
    ("bridges/fig2", "the tail for", swap(", 2$", ", 1")),
    ("bridges/fig3", "the threshold over the bare core's", swap(r"2\.3", "2.8")),
    ("bridges/fig4", r"bare core's, at $\gamma = 3.5$", swap(r"3\.5", "2.3")),
    ("bridges/fig4", "at the share", swap("f = 0.5", "f = 0.25")),
    ("bridges/fig5", "decay of the bare core's threshold", swap("f = 0$", "f = 0.5")),
    ("bridges/fig5", "decay of the bare core's threshold", swap("3.5, f = 0$", "3.5, f = 0.25")),
    ("bridges/fig5", "the bridged $Y_4$", swap("f = 0.5", "f = 0")),
    ("bridges/fig6", "SIS: the slope", swap("drawbridges", "bare core")),
    ("bridges/fig6", "SIRS: the threshold with drawbridges", swap("drawbridges", "bridges")),
    ("bridges/fig7", r"at $\gamma = 2.3$", swap(r"2\.3", "2.8")),
    ("bridges/fig8", "the slope", swap("f = 0.5", "at random")),
    ("review/fig4", "rank correlation", swap("accessibility", "clustering")),
    ("review/fig5", "the exponent", swap("BA", "ER")),
    ("review/fig7", "semicircle", redrawn("density", lambda curve: np.exp(-0.5 * curve.x**2))),
    ("review/fig8", "the smallest", swap("Laplacian", "adjacency")),
    ("review/fig9", "the leading", swap("leading", "adjacency")),
    ("review/fig12", "the time constant", redrawn("decay", lambda curve: curve.y**2)),
    ("review/fig13", "during the rise", swap("PQMF", "QMF")),
    ("review/fig14", "variance", swap("variance", "mean")),
    ("review/fig15", "the prevalence", swap("simulation", "restarted")),
    ("review/fig16", "over QMF's", swap("peak", "hub")),
    ("review/fig17", "over the exact one", swap("simulation", "restarted")),
    ("review/fig18", "with reinfection", swap("error", "control")),
    ("review/fig19", "the largest ratio", WRONG_PROCESS),
    ("review/fig20", "the largest ratio", WRONG_PROCESS),
    ("review/fig21", "the mean error", swap("mmca", "wrong")),
    *(
        (f"review/fig{number}", "prevalence", redrawn("prevalence", lambda curve: curve.x**-0.5))
        for number in (22, 23, 24)
    ),
    ("review/fig25", "the ranking", swap("^rdmp", "qmf")),
    ("review/table1", "from the table", swap("left", "sum")),
    ("review/asynchronous_sir", "final size", swap("asynchronous", "continuous time")),
    ("review/contact_automaton", "", swap("contact", "reactive")),
    ("review/griffiths", "decay", swap("power law", "regular")),
]


def verdicts(findings, words=""):
    return {finding.verdict for finding in findings if words in finding.claim}


def published_scaling():
    """What the runs would give if they were precise, and just as Table II and Fig. 7 say."""
    sizes, data = 10.0 ** np.arange(3, 7), {}
    for (quantity, kind), rows in table2.PUBLISHED.items():
        sign = -1 if quantity == "prevalence" else 1
        for name, row in rows.items():
            for gamma, (exponent, _) in zip((2.25, 2.7, 3.5), row, strict=False):
                data[f"{quantity}, {name}, {gamma}, {kind}"] = sizes ** (sign * exponent)
    for quantity in ("prevalence", "susceptibility"):  # it bends away from the annealed one
        annealed = data[f"{quantity}, SIS-S, 3.5, annealed"]
        data[f"{quantity}, SIS-S, 3.5, static"] = annealed * [1, 1, 0.9, 0.5]
    return {name: Curve.of(sizes, values, 1e-3 * values) for name, values in data.items()}


def published_automata():
    """Errors that are larger for the contact automata than for the reactive ones."""
    return {
        f"{kind}, {name}, error": Curve.of([0], [error], 0.001)
        for kind, error in (("contact", 0.05), ("reactive", 0.01))
        for name in contact_automaton.AUTOMATA
    }


# The records of these figures reproduce nothing, so a contrast would have nothing to undo.
MADE_DATA = {"robustness/fig7": published_scaling, "review/contact_automaton": published_automata}


def test_every_figure_of_a_paper_has_a_contrast():
    assert {check for check, *_ in CONTRASTS} == set(filter(is_of_a_paper, check_ids()))


@pytest.mark.parametrize(
    ("check", "words", "contrast"), CONTRASTS, ids=[check for check, *_ in CONTRASTS]
)
def test_the_contrasting_case_does_not_reproduce_the_claim(check, words, contrast):
    judge = figure_of(check).judge
    data = MADE_DATA[check]() if check in MADE_DATA else fullest_record(check).data
    reproduced = {finding.claim for finding in judge(data) if finding.verdict == "reproduced"}

    findings = [finding for finding in judge(contrast(data)) if finding.claim in reproduced]
    assert verdicts(findings, words) & {"inconclusive", "differs"}


def test_the_contact_automaton_must_err_more_than_a_reactive_one():
    data = published_automata()

    assert verdicts(contact_automaton.judge(data)) == {"reproduced"}
    assert verdicts(contact_automaton.judge(swap("contact", "reactive")(data))) == {"differs"}


def test_precise_runs_tell_the_modified_models_from_the_standard_one():
    assert verdicts(fig7.judge(published_scaling())) == {"reproduced"}

    findings = fig7.judge(swap("SIS-[TA]", "SIS-S")(published_scaling()))
    assert verdicts(findings, "SIS-T and SIS-A") == {"differs", "inconclusive"}


def test_precise_runs_tell_static_networks_from_annealed_ones():
    words = "less the annealed one"
    assert verdicts(table2.judge(published_scaling()), words) == {"reproduced"}

    findings = table2.judge(swap("static", "annealed")(published_scaling()))
    assert verdicts(findings, words) == {"differs"}
