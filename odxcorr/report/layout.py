"""The layout of a page's figure, which is as wide as a phone and as tall as its labels need.

All lengths are in points. Text is wrapped or turned to fit, and is never made smaller. The margins come from
`measure`, since matplotlib's constrained layout would nearly double the cost of a figure.
"""

import math
import re
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.transforms import Bbox, offset_copy

from odxcorr.report.measure import FONT_SIZE, LINE, height, width, wrap

WIDTH = 360.0  # a phone of 390 px shows a point as a little more than a pixel
CELL = "cell"  # the label of a text that belongs in one cell of a heat map
_USUAL_MARGINS = 85.0  # the part of a picture's stated height that is not for its axes
_EDGE, _GAP, _TICK = 3.0, 4.0, 7.0  # around the figure; between labels; from an axis to its ticks' labels
_BETWEEN_PANELS = 12.0
_BAR_GAP, _BAR = 8.0, 10.0  # of a colour bar
_WIDEST_ROW_LABEL = 150.0
_HANDLE, _HANDLE_GAP, _COLUMN_GAP, _ROW_GAP = 1.8, 0.5, 1.2, 0.35  # of the legend, in font sizes
_NUMBER = re.compile(r"[-−+]?\d[-−+\d.,:e]*(?: \w{1,3})?")  # noqa: RUF001  (matplotlib's minus sign)


class PageFigure(Figure):
    """A figure whose legend `arrange` makes, from the entries that `style.legend` leaves here."""

    legend_entries: tuple[list[Any], list[str]] = ([], [])


def arrange(figure: PageFigure, panels: Sequence[Axes]) -> str:
    """Place stacked panels under the first one's title and over the last one's legend. Return that title."""
    title = " ".join(panels[0].get_title().split())
    bars = _colour_bars(figure)
    others = [ax for ax in figure.axes if ax not in bars]
    others += [cast(Axes, child) for ax in panels for child in ax.child_axes]  # secondary axes
    for ax in figure.axes:
        ax.set_title("", y=1)  # with a `y`, matplotlib does not measure every label to find the title's place
    for ax in (*bars, *others):
        ax.tick_params(labelsize=FONT_SIZE)
        for text in ax.texts:
            text.set_fontsize(max(float(text.get_fontsize()), FONT_SIZE))
    for ax in panels[:-1]:
        ax.set_xlabel("")

    stated = (figure.get_figheight() * 72 - _USUAL_MARGINS - _BETWEEN_PANELS * (len(panels) - 1)) / len(panels)
    tall = max(stated, 60.0, *(_wrap_rows(ax) for ax in panels))
    _place(figure, panels, left=50, right=10, bottom=0, top=0, tall=tall)  # ticks depend on the size of the axes
    left, right = _side_margins(figure, panels, others, bars, tall)
    if any(ax.get_aspect() != "auto" for ax in panels):  # their limits, and so their ticks, follow their shape
        _place(figure, panels, left, right, 0, 0, tall)
        left, right = _side_margins(figure, panels, others, bars, tall)
    _place(figure, panels, left, right, 0, 0, tall)

    middle = (left + WIDTH - right) / 2
    room = {"top": 5.0, "bottom": 5.0}
    for ax in others:
        side = ax.xaxis.get_label_position()
        room[side] = max(room[side], _fit_x_axis(ax, middle))
        _thin(ax.yaxis, LINE - 2, upright=True)
        _fit_cells(ax)
    if any(_has_offset(ax.yaxis) for ax in (*others, *bars)):
        room["top"] = max(room["top"], LINE + _GAP)
    heading = wrap(title, WIDTH - 2 * _EDGE)
    top, bottom = _EDGE + height(heading) + _GAP + room["top"], _EDGE + _add_legend(figure) + room["bottom"]
    total = _place(figure, panels, left, right, bottom, top, tall)
    figure.text(0.5, 1 - _EDGE / total, heading, ha="center", va="top")
    return title


