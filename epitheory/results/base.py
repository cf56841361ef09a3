"""What every result has."""

from dataclasses import dataclass, field

from epitheory.results.provenance import Provenance


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """An answer, with what is needed to trust, cite and repeat it.

    Attributes
    ----------
    notes
        What a reader of the numbers should know.
    converged
        False only for a simulation that stopped short of its target, with a warning.
    events
        The number of changes of state that a simulation made; None for other methods.
    provenance
        The inputs, network hash, seed and versions.
    """

    notes: tuple[str, ...] = ()
    converged: bool = True
    events: int | None = None
    provenance: Provenance = field(default_factory=Provenance, repr=False)
