"""How far a theory is from simulation, over a whole phase diagram."""

import math

import numpy as np
from numpy.typing import ArrayLike

from epitheory._types import Floats
from epitheory.results import Estimate


def theory_error(theory: ArrayLike, runs: ArrayLike) -> Estimate:
    r"""Return the mean absolute difference between single runs and a theory.

    Parameters
    ----------
    theory
        The theory's value at each point of the diagram; or one for each run, if the runs are on
        different networks.
    runs
        The value of each simulation, by [point, run].

    Notes
    -----
    At each point, :math:`\mathrm{Err} = \langle |\rho^{MC} - \rho^{MF}| \rangle` over the runs,
    Eq. (168) of :cite:t:`arruda2018`. The result is its mean over the :math:`n` points, with the
    error :math:`s / \sqrt{n}` of Eq. (169). The scatter of single runs counts, so even a perfect
    theory scores above zero.

    Examples
    --------
    >>> theory_error([0.2, 0.5], [[0.1, 0.3], [0.2, 0.2]])  # Err is 0.1 and 0.3
    0.20 ± 0.10
    """
    predicted, simulated = np.asarray(theory, dtype=float), np.asarray(runs, dtype=float)
    if simulated.ndim != 2 or predicted.shape not in (simulated.shape, simulated.shape[:1]):
        raise ValueError(
            "Give runs by [point, run], and theory by [point] or [point, run]; got the shapes "
            f"{simulated.shape} and {predicted.shape}."
        )
    if len(simulated) < 2 or simulated.size == 0:
        raise ValueError("The standard error needs at least two points, with a run at each.")
    if not (np.isfinite(predicted).all() and np.isfinite(simulated).all()):
        raise ValueError(
            "A value is missing or infinite. Finish the study, or leave out its point."
        )
    by_point = np.abs(simulated - predicted.reshape(len(simulated), -1)).mean(axis=1)
    return Estimate(by_point.mean(), by_point.std(ddof=1) / math.sqrt(by_point.size))


def time_average(times: ArrayLike, values: ArrayLike, *, start: float) -> float | Floats:
    r"""Return the average from `start` to the last time; each value lasts until the next time.

    The last axis of `values` runs over `times`. With the times of a run's events, the average is
    exact.

    Notes
    -----
    This is Eq. (170) of :cite:t:`arruda2018`, divided by the length of the window,
    :math:`t_{max} - t_s`. The printed :math:`1 / t_s` equals that only if
    :math:`t_{max} = 2 t_s`.

    Examples
    --------
    >>> time_average([0, 2, 5], [1.0, 0.6, 0.0], start=1)  # (1 + 3 * 0.6) / 4
    0.7
    """
    when, what = np.asarray(times, dtype=float), np.asarray(values, dtype=float)
    if when.ndim != 1 or when.size < 2 or what.shape[-1:] != when.shape:
        raise ValueError("Give at least two times, and a value for each along the last axis.")
    if not (np.isfinite(when).all() and (np.diff(when) >= 0).all()):
        raise ValueError("The times must be finite and in order.")
    if not when[0] <= start < when[-1]:
        raise ValueError(f"start must be from {when[0]:g} to below {when[-1]:g}; got {start}.")
    lasts = np.diff(np.maximum(when, start))
    mean = what[..., :-1][..., lasts > 0] @ lasts[lasts > 0] / (when[-1] - start)
    return mean if mean.ndim else float(mean)
