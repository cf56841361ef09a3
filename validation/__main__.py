"""Run checks, and compare their verdicts with the recorded ones."""

import argparse
import json
import multiprocessing
import os
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path
from typing import TypeAlias, get_args

from validation.checks import Outcome, attempt, check_ids, figure_of
from validation.drawing import save
from validation.findings import Scale
from validation.lab import MissingDataError
from validation.records import RECORDS, Record, regressions
from validation.seeds import is_current, next_seed

_STORES = Path(__file__).parent / "stores"

_Step: TypeAlias = tuple[str, Outcome, Record | None]
"""A check, the outcome of one run, and the record with the other seeds that it belongs to."""


def main(argv: Sequence[str] | None = None) -> int:
    """Return 1 if a check fails to run, does worse than its record, or differs and has none."""
    parser = _parser()
    arguments = parser.parse_args(argv)
    ids = _chosen(arguments.ids, parser)
    if arguments.list:
        records = (Record.read(i, s, arguments.records) for i in ids for s in get_args(Scale))
        _print_verdicts([record for record in records if record], arguments.json)
        return 0
    if arguments.recorded and arguments.seed is not None:
        parser.error("--recorded computes nothing, so it takes no --seed")

    results, status = {}, 0
    for check, result, whole in (_rejudged if arguments.recorded else _seeded)(ids, arguments):
        if isinstance(result, MissingDataError):
            named = check in arguments.ids
            print(f"{check} {'cannot run' if named else 'is skipped'}. {result}", file=sys.stderr)
            status = 1 if named else status
            continue
        if isinstance(result, str):
            print(f"{check} failed to run:\n{result}", file=sys.stderr)
            status = 1
            continue
        assert whole is not None
        results[check] = whole if arguments.seed is None else result
        _print_findings(result)
        for text in regressions(result, Record.read(check, arguments.scale, arguments.records)):
            print(f"{check} got worse: {text}", file=sys.stderr)
            status = 1
        if arguments.record:
            whole.write(arguments.records)
        if arguments.plots and (figure := figure_of(check)):
            arguments.plots.mkdir(parents=True, exist_ok=True)
            save(figure.draw(result.data), arguments.plots / check.replace("/", "-"))
    _print_verdicts([results[check] for check in ids if check in results], arguments.json)
    return status


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m validation", description=__doc__)
    add = parser.add_argument
    add("ids", nargs="*", metavar="ID", help="checks, or groups such as waning (default: all)")
    add("--scale", choices=get_args(Scale), default="quick")
    add("--list", action="store_true", help="print the recorded verdicts only")
    add("--json", action="store_true", help="print the verdicts as JSON")
    add("--plots", type=Path, metavar="FOLDER", help="draw the figures there, as PDF and PNG")
    add("--seed", type=_whole(0), metavar="N", help="run the figures with this seed alone")
    add("--recorded", action="store_true", help="judge and draw the recorded numbers again")
    add("--missing", action="store_true", help="make only the runs that the records lack")
    add("--record", action="store_true", help="store the results as the record")
    add("--records", type=Path, default=RECORDS, metavar="FOLDER")
    add("--store", type=Path, metavar="FILE", help="where finished tasks are kept for resuming")
    add("--workers", type=_whole(1), default=os.cpu_count() or 1, metavar="N", help="for figures")
    add("--scheduler", metavar="ADDRESS", help="run the figures' studies on this Dask cluster")
    return parser


def _whole(least: int) -> Callable[[str], int]:
    def number(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"give a whole number from {least}; got {text}")
        return int(text)

    return number


def _chosen(names: list[str], parser: argparse.ArgumentParser) -> list[str]:
    known, chosen = check_ids(), []
    for name in names:
        if not (matches := [i for i in known if name.rstrip("/") in (i, i.split("/")[0])]):
            parser.error(f"no check is called {name}. Choose from: {', '.join(known)}")
        chosen += matches
    return list(dict.fromkeys(chosen or known))


