"""Arrays in, figure out. No window opens and no global state of Matplotlib changes."""

import io
import itertools
import math
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from epitheory._output import PathLike, check_writable, replacing
from epitheory._types import Floats, Mask

# Distinct also in grey and to colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#7F7F7F")
_DASHES = ("--", "-.", ":", "-")
_NEAR_PEAK = 0.2
_ROUGH = 3.0
"""A point is drawn faintly if its relative error is so many times the best near the top."""


class _InlineFigure(Figure):
    """A figure that a notebook shows although pyplot has never seen it."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


def check_plot_path(path: PathLike) -> str:
    """Return the format that the path asks for, or refuse the path."""
    formats = sorted(set(FigureCanvasBase.get_supported_filetypes()) - {"pgf", "raw", "rgba"})
    suffix = Path(path).suffix.lower().lstrip(".")
    if suffix not in formats:
        raise ValueError(f"Cannot tell a plot's format from {path}. End it in .png, .pdf or .svg.")
    check_writable(path)
    return suffix


def save_figure(figure: Figure, path: PathLike | None) -> Figure:
    """Write the figure if there is a path, and return it."""
    if path is not None:
        suffix = check_plot_path(path)
        with replacing(path) as draft:
            figure.savefig(draft, format=suffix, dpi=160)
    return figure


def new_axes(title: str, x_label: str, y_label: str) -> tuple[Figure, Axes]:
    """Return a figure with one pair of axes. Dollar signs in the texts stay dollar signs."""
    figure = _InlineFigure(figsize=(7.5, 4.2), layout="constrained")
    axes = figure.add_subplot()
    axes.set_title(textwrap.fill(title, 60), parse_math=False, fontsize="medium")
    axes.set_xlabel(x_label, parse_math=False)
    axes.set_ylabel(y_label, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def add_legend(axes: Axes, entries: Sequence[tuple[object, str]]) -> None:
    """Put a legend of plain texts beside the axes, where it hides no data."""
    handles, texts = zip(*entries, strict=True)
    legend = axes.legend(handles, texts, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)


def plain_log_ticks(axis: Axis) -> None:
    """Label a logarithmic axis with plain numbers, if it is too narrow for powers of ten alone."""
    low, high = axis.get_view_interval()
    span = high / low
    if span >= 100:
        return
    if span < 3:
        axis.set_major_locator(ticker.MaxNLocator(6, steps=(1, 2, 5, 10)))
    else:
        within_decade = (1, 1.5, 2, 3, 4, 5, 7) if span < 12 else (1, 2, 5)
        axis.set_major_locator(ticker.LogLocator(subs=within_decade))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:,.7g}"))
    axis.set_minor_locator(ticker.NullLocator())


def susceptibility_figure(
    title: str,
    curves: Mapping[str, tuple[Floats, Floats, Floats]],
    marks: Mapping[str, tuple[float, float]],
) -> Figure:
    """Draw curves of (rates, values, errors), and a vertical line for each (rate, error)."""
    figure, axes = new_axes(title, "rate", "susceptibility" if curves else "")
    entries: list[tuple[object, str]] = []
    shown = [rate for rate, _ in marks.values() if 0 < rate < math.inf]
    for (name, (rates, values, errors)), grey in zip(
        curves.items(), itertools.cycle(("0", "0.55"))
    ):
        if errors.any():
            entries += _measured_points(axes, name, grey, rates, values, errors)
        else:
            entries.append((axes.plot(rates, values, lw=1.2, color=grey)[0], name))
        shown += list(rates[values >= _NEAR_PEAK * values.max(initial=0)])
    styles = zip(itertools.cycle(COLOURS), itertools.cycle(_DASHES))
    for name, (rate, error) in marks.items():
        if not 0 < rate < math.inf:
            entries.append((axes.plot([], [], " ")[0], name))
        elif 0 < error < math.inf:
            band = axes.axvspan(rate - error, rate + error, color="0.88", lw=0, zorder=0)
            entries.append(((band, axes.axvline(rate, color="0", lw=0.8)), name))
        else:
            colour, dashes = next(styles)
            entries.append((axes.axvline(rate, color=colour, ls=dashes, lw=1.5), name))
    axes.set_xscale("log")
    if shown:
        margin = max(1.03, (max(shown) / min(shown)) ** 0.06)
        axes.set_xlim(min(shown) / margin, max(shown) * margin)
        plain_log_ticks(axes.xaxis)
    axes.set_ylim(bottom=0)
    if not curves:
        axes.set_yticks([])
    add_legend(axes, entries)
    return figure


def _measured_points(
    axes: Axes, name: str, colour: str, rates: Floats, values: Floats, errors: Floats
) -> list[tuple[object, str]]:
    """Draw the precise points in front of a search's rough ones, and return their legend."""
    high = (values >= values.max() / 2) & (values > 0) & (errors > 0)
    rough = np.zeros(values.size, dtype=bool)
    if high.any():
        rough = errors > _ROUGH * (errors[high] / values[high]).min() * values
    styles: list[tuple[Mask, str, dict[str, Any]]] = [
        (~rough, name, {"ms": 4.5, "lw": 1.2, "color": colour, "zorder": 3}),
        (rough, f"{name}, rough", {"ms": 3, "lw": 0.7, "color": "0.7", "mfc": "1", "zorder": 1}),
    ]
    return [
        (axes.errorbar(rates[kept], values[kept], errors[kept], fmt="o", **style), text)
        for kept, text, style in styles
        if kept.any()
    ]


def lines_figure(
    title: str,
    x_label: str,
    y_label: str,
    x: Floats,
    lines: Mapping[str, Floats],
    bands: Mapping[str, tuple[Floats, Floats]] | None = None,
) -> Figure:
    """Draw named lines and shaded bands over one x axis."""
    figure, axes = new_axes(title, x_label, y_label)
    entries: list[tuple[object, str]] = [
        (axes.plot(x, y, color=colour, marker="o" if x.size == 1 else "")[0], name)
        for (name, y), colour in zip(lines.items(), itertools.cycle(COLOURS))
    ]
    for name, (low, high) in (bands or {}).items():
        entries.append((axes.fill_between(x, low, high, color="0.85", lw=0), name))
    axes.set_ylim(bottom=0)
    if len(entries) > 1:
        add_legend(axes, entries)
    return figure


def counts_figure(title: str, x_label: str, probabilities: Floats) -> Figure:
    """Draw the probability of each whole number from 0 upwards, where it is not negligible."""
    figure, axes = new_axes(title, x_label, "probability")
    likely = np.flatnonzero(probabilities > 1e-5 * probabilities.max())
    edges = np.arange(likely[0], likely[-1] + 2) - 0.5
    axes.stairs(probabilities[likely[0] : likely[-1] + 1], edges, fill=True, color=COLOURS[0])
    axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    return figure


def values_figure(title: str, x_label: str, values: Mapping[str, tuple[float, float]]) -> Figure:
    """Draw one row for each named (value, error)."""
    figure, axes = new_axes(title, x_label, "")
    numbers, errors = np.array(list(values.values())).T
    rows = np.arange(len(values))
    axes.errorbar(numbers, rows, xerr=errors, fmt="o", color=COLOURS[0])
    axes.set_yticks(rows, list(values), parse_math=False)
    axes.invert_yaxis()
    axes.grid(axis="y", color="0.9")
    return figure
