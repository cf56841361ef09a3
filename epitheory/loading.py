"""Reading back what ``save`` wrote."""

import json
from pathlib import Path

from epitheory import results
from epitheory._output import PathLike
from epitheory.comparison import Comparison, PhaseCurve, PhaseDiagram
from epitheory.results import Result
from epitheory.results.encoding import FORMAT, decode


def load(path: PathLike) -> Result | Comparison | PhaseDiagram:
    """Return what ``save`` wrote to `path`, in any release so far.

    Examples
    --------
    >>> import tempfile
    >>> from epitheory import SIS, networks, threshold
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     threshold(SIS(), networks.star(16), method="qmf").save(f"{folder}/star.json")
    ...     load(f"{folder}/star.json").rate
    0.25
    """
    if not Path(path).exists():
        raise FileNotFoundError(f"There is no file {path}.")
    damaged = f"{path} is not a result saved by epitheory, or it is damaged"
    try:
        document = json.loads(Path(path).read_bytes())
        is_newer = document["format"] > FORMAT
        if not is_newer:
            classes = [getattr(results, name) for name in results.__all__]
            found = decode(document["result"], [*classes, Comparison, PhaseCurve, PhaseDiagram])
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError) as error:
        raise ValueError(f"{damaged} ({type(error).__name__}: {error}).") from None
    if is_newer:
        raise ValueError(
            f"{path} has format {document['format']}, and this release reads up to {FORMAT}. "
            "Upgrade epitheory."
        )
    if not isinstance(found, Result | Comparison | PhaseDiagram):
        raise ValueError(f"{damaged}.")
    return found
