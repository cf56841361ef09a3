"""One thread's engine and buffers, and the blocks of runs that it makes."""

import math
from dataclasses import dataclass, field

import numpy as np

from epitheory._types import Floats, Indices, Ints
from epitheory.simulation.engines.core import EngineMaker, Record, unshared
from epitheory.simulation.engines.journal import Journal, new_journal
from epitheory.simulation.transient import kernel
from epitheory.simulation.transient.kernel import Desk, Plan, Sheet
from epitheory.simulation.workers import STEPS_PER_SLICE

_SPARE_VISITS = 1 << 18


@dataclass
class Diary:
    """What is remembered of a run that is kept."""

    keeps_log: bool
    times: list[Floats] = field(default_factory=list)
    changes: list[Indices] = field(default_factory=list)
    first_infection: Floats = field(default_factory=lambda: np.empty(0))


@dataclass
class Block:
    """Consecutive runs, of which the first `done` are complete."""

    sheet: Sheet
    diary: Diary | None
    """A run that is kept has a block to itself."""
    done: int = 0
    steps: int = 0
    is_closed: bool = False
    """Set last, so that another thread which sees it finds everything in place."""
    chunks: list[Record] = field(default_factory=list)

    @classmethod
    def blank(cls, plan: Plan, first_run: int, size: int, diary: Diary | None) -> "Block":
        """Return a block in which nothing is done."""
        counts = np.empty((size, plan.times.size, plan.is_active.size), dtype=np.int64)
        facts = np.zeros((size, 4), dtype=np.int64)
        return cls(Sheet(first_run, np.empty(size), facts, counts), diary)

    @property
    def is_complete(self) -> bool:
        """Whether all its runs are done."""
        return self.done == self.sheet.ends.size

    def column(self, fact: int) -> Ints:
        """Return one of the facts for each complete run."""
        return self.sheet.facts[: self.done, fact]

    def visits(self) -> Record:
        """Return the nodes that the complete runs wrote down, run after run."""
        written = np.concatenate([np.empty(0, dtype=np.uint32), *self.chunks])
        return written[: self.column(kernel.VISITS).sum()]


class Lane:
    """Works through one block after another."""

    def __init__(self, make_engine: EngineMaker, plan: Plan) -> None:
        self._plan = plan
        self._engine = make_engine(np.random.SeedSequence(0))  # every run seeds it again
        self._journal: Journal = getattr(self._engine, "journal", new_journal(None))
        followed = plan.n_nodes if self._journal.times.size else 0
        self._desk = Desk(
            unshared(np.zeros(6, dtype=np.int64)),
            np.empty(self._engine.core.record_words, dtype=np.uint32),
            unshared(np.zeros(plan.n_nodes, dtype=np.bool_)),
            np.empty(plan.n_nodes + _SPARE_VISITS if plan.visits.any() else 0, dtype=np.uint32),
            np.full(followed, math.inf),
            np.empty(followed, dtype=np.int32),
        )

    def begin(self, block: Block) -> None:
        """Turn to a new block."""
        cursor, first = self._desk.cursor, block.sheet.first_run
        cursor[kernel.RUN], cursor[kernel.STOP] = first, first + block.sheet.ends.size
        cursor[kernel.OBSERVED] = -1

    def work(self, block: Block) -> int:
        """Go on with the block for a slice, and return the events made."""
        engine, journal, desk = self._engine, self._journal, self._desk
        events = int(engine.core.events[0])
        block.steps += kernel.make_runs(
            engine, journal, self._plan, desk, block.sheet, STEPS_PER_SLICE
        )
        block.done = int(desk.cursor[kernel.RUN]) - block.sheet.first_run
        if n_visits := desk.cursor[kernel.N_VISITS]:
            block.chunks.append(desk.visits[:n_visits].copy())
            desk.cursor[kernel.N_VISITS] = 0
        if diary := block.diary:
            if diary.keeps_log:
                diary.times.append(journal.times[: journal.length[0]].copy())
                diary.changes.append(journal.changes[: journal.length[0]].copy())
            if block.is_complete:
                diary.first_infection = desk.first_infection.copy()
        block.is_closed = block.is_complete
        return int(engine.core.events[0]) - events
