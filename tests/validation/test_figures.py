"""What every figure module and its records must satisfy."""

import ast
from dataclasses import replace
from pathlib import Path
from typing import get_args

import pytest
from matplotlib.container import ErrorbarContainer

from validation.checks import check_ids, figure_of, module_of
from validation.findings import Scale
from validation.ledger import is_of_a_paper
from validation.records import Record
from validation.report import fullest_record

FIGURES = [check for check in check_ids() if not check.startswith("crosschecks/")]
PUBLIC = {"epitheory", *(f"epitheory.{name}" for name in (
    "exact", "meanfield", "networks", "processes", "results", "studies", "symbolic"
))}  # fmt: skip


@pytest.mark.parametrize("check", FIGURES)
def test_the_records_are_what_todays_criteria_give(check):
    figure = figure_of(check)
    assert set(figure.EFFORT) == set(get_args(Scale))
    assert Record.read(check, "quick").effort == figure.EFFORT["quick"]

    records = filter(None, (Record.read(check, scale) for scale in get_args(Scale)))
    for run in (run for record in records for run in record.runs):
        assert not replace(run, rejudged=False).judged_by(figure.judge).rejudged
        assert all(finding.control_is for finding in run.findings)


@pytest.mark.parametrize("check", FIGURES)
def test_a_standard_run_is_reproduced_or_explained(check):
    record = Record.read(check, "standard")

    assert record is None or set(record.verdicts) == {"reproduced"} or module_of(check).REMARKS


@pytest.mark.parametrize("check", list(filter(is_of_a_paper, FIGURES)))
def test_the_paper_scale_asks_for_no_precision_of_its_own(check):
    effort = figure_of(check).EFFORT

    assert effort["paper"].rtol == effort["standard"].rtol


@pytest.mark.parametrize("check", list(filter(is_of_a_paper, FIGURES)))
def test_a_plot_shows_every_point_and_names_nothing_twice(check):
    figure = figure_of(check).draw(fullest_record(check).data)

    for legend in filter(None, [*figure.legends, *(axes.get_legend() for axes in figure.axes)]):
        labels = [text.get_text() for text in legend.get_texts()]
        assert len(set(labels)) == len(labels)
    for axes in figure.axes:
        for points in (c for c in axes.containers if isinstance(c, ErrorbarContainer) and c[0]):
            x, y = points[0].get_xydata().T
            shown = (y > 0) | (axes.get_yscale() != "log")
            for values, (low, high) in ((x[shown], axes.get_xlim()), (y[shown], axes.get_ylim())):
                assert ((low <= values) & (values <= high)).all()


def test_figures_use_only_the_public_interface():
    folders = {Path(module_of(check).__file__).parent for check in FIGURES}
    imported = {
        module
        for path in (path for folder in folders for path in folder.glob("*.py"))
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Import | ast.ImportFrom)
        for module in ([getattr(node, "module", None)] + [alias.name for alias in node.names])
        if module and module.startswith("epitheory")
    }

    assert imported <= PUBLIC
