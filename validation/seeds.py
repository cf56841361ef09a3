"""Which seeds a check is run with, and when its record has to be made again."""

from validation.checks import figure_of
from validation.findings import Scale
from validation.lab import SEED
from validation.ledger import is_of_a_paper
from validation.records import Record

PAPER_SEEDS = (3, 4)
"""For the runs that judge a paper. The criteria were written in view of the seeds 1 and 2.

A figure whose criteria or sizes changed in view of these two takes a later one, with ``--seed``.
"""

_CHEAP_SECONDS = 300


def next_seed(check: str, scale: Scale, record: Record | None) -> int | None:
    """Return the seed of the run that this record still lacks, if any."""
    if scale == "quick" or not is_of_a_paper(check):
        return None if record else SEED
    if record and not lacks_second_seed(record):
        return None
    return next(seed for seed in PAPER_SEEDS if not record or seed != record.seed)


def lacks_second_seed(record: Record) -> bool:
    """Return whether a figure has one run, although it is cheap or a verdict is near an edge."""
    if record.repeats or record.scale == "quick" or not is_of_a_paper(record.id):
        return False
    return record.seconds < _CHEAP_SECONDS or any(f.is_near_an_edge for f in record.findings)


def is_current(record: Record) -> bool:
    """Return whether the record was measured for today's criteria, at today's sizes."""
    if (figure := figure_of(record.id)) is None:
        return True
    lacks_data = any(claim.findings and v == "unjudged" for claim, v in record.claims)
    return record.effort == figure.EFFORT[record.scale] and not (record.rejudged or lacks_data)
