"""Averages over networks and over time, and a theory's mean distance from simulation."""

import math
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from epitheory._checks import one_of
from epitheory._types import Floats
from epitheory.results import Estimate
from epitheory.studies.table import task_cells
from epitheory.studies.tasks import error_of, needed

if TYPE_CHECKING:
    import xarray as xr


_SIZES = ("n_nodes", "n_edges", "max_degree")


def average(
    table: "xr.Dataset", *, incomplete: Literal["refuse", "drop", "keep"] = "refuse"
) -> "xr.Dataset":
    r"""Average each quantity over the samples, with an error that includes their spread.

    Parameters
    ----------
    table
        What `sweep` returned, or a selection from it.
    incomplete
        What to do if a task failed, is pending or did not converge. ``"drop"`` leaves those out,
        which can bias the mean, since the slow cases are the ones that stop short. ``"keep"``
        leaves out only those that have no number.

    Returns
    -------
    xarray.Dataset
        For a quantity such as ``rate``: its mean, ``rate_error``, and the standard deviation
        between the samples, ``rate_spread``. Also the networks' mean sizes, and the number of
        ``samples`` that each mean has.

    Notes
    -----
    Of :math:`n` samples with standard deviation :math:`s` and errors :math:`e_i`, the mean has
    the error :math:`\max(s, \sqrt{\langle e_i^2 \rangle}) / \sqrt{n}`. The spread :math:`s`
    already holds the simulations' noise, so the :math:`e_i` are not added; they only keep a few
    samples that agree by chance from giving too small an error. One random network says nothing
    about the spread, so there the error is NaN.

    Examples
    --------
    >>> import tempfile
    >>> from epitheory.studies import Study, sweep
    >>> cubic = {"model": "random_regular", "n": 8, "degree": 3}
    >>> study = Study(question="threshold", methods="qmf", process="sis", network=cubic, samples=3)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     means = average(sweep(study, f"{folder}/cubic.db", workers=1))
    >>> round(means.rate.item(), 6), means.samples.item()  # one over the degree, on each network
    (0.333333, 3)
    """
    one_of("value of incomplete:", incomplete, ("refuse", "drop", "keep"))
    if "sample" not in table.dims or "status" not in table:
        raise ValueError("average needs a study's table, with its 'status' and its samples.")
    if incomplete == "refuse":
        _refuse_incomplete(table)
    used = table.status.isin(["done", "unconverged"] if incomplete == "keep" else ["done"])
    count = used.sum("sample")
    n = count.where(count > 0)
    spread_is_known = (count > 1) | ~table.random_network.any("sample")

    def mean(values: "xr.DataArray") -> "xr.DataArray":
        return values.where(used, 0).sum("sample", skipna=False) / n

    averages = {}
    with np.errstate(invalid="ignore", over="ignore"):  # a threshold or a lifetime may be infinite
        for name in [name for name in table.data_vars if error_of(name) in table]:
            centre = mean(table[name])
            spread = np.sqrt(mean((table[name] - centre) ** 2) * n / (n - 1).where(n > 1))
            noise = np.sqrt(mean(table[error_of(name)] ** 2))
            error = np.maximum(spread.where(n > 1, 0), noise) / np.sqrt(n)
            averages[name] = centre
            averages[error_of(name)] = error.where(spread_is_known)
            averages[f"{name}_spread"] = spread
    averages |= {name: mean(table[name]) for name in _SIZES if name in table}
    return needed("xarray").Dataset({**averages, "samples": count}, attrs=table.attrs)


def _refuse_incomplete(table: "xr.Dataset") -> None:
    statuses = table.status.values[task_cells(table)]
    names, counts = np.unique(statuses[statuses != "done"], return_counts=True)
    if names.size:
        listed = ", ".join(f"{count:,} {name}" for name, count in zip(names, counts, strict=True))
        raise ValueError(
            f"Of {statuses.size:,} tasks, some are not done: {listed}. Finish them, or give "
            "incomplete='drop' to leave them out, or 'keep' to use unconverged numbers too."
        )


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