def _seeded(ids: list[str], arguments: argparse.Namespace) -> Iterator[_Step]:
    """Run every check with its first seed, and then those that need it with a second."""
    known: dict[str, Record] = {}
    if arguments.missing or arguments.seed is not None:
        records = (Record.read(check, arguments.scale, arguments.records) for check in ids)
        known = {record.id: record for record in records if record and is_current(record)}

    def due(check: str) -> int | None:
        if arguments.seed is None:
            return next_seed(check, arguments.scale, known.get(check))
        done = [run.seed for run in known[check].runs] if check in known else []
        return None if arguments.missing and {arguments.seed, None} & {*done} else arguments.seed

    while seeds := {check: seed for check in ids if (seed := due(check)) is not None}:
        ids = []
        for check, result in _computed(seeds, arguments):
            if isinstance(result, Record):
                known[check] = known[check].including(result) if check in known else result
                ids += [check] if arguments.seed is None else []
            yield check, result, known.get(check)


def _computed(
    seeds: dict[str, int], arguments: argparse.Namespace
) -> Iterator[tuple[str, Outcome]]:
    """Yield each check's outcome with its seed."""
    scale: Scale = arguments.scale
    with tempfile.TemporaryDirectory() as scratch:
        # A store that outlived the run would hide a regression from the next one.
        folder = Path(scratch) if scale == "quick" else _STORES
        folder.mkdir(exist_ok=True)
        store = arguments.store or folder / f"{scale}.db"
        # Quick tasks are too short to share out, so there whole checks run side by side.
        if scale == "quick" and min(len(seeds), arguments.workers) > 1 and not arguments.scheduler:
            context = multiprocessing.get_context("spawn")
            with ProcessPoolExecutor(arguments.workers, context) as pool:
                # The longest go first, so that no core idles at the end.
                futures = {
                    pool.submit(attempt, check, seeds[check], scale, store, 1, None): check
                    for check in sorted(seeds, key=lambda check: -_quick_seconds(check))
                }
                yield from ((futures[future], future.result()) for future in as_completed(futures))
            return
        for check, seed in seeds.items():
            yield check, attempt(check, seed, scale, store, arguments.workers, arguments.scheduler)


def _quick_seconds(check: str) -> float:
    record = Record.read(check, "quick")
    return record.seconds if record else 0.0


def _rejudged(ids: list[str], arguments: argparse.Namespace) -> Iterator[_Step]:
    for check in ids:
        record, figure = Record.read(check, arguments.scale, arguments.records), figure_of(check)
        if record is None:
            print(f"{check} has no record at the scale {arguments.scale}", file=sys.stderr)
        else:
            record = record.judged_by(figure.judge) if figure else record
            yield check, record.runs[0], record


def _print_findings(record: Record) -> None:
    seed = "" if record.seed is None else f", seed {record.seed}"
    print(f"{record.id} ({record.seconds:.1f} s{seed})", file=sys.stderr)
    for finding in record.findings:
        print(
            f"  {finding.verdict:<12} {finding.claim}: {finding.measured:.6g} {finding.relation} "
            f"{finding.expected:.6g}? Tolerance {finding.tolerance:.2g}, "
            f"control {finding.control:.4g}",
            file=sys.stderr,
            flush=True,
        )
    for claim, verdict in record.claims:
        if verdict == "unjudged":
            print(f"  {verdict:<12} {claim.says}", file=sys.stderr)


def _print_verdicts(records: list[Record], as_json: bool) -> None:
    if as_json:
        rows = [
            {"id": r.id, "scale": r.scale, "verdict": r.verdict, "claims": r.counts}
            for r in records
        ]
        print(json.dumps(rows))
        return
    for record in records:
        counts = ", ".join(f"{n} {verdict}" for verdict, n in record.counts.items() if n)
        print(f"{record.id:<44} {record.scale:<9} {record.verdict:<13} claims: {counts}")


if __name__ == "__main__":
    sys.exit(main())
