"""What every result has."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from epitheory._output import PathLike
from epitheory.results.citation import bibtex
from epitheory.results.encoding import encode, write_json
from epitheory.results.provenance import Provenance

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """An answer, with what is needed to trust, cite and repeat it.

    Attributes
    ----------
    notes
        What a reader of the numbers should know.
    converged
        False, with a warning, for a simulation that stopped short of its target and for a
        theory's steady state that is unstable.
    events
        The number of changes of state that a simulation made; None for other methods.
    provenance
        The inputs, network hash, seed and versions.
    """

    notes: tuple[str, ...] = ()
    converged: bool = True
    events: int | None = None
    provenance: Provenance = field(default_factory=Provenance, repr=False)

    def cite(self) -> str:
        """Return BibTeX for the library and for the method that was used."""
        return bibtex(self.provenance.references)

    def save(self, path: PathLike) -> None:
        """Write the whole result as JSON, which `load` reads back."""
        write_json({"result": encode(self)}, path)

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Return a Matplotlib figure of the result, and write it to `path` if one is given."""
        from epitheory import plotting
        from epitheory.results.figures import figure_of

        return plotting.save_figure(figure_of(self), path)