def _place(
    figure: Figure, panels: Sequence[Axes], left: float, right: float, bottom: float, top: float, tall: float
) -> float:
    """Give the figure the height that these margins and panels take, and return it."""
    total = bottom + len(panels) * (tall + _BETWEEN_PANELS) - _BETWEEN_PANELS + top
    figure.set_size_inches(WIDTH / 72, total / 72)
    for k, ax in enumerate(reversed(panels)):
        y = bottom + k * (tall + _BETWEEN_PANELS)
        ax.set_position(Bbox.from_extents(left / WIDTH, y / total, 1 - right / WIDTH, (y + tall) / total))
        ax.set_anchor("C")
        if ax.get_aspect() != "auto":
            ax.apply_aspect()
    for bar in _colour_bars(figure):
        bar.set_axes_locator(None)  # type: ignore[arg-type]
        bar.set_box_aspect(None)
        x = WIDTH - right + _BAR_GAP
        bar.set_position(Bbox.from_extents(x / WIDTH, bottom / total, (x + _BAR) / WIDTH, 1 - top / total))
    return total


def _colour_bars(figure: Figure) -> list[Axes]:
    return [ax for ax in figure.axes if ax.get_label() == "<colorbar>"]


def _labels(axis: Axis) -> list[tuple[float, Text]]:
    """Return the ticks' labels that are in view, each with its distance from the figure's left or lower edge."""
    if not (axis.axes.axison and axis.get_visible()):
        return []
    is_y = axis is axis.axes.yaxis
    low, high = sorted(axis.get_view_interval())
    slack = 1e-9 * min(high - low, max(abs(low), 1e-300) if axis.get_scale() == "log" else math.inf)
    labels = [label for label in axis.get_majorticklabels() if label.get_text()]
    labels = [label for label in labels if low - slack <= label.get_position()[is_y] <= high + slack]
    if not labels:
        return []
    transform = axis.axes.get_yaxis_transform() if is_y else axis.axes.get_xaxis_transform()
    places = transform.transform([label.get_position() for label in labels])[:, int(is_y)] * 72 / axis.axes.figure.dpi
    return sorted(zip(places.tolist(), labels, strict=True), key=lambda pair: pair[0])


def _has_offset(axis: Axis) -> bool:
    """Tell whether a factor such as 1e-5 stands at the end of an axis. The ticks' labels must have been made."""
    return bool(axis.get_major_formatter().get_offset())


def _wrap_rows(ax: Axes) -> float:
    """Wrap long labels down the side, and return the height that the axes then need."""
    texts = ax.yaxis.get_major_formatter().format_ticks(list(ticks := ax.get_yticks()))
    wrapped = [wrap(text, _WIDEST_ROW_LABEL) for text in texts]
    if wrapped == texts:
        return 0.0
    ax.set_yticks(ticks, wrapped)
    return len(wrapped) * (max(map(height, wrapped)) + 2)


def _side_margins(
    figure: Figure, panels: Sequence[Axes], others: Sequence[Axes], bars: Sequence[Axes], tall: float
) -> tuple[float, float]:
    """Fit the y axes' labels, in line on each side, and return the left and the right margin."""
    margins = []
    for side, sign in (("left", -1), ("right", 1)):
        axes = [ax for ax in (*others, *bars) if ax.yaxis.get_label_position() == side]
        ticks = _TICK + max((width(label.get_text()) for ax in axes for _, label in _labels(ax.yaxis)), default=0)
        for ax in axes:
            ax.yaxis.label.set(text=wrap(ax.get_ylabel(), tall + _BETWEEN_PANELS), fontsize=FONT_SIZE)
            beside = offset_copy(ax.transAxes, figure, x=sign * (ticks + _GAP), units="points")
            ax.yaxis.set_label_coords(max(sign, 0), 0.5, beside)
        margins.append(_EDGE + ticks + _GAP + max((height(ax.get_ylabel()) for ax in axes), default=0))
    # The last label under the axes may stand at their very corner.
    overhang = max((width(label.get_text()) / 2 for _, label in _labels(panels[-1].xaxis)[-1:]), default=0)
    return margins[0], max(margins[1] + (_BAR_GAP + _BAR) * bool(bars), _EDGE + min(overhang, 30))


