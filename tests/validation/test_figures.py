"""What every figure module and its records must satisfy."""

import ast
from dataclasses import asdict
from pathlib import Path
from typing import get_args

import pytest

from validation.checks import check_ids, figure_of, module_of
from validation.findings import Scale
from validation.records import Record

FIGURES = [check for check in check_ids() if not check.startswith("crosschecks/")]
PUBLIC = {"epitheory", *(f"epitheory.{name}" for name in (
    "exact", "meanfield", "networks", "processes", "results", "studies", "symbolic"
))}  # fmt: skip


def nearly(number):
    return pytest.approx(number, rel=1e-6, abs=1e-9, nan_ok=True)


@pytest.mark.parametrize("check", FIGURES)
def test_the_records_are_what_todays_claims_and_efforts_give(check):
    figure = figure_of(check)
    assert set(figure.EFFORT) == set(get_args(Scale))

    for record in filter(None, (Record.read(check, scale) for scale in get_args(Scale))):
        assert record.effort == figure.EFFORT[record.scale]
        for now, recorded in zip(figure.judge(record.data), record.findings, strict=True):
            for name, value in asdict(recorded).items():
                assert getattr(now, name) == value or getattr(now, name) == nearly(value)
            assert now.control_is


@pytest.mark.parametrize("check", FIGURES)
def test_each_figure_has_a_standard_run_that_is_reproduced_or_explained(check):
    record = Record.read(check, "standard")

    assert record is not None
    assert record.verdict == "reproduced" or module_of(check).REMARKS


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
