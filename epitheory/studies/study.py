"""The description of a sweep."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from epitheory._output import PathLike
from epitheory._types import Question
from epitheory.studies.plan import Plan, make_plan


@dataclass(frozen=True, kw_only=True, eq=False)
class Study:
    """One question, asked of every combination of some processes, networks and methods.

    The arguments are the keys of a study file, and a list is an axis. The study is checked, and
    its network files are read, when it is made.

    Parameters
    ----------
    question
        ``"threshold"``, ``"steady_state"``, ``"trajectory"``, ``"lifespan"`` or ``"final_size"``.
    methods
        A list of method objects, their names, or recipes such as
        ``{"name": "simulation", "rtol": 0.02}``.
    process
        A process, or a recipe such as ``{"name": "sirs", "waning": [0.1, 1.0]}``.
    network
        A network, or a recipe with a ``"model"`` or a ``"file"``.
    seed
        Every network's and every simulation's seed follows from it.
    samples
        The number of networks, or of repeats on a fixed network, at each point.
    times, initial
        The further arguments of the question.
    keep_arrays
        Store each whole result, with its per-node arrays, for `full_result`.
    folder
        Where relative paths of network files start.

    Examples
    --------
    >>> Study(
    ...     question="threshold",
    ...     methods=["qmf", "pqmf"],
    ...     process={"name": "sirs", "waning": [0.1, 1.0]},
    ...     network={"model": "power_law", "n": [1000, 10000], "exponent": 2.7},
    ...     samples=10,
    ... )
    <Study: threshold, 80 tasks; waning: 2, n: 2, sample: 10, method: 2>
    """

    question: Question
    methods: Any
    process: Any
    network: Any
    seed: int = 0
    samples: int = 1
    times: Any = None
    initial: Any = None
    keep_arrays: bool = False
    folder: PathLike = "."
    _plan: Plan = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_plan", make_plan(self))

    @property
    def axes(self) -> Mapping[str, tuple[Any, ...]]:
        """The labels along each axis, ending with ``sample`` and ``method``."""
        return dict(self._plan.axes)

    @property
    def n_tasks(self) -> int:
        """The number of questions to ask."""
        return len(self._plan.points)

    def __repr__(self) -> str:
        sizes = ", ".join(f"{name}: {len(labels)}" for name, labels in self.axes.items())
        return f"<Study: {self.question}, {self.n_tasks:,} tasks; {sizes}>"