def _thin(axis: Axis, least: float, upright: bool = False) -> None:
    """Hide each label that would come within `least` of the one before it."""
    last = -math.inf
    for place, label in _labels(axis):
        half = 0.0 if upright else width(label.get_text()) / 2
        if place - half - last < least:
            label.set_visible(False)
        else:
            last = place + half


def _fit_x_axis(ax: Axes, middle: float) -> float:
    """Thin out numbers that would touch, and turn names upright. Return the height of all that labels the axis."""
    labels = _labels(ax.xaxis)
    places, sizes = np.array([(place, width(label.get_text()) / 2) for place, label in labels]).reshape(-1, 2).T
    upright = any(label.get_rotation() for _, label in labels)
    outside = np.any(places + sizes > WIDTH) or np.any(places < sizes)
    if not upright and (outside or np.any(np.diff(places) < sizes[1:] + sizes[:-1] + _GAP)):
        if not outside and all(_NUMBER.fullmatch(label.get_text()) for _, label in labels):
            _thin(ax.xaxis, _GAP)
        else:
            upright = True
    if upright:
        for _, label in labels:
            label.set(rotation=90, ha="center", rotation_mode="default")
        _thin(ax.xaxis, LINE - 2, upright=True)
    ticks = _TICK + max(((width if upright else height)(label.get_text()) for _, label in labels), default=0)
    ticks += LINE * _has_offset(ax.xaxis)

    text = wrap(ax.get_xlabel(), WIDTH - 2 * _EDGE)
    shift = min(0.0, WIDTH - _EDGE - middle - width(text) / 2) + max(0.0, _EDGE - middle + width(text) / 2)
    on_top = ax.xaxis.get_label_position() == "top"
    beside = offset_copy(ax.transAxes, ax.get_figure(root=True), shift, (ticks + _GAP) * (2 * on_top - 1), "points")
    ax.xaxis.label.set(text=text, fontsize=FONT_SIZE)
    ax.xaxis.set_label_coords(0.5, on_top, beside)
    return ticks + _GAP + height(text)


def _fit_cells(ax: Axes) -> None:
    """Leave a heat map to its colours if its cells are too narrow for their numbers."""
    if cells := [text for text in ax.texts if text.get_label() == CELL]:
        room = ax.get_position().width * WIDTH / abs(np.diff(ax.get_xlim())[0])
        if max(width(text.get_text()) for text in cells) > room - 1:
            for text in cells:
                text.remove()


def _add_legend(figure: PageFigure) -> float:
    """Put the legend at the foot, in as few rows as fit, and return its height."""
    handles, labels = figure.legend_entries
    if not labels:
        return 0.0
    handle, gap = (_HANDLE + _HANDLE_GAP) * FONT_SIZE, _COLUMN_GAP * FONT_SIZE
    labels = [wrap(label, WIDTH - 2 * _EDGE - handle) for label in labels]
    for rows in range(1, len(labels) + 1):
        columns = [part.tolist() for part in np.array_split(np.array(labels), math.ceil(len(labels) / rows))]
        if sum(max(map(width, column)) + handle + gap for column in columns) - gap <= WIDTH - 2 * _EDGE:
            break
    figure.legend(
        handles,
        labels,
        loc="lower center",
        ncols=len(columns),
        frameon=False,
        borderpad=0,
        borderaxespad=_EDGE / FONT_SIZE,
        handlelength=_HANDLE,
        handletextpad=_HANDLE_GAP,
        columnspacing=_COLUMN_GAP,
        labelspacing=_ROW_GAP,
    )
    return _GAP + max(sum(height(label) + (_ROW_GAP - 0.1) * FONT_SIZE for label in column) for column in columns)
