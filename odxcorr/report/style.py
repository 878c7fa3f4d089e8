"""What all plots share. Each colour has one meaning, and they are Okabe and Ito's, for colour-blind readers."""

import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator
from matplotlib.transforms import offset_copy

from odxcorr.datasets.conjunction_view import threshold_of
from odxcorr.earth.time import format_duration
from odxcorr.errors import printable
from odxcorr.report.dates import DateFormatter, DateLocator
from odxcorr.report.layout import CELL, PageFigure

WITH, WITHOUT = "#0072B2", "#D55E00"  # with cross terms, and without
ESTIMATE = "#009E73"
CROSSLINK = "#E69F00"
REJECTED = "#CC79A7"
BAND = "#D9D9D9"
COAST = "#999999"
INK, GREY = "#222222", "#707070"
SIDES: tuple[dict[str, Any], ...] = (
    {"color": WITH, "linestyle": "-", "label": "with cross terms"},
    {"color": WITHOUT, "linestyle": "--", "label": "without"},
)
MARKERS = "osDv<>PX*p"
DASHES = ("-", "--", ":", "-.")


def prepare_axes(ax: Axes | None) -> Axes:
    """Return the caller's axes, or those of a new figure, in our style."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def literal(text: object, length: int = 40) -> str:
    """Return a user's text so that matplotlib shows it as typed."""
    shown = printable(str(text))
    shown = shown if len(shown) <= length else shown[: length - 3] + "..."
    if shown.startswith("_"):  # a legend would leave such a label out
        shown = "\u200b" + shown
    return shown.replace("$", r"\$")


def pair_title(dataset: xr.Dataset, event: int, span: int | None = None) -> str:
    title = " and ".join(literal(dataset[name].values[event], 26) for name in ("object_1", "object_2"))
    if len(title) > 28:
        title = "\n" + title
    if span is not None and not np.isnan(dataset.span.values[span]):
        title += f", span {format_duration(dataset.span.values[span])}"
    return title


def time_axis(ax: Axes, times: Any, origin: np.datetime64) -> Any:
    """Label the x axis with UTC dates, and return `times` on it: in hours since the whole hour before `origin`."""
    start = origin.astype("datetime64[h]")
    ax.xaxis.set_major_locator(DateLocator(start))
    ax.xaxis.set_major_formatter(DateFormatter(start))
    ax.set_xlabel(f"UTC, from {start.astype('datetime64[D]')}")
    return (np.asarray(times) - start) / np.timedelta64(3600, "s")


def log_axis(ax: Axes, axis: str, values: Any, decades: float = np.inf) -> None:
    """Give the axis "x" or "y" a logarithmic scale for the positive `values`, or for their top `decades`."""
    exponents = np.log10([x for x in np.ravel(values) if 0 < x < np.inf] or [1.0])
    high = exponents.max()
    low = max(exponents.min(), high - decades)
    margin = 0.06 * (high - low)
    low = max(low - margin - 0.1, -307)
    high = min(high + margin + 0.1, max(high + 0.5, 0.3))
    if high - low < 2.5:
        mantissas = [1, 2, 5] if high - low > 0.7 else [1, 1.1, 1.2, 1.5, 2, 3, 4, 6, 8]
        ticks = np.outer(10.0 ** np.arange(np.floor(low), high), mantissas).ravel()
    else:
        ticks = 10.0 ** np.clip(MaxNLocator(7, integer=True).tick_values(np.floor(low), np.ceil(high)), -307, 307)
    ax.set(**{f"{axis}lim": (10**low, 10**high)})
    ax.set(**{f"{axis}scale": "log"})
    scaled = ax.xaxis if axis == "x" else ax.yaxis
    scaled.set_ticks(ticks[(ticks >= 10**low) & (ticks <= 10**high)])
    scaled.set_major_formatter(FuncFormatter(_tick_label))
    scaled.set_minor_locator(NullLocator())


def _tick_label(value: float, _position: int) -> str:
    if 0.01 <= value < 1e5:
        return f"{value:g}"
    return f"{value:.1e}".replace(".0e", "e").replace("e-0", "e-")


def threshold_line(ax: Axes, dataset: xr.Dataset, vertical: bool = False) -> float:
    """Draw the threshold of Pc, and return it."""
    threshold = threshold_of(dataset)
    draw_line = ax.axvline if vertical else ax.axhline
    draw_line(threshold, color=GREY, linestyle=":", label="threshold")
    return threshold


def label_cell(ax: Axes, row: int, column: int, text: str, on_dark: bool) -> None:
    """Write a value into one cell of a heat map."""
    color = "white" if on_dark else INK
    ax.text(column, row, text, ha="center", va="center", fontsize="small", color=color, label=CELL)


def label_rows(ax: Axes, labels: Iterable[Any], length: int = 40) -> Any:
    """List `labels` down the y axis, and return their positions."""
    names = [literal(label, length) for label in labels]
    ax.set_yticks(range(len(names)), names, fontsize="small" if len(names) < 30 else "x-small")
    ax.set_ylim(max(len(names), 1) - 0.5, -0.5)
    return np.arange(len(names))


def legend(ax: Axes, columns: int = 3) -> None:
    """Put the legend under the axes, where it hides nothing. A page chooses the number of `columns` itself."""
    figure = ax.get_figure(root=True)
    if isinstance(figure, PageFigure):
        figure.legend_entries = ax.get_legend_handles_labels()
        return
    under = offset_copy(ax.transAxes, figure, y=-32, units="points")
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=under,
        ncols=columns,
        frameon=False,
        fontsize="small",
    )


def empty_plot(ax: Axes, reason: str) -> Axes:
    """Say why there is nothing to draw."""
    ax.text(0.5, 0.5, textwrap.fill(reason, 44), ha="center", transform=ax.transAxes, color=GREY)
    ax.set_axis_off()
    return ax
