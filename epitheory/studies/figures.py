"""The plots of finite-size scaling."""

import itertools
import math
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epitheory._checks import one_of
from epitheory._output import PathLike
from epitheory.plotting import COLOURS, add_legend, new_axes, plain_log_ticks, save_figure
from epitheory.studies.averages import average
from epitheory.studies.axes import described
from epitheory.studies.quantities import METHOD_DIMENSION, error_of
from epitheory.studies.scaling import Extrapolation, LocalSlopes, PowerLaw, local_slopes

if TYPE_CHECKING:
    import xarray as xr

_MARKERS = "os^Dv<>PX*h"
_MOST_CURVES = 24


def plot_scaling(
    table: "xr.Dataset",
    quantity: str,
    *,
    size: str,
    slopes: bool = False,
    path: PathLike | None = None,
) -> Figure:
    """Draw a quantity against the axis `size`, with a curve for each choice on the other axes.

    Parameters
    ----------
    table
        What `sweep` or `average` returned.
    quantity
        Such as ``"rate"``.
    size
        An axis of numbers, such as ``"n"``. Both scales are logarithmic.
    slopes
        Draw the local slopes in place of the values.
    path
        Where to write the figure, as PNG, PDF or SVG.

    Examples
    --------
    >>> import tempfile
    >>> from epitheory.studies import Study, sweep
    >>> stars = {"model": "star", "leaves": [4, 16, 64]}
    >>> study = Study(question="threshold", methods="qmf", process="sis", network=stars)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     table = sweep(study, f"{folder}/stars.db", workers=1)
    >>> (axes,) = plot_scaling(table, "rate", size="leaves", slopes=True).axes
    >>> axes.lines[0].get_xydata().round(6).tolist()  # the rate is one over the root of the leaves
    [[8.0, -0.5], [32.0, -0.5]]
    """
    table = average(table) if "sample" in table.dims else table
    one_of("quantity", quantity, [name for name in table.data_vars if error_of(name) in table])
    one_of("axis", size, [name for name in table[quantity].dims if table[name].dtype.kind in "if"])
    others = [name for name in table[quantity].dims if name != size]
    if (count := math.prod(table.sizes[name] for name in others)) > _MOST_CURVES:
        raise ValueError(f"That is {count:,} curves. Choose some, with table.sel(...).")
    figure, axes = new_axes("", size, f"local slope of {quantity}" if slopes else quantity)
    styles = zip(itertools.cycle(COLOURS), itertools.cycle(_MARKERS))
    entries: list[tuple[object, str]] = []
    for place in np.ndindex(*(table.sizes[name] for name in others)):
        curve = table.isel(dict(zip(others, place, strict=True))).sortby(size)
        names = [_named(name, curve[name].item()) for name in others if table.sizes[name] > 1]
        x, y, e = (curve[name].values for name in (size, quantity, error_of(quantity)))
        shown = np.isfinite(y) & (y > 0) & (x > 0)
        if hidden := np.count_nonzero(~shown & ~np.isnan(y)):
            names.append(f"{hidden} off the scale")
        x, y, e = x[shown], y[shown], np.nan_to_num(e[shown], posinf=0.0)
        if x.size > slopes:
            if slopes:
                local = local_slopes(x, y, np.maximum(e, 1e-10 * y))
                x, y, e = local.sizes, local.slopes, local.errors
        elif hidden:
            x = y = e = np.empty(0)
        else:
            continue
        colour, marker = next(styles)
        drawn = axes.errorbar(x, y, e, marker=marker, ms=4, lw=1, color=colour)
        entries.append((drawn, ", ".join(names) or quantity))
    if not any(len(line.get_xydata()) for line in axes.lines):  # type: ignore[arg-type]
        raise ValueError(f"There are too few positive, finite values of {quantity} to draw.")
    _logarithmic(axes, "x" if slopes else "xy")
    add_legend(axes, entries)
    return save_figure(figure, path)


def power_law_figure(fit: PowerLaw, size: str, quantity: str, path: PathLike | None) -> Figure:
    """Draw the points and the fitted line."""
    figure, axes = new_axes(_goodness(fit), size, quantity)
    ends = fit._points.sizes[[0, -1]]
    (line,) = axes.plot(ends, fit(ends), color=COLOURS[1], lw=1.2)
    add_legend(axes, [(_dots(axes, *fit._points), quantity), (line, f"exponent {fit.exponent}")])
    _logarithmic(axes, "xy")
    return save_figure(figure, path)


def slopes_figure(local: LocalSlopes, size: str, path: PathLike | None) -> Figure:
    """Draw the local slopes."""
    figure, axes = new_axes("", size, "local slope")
    _dots(axes, local.sizes, local.slopes, local.errors)
    _logarithmic(axes, "x")
    return save_figure(figure, path)


def extrapolation_figure(
    fit: Extrapolation, size: str, quantity: str, path: PathLike | None
) -> Figure:
    """Draw the points and the fit, which meets the vertical axis at the limit."""
    figure, axes = new_axes(_goodness(fit), f"1 / {size}^{float(fit.exponent):.3g}", quantity)
    sizes, values, errors = fit._points
    small = np.linspace(0, sizes[0] ** -fit.exponent, 200)
    curve = np.polyval([*fit.amplitudes[::-1], fit.limit], small)
    (line,) = axes.plot(small, curve, color=COLOURS[1], lw=1.2)
    limit = axes.errorbar(0, fit.limit, fit.limit.error, fmt="s", ms=5, capsize=3, color="0")
    dots = _dots(axes, sizes**-fit.exponent, values, errors)
    add_legend(axes, [(dots, quantity), (line, "fit"), (limit, f"limit {fit.limit}")])
    return save_figure(figure, path)


def _dots(axes: Axes, x: Any, y: Any, errors: Any) -> object:
    return axes.errorbar(x, y, errors, fmt="o", ms=4, lw=1, color=COLOURS[0], zorder=3)


def _named(axis: str, label: Any) -> str:
    return str(label) if axis == METHOD_DIMENSION else f"{axis} = {described(label)}"


def _goodness(fit: PowerLaw | Extrapolation) -> str:
    if math.isnan(fit.chi_squared):
        return "unweighted fit"
    return f"χ² = {fit.chi_squared:.3g} for {fit.degrees_of_freedom} d.o.f., p = {fit.p_value:.2g}"


def _logarithmic(axes: Axes, which: str) -> None:
    for name in which:
        axes.set(**{f"{name}scale": "log"})
        plain_log_ticks(axes.xaxis if name == "x" else axes.yaxis)
