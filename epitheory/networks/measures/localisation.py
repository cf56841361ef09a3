"""On how few nodes a pattern sits."""

import numpy as np
from numpy.typing import ArrayLike

from epitheory._types import Floats


def ipr(vector: ArrayLike) -> float:
    r"""Return the inverse participation ratio, :math:`\sum x^4 / (\sum x^2)^2`.

    It is :math:`1/N` for an even vector, 1 for one on a single node, and NaN for zeros: note 15
    of :cite:t:`arruda2018`.

    Examples
    --------
    >>> ipr([3, 3, 0, 0])
    0.5
    """
    return float(ipr_terms(vector).sum())


def ipr_terms(vector: ArrayLike) -> Floats:
    """Return each entry's term of `ipr`."""
    array = np.asarray(vector)
    if array.ndim != 1 or not array.size or array.dtype.kind not in "biufc":
        raise ValueError(
            "The inverse participation ratio needs one number for each node, such as a mode's "
            "vector or a result's activity. These are None where there is no mode or threshold."
        )
    sizes = np.abs(array * 1.0)
    squares = (sizes / (sizes.max() or np.nan)) ** 2
    return np.asarray((squares / squares.sum()) ** 2)
