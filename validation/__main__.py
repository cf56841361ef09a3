"""Run checks, and compare their verdicts with the recorded ones."""

import argparse
import importlib
import json
import sys
from collections.abc import Sequence
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any, get_args

from validation.findings import VERDICTS_FROM_BEST, Finding, Scale, worst

_ROOT = Path(__file__).parent
_GROUPS = ("crosschecks",)


def check_ids() -> list[str]:
    """Return the id of every check: its folder and its module's name."""
    modules = (path for group in _GROUPS for path in (_ROOT / group).glob("[!_]*.py"))
    return sorted(f"{path.parent.name}/{path.stem}" for path in modules)


def main(argv: Sequence[str] | None = None) -> int:
    """Return 1 if a check does worse than its record, or differs and has no record."""
    parser = argparse.ArgumentParser(prog="python -m validation", description=__doc__)
    parser.add_argument("ids", nargs="*", metavar="ID", help="the checks to run (default: all)")
    parser.add_argument("--scale", choices=get_args(Scale), default="quick")
    parser.add_argument("--list", action="store_true", help="print the recorded verdicts only")
    parser.add_argument("--json", action="store_true", help="print the verdicts as JSON")
    parser.add_argument("--record", action="store_true", help="store the results as the record")
    parser.add_argument("--records", type=Path, default=_ROOT / "records", metavar="FOLDER")
    arguments = parser.parse_args(argv)
    if unknown := sorted(set(arguments.ids) - set(check_ids())):
        parser.error(f"no check is called {unknown[0]}. Choose from: {', '.join(check_ids())}")
    ids = arguments.ids or check_ids()

    if arguments.list:
        paths = (
            _path(arguments.records, check, scale) for check in ids for scale in get_args(Scale)
        )
        _print_verdicts([_read(path) for path in paths if path.exists()], arguments.json)
        return 0

    results, status = [], 0
    for check in ids:
        result, path = (
            _run(check, arguments.scale),
            _path(arguments.records, check, arguments.scale),
        )
        results.append(result)
        recorded = _read(path)["verdict"] if path.exists() else "inconclusive"
        if VERDICTS_FROM_BEST.index(result["verdict"]) > VERDICTS_FROM_BEST.index(recorded):
            print(f"{check} got worse: {result['verdict']}, not {recorded}", file=sys.stderr)
            status = 1
        if arguments.record:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(json.dumps(result, indent=1) + "\n", encoding="utf-8")
    _print_verdicts(results, arguments.json)
    return status


def _run(check: str, scale: Scale) -> dict[str, Any]:
    print(check, file=sys.stderr, flush=True)
    module = importlib.import_module(f"validation.{check.replace('/', '.')}")
    findings: list[Finding] = module.run(scale)
    for finding in findings:
        print(
            f"  {finding.verdict:<12} {finding.claim}: {finding.measured:.10g} against "
            f"{finding.expected:.10g}, tolerance {finding.tolerance:.2g}",
            file=sys.stderr,
        )
    return {
        "id": check,
        "scale": scale,
        "verdict": worst(finding.verdict for finding in findings),
        "versions": {name: version(name) for name in ("epitheory", "numpy", "scipy", "numba")},
        "findings": [asdict(finding) for finding in findings],
    }


def _path(folder: Path, check: str, scale: Scale) -> Path:
    return folder / scale / f"{check}.json"


def _read(path: Path) -> Any:
    return json.loads(path.read_text(encoding="utf-8"))


def _print_verdicts(results: list[dict[str, Any]], as_json: bool) -> None:
    rows = [{key: result[key] for key in ("id", "scale", "verdict")} for result in results]
    if as_json:
        print(json.dumps(rows))
    else:
        for row in rows:
            print("{id:<44} {scale:<9} {verdict}".format(**row))


if __name__ == "__main__":
    sys.exit(main())
