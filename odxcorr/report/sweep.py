"""Plots of the sweep dataset."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.patches import Rectangle

from odxcorr.datasets.conjunction_view import varied_keys
from odxcorr.datasets.sweep_view import Case, log_ratio, numeric_axis, strongest_case
from odxcorr.earth.time import format_duration
from odxcorr.report import selection, style
from odxcorr.report.panel import picture
from odxcorr.report.parts import Picture, Section
from odxcorr.text.numbers import PC_FLOOR, format_setting
from odxcorr.text.sweep import settings, sweep_opening, sweep_table

_RATIO = LinearSegmentedColormap.from_list("ratio", [style.WITHOUT, "white", style.WITH]).with_extremes(bad=style.BAND)
_PAGE_ROWS = 1000
_MOST_SPANS, _MOST_CURVES, _MOST_MAPS = 8, 6, 3


def _settings(sweep: xr.Dataset, key: str) -> list[str]:
    values, unit = sweep[key].values, "s" if key == "span" else ""
    if key != "span" and (axis := numeric_axis(sweep, key)):
        values, unit = axis.values, axis.unit
    return [style.literal(format_setting(value, unit), 22) for value in values.tolist()]


def _key_label(sweep: xr.Dataset, key: str) -> str:
    axis = None if key == "span" else numeric_axis(sweep, key)
    return style.literal(key, 60) + (f", component {axis.component}" if axis and axis.component else "")


def _in_order(sweep: xr.Dataset, key: str) -> xr.Dataset:
    """Sort the sweep along a key that has numbers."""
    axis = numeric_axis(sweep, key)
    return sweep.isel({key: np.argsort(axis.values)}) if axis else sweep


def _log_ratio(sweep: xr.Dataset, kept: list[str]) -> tuple[Any, str]:
    """Return log10 of Pc with cross terms over Pc without, as a median over any other dimensions; and a note on it."""
    ratio = xr.DataArray(log_ratio(sweep.pc.values, PC_FLOOR), dims=sweep.pc.dims[:-1])
    values = np.ma.masked_invalid(ratio.transpose(*kept, ...).values.reshape(*(ratio.sizes[dim] for dim in kept), -1))
    note = "\n(median over the other keys)" if values.shape[-1] > 1 else ""
    return np.ma.median(values, axis=-1), note


def sweep_curves(
    sweep: xr.Dataset, ax: Axes | None = None, *, key: str | None = None, event: int | None = None
) -> Axes:
    """Plot the ratio of Pc with cross terms to Pc without them against one varied key, for each span.

    A ratio above 1 means that the cross terms raise the risk.
    """
    sweep = selection.restore_dims(sweep)
    key = varied_keys(sweep)[selection.label_index("key", varied_keys(sweep), key)]
    e = selection.event_index(sweep, event)
    of_event = _in_order(sweep.isel(event=e), key)
    ax = style.prepare_axes(ax)
    axis = numeric_axis(of_event, key)
    x, unit = (axis.values, axis.unit) if axis else (of_event[key].values, None)  # without a unit, they are only labels
    ratio, note = _log_ratio(of_event, [key, "span"])
    top = None if note else strongest_case(of_event, PC_FLOOR)  # a median has no single case to mark
    ratio = 10 ** ratio.filled(np.nan)
    style.log_axis(ax, "y", [*ratio.ravel(), 1])
    if unit:
        if unit == "rad":
            x, unit = np.degrees(x), "deg"
        elif unit == "s" and x.max() > 7200:
            x, unit = x / 3600, "h"
        if x.min() > 0 and x.max() > 20 * x.min():
            style.log_axis(ax, "x", x)
    else:
        x, shown = np.arange(x.size), slice(None, None, 1 + x.size // 13)
        ax.set_xticks(x[shown], _settings(of_event, key)[shown], fontsize="small")
    spans = np.argsort(sweep.span.values)[:_MOST_SPANS]
    if top:
        if top["span"] not in spans:
            spans[-1] = top["span"]
        ring: Any = {"markersize": 14, "markeredgewidth": 2, "fillstyle": "none", "clip_on": False}
        ax.plot(x[top[key]], ratio[top[key], top["span"]], "o", color=style.ESTIMATE, label="matters most", **ring)
    for k, s in enumerate(spans):
        marker = style.MARKERS[k] if x.size < 30 else ""
        ax.plot(
            x,
            ratio[:, s],
            marker + style.DASHES[k % 4] if unit else style.MARKERS[k],
            color=style.INK,
            fillstyle="none",
            linewidth=1,
            label=format_duration(sweep.span.values[s]),
        )
    ax.axhline(1, color=style.GREY, linewidth=0.6)
    label = _key_label(sweep, key)
    if unit not in (None, "1"):
        label += f" ({unit})"
    ax.set(xlabel=label, ylabel=f"Pc ratio, with / without{note}")
    ax.set_title(f"Pc ratio by span: {style.pair_title(sweep, e)}")
    style.legend(ax, 3)
    return ax


def sweep_map(
    sweep: xr.Dataset,
    ax: Axes | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    event: int | None = None,
    span: float | str | None = None,
) -> Axes:
    """Map the ratio of Pc with cross terms to Pc without them over two varied keys, or over one key and the span."""
    sweep = selection.restore_dims(sweep)
    keys = [*varied_keys(sweep), "span"]
    e = selection.event_index(sweep, event)
    ax = style.prepare_axes(ax)
    x = keys.pop(selection.label_index("key", keys, x))
    y = keys[selection.label_index("key", keys, y)]
    s = None if "span" in (x, y) else selection.span_index(sweep, span)
    shown = _in_order(_in_order(sweep.isel(event=e, span=slice(None) if s is None else s), x), y)
    ratio, note = _log_ratio(shown, [y, x])
    limit = max(0.1, float(np.abs(ratio.filled(0)).max()))
    image = ax.imshow(ratio, cmap=_RATIO, vmin=-limit, vmax=limit, aspect="auto", origin="lower", interpolation="none")
    if not note and (top := strongest_case(shown, PC_FLOOR)):
        corner = top[x] - 0.5, top[y] - 0.5
        ax.add_patch(Rectangle(corner, 1, 1, fill=False, edgecolor=style.INK, linewidth=3, clip_on=False, zorder=3))
    for key, axis, max_labels in ((x, ax.xaxis, 7), (y, ax.yaxis, 14)):
        labels = _settings(shown, key)
        step = 1 + (sweep.sizes[key] - 1) // max_labels
        axis.set_ticks(range(0, len(labels), step), labels[::step], fontsize="small")
        axis.set_label_text(_key_label(sweep, key))
    if ratio.shape[1] <= 8 and ratio.shape[0] <= 12:
        for (row, column), value in np.ma.ndenumerate(ratio):
            style.label_cell(ax, row, column, f"{10**value:.3g}", on_dark=abs(value) > 0.7 * limit)
    bar = ax.figure.colorbar(image, ax=ax, label=f"Pc ratio, with / without{note}")
    bar.set_ticks(ticks := np.linspace(-limit, limit, 5).tolist(), labels=[f"{10**tick:.3g}" for tick in ticks])
    ax.set_title(f"Pc ratio: {style.pair_title(sweep, e, s)}")
    return ax


def sweep_sections(sweep: xr.Dataset) -> list[Section]:
    top = strongest_case(sweep, PC_FLOOR)
    keys, pictures, note = varied_keys(sweep), [], ""
    if top:
        pictures = [_map(sweep, top, keys[0], key) for key in keys[1 : _MOST_MAPS + 1] or ["span"]]
        pictures += [_curves(sweep, top, key) for key in keys[:_MOST_CURVES]]
        note = (
            "The cross terms are taken to matter most where they move Pc across the threshold, or else where Pc is "
            "above it, and among those cases where the two Pc differ by the largest factor."
        )
        if len(keys) > _MOST_MAPS + 1:
            note += f" The maps cover the first {_MOST_MAPS + 1} keys, and the curves at most {_MOST_CURVES}."
        if np.any(sweep.pc.values < PC_FLOOR):
            note += f" In the figures, a Pc under {PC_FLOOR:g} counts as that, and a case with two such is left blank."
    terms = ["cross terms", "span", "Pc", "threshold", "correlation", "sigma", "encounter plane", "miss"]
    terms += ["covariance-only"] * bool(sweep.attrs.get("covariance_only", 0))
    return [
        Section("Sweep", pictures=pictures, note=note, terms=terms, **sweep_opening(sweep)),
        Section("Cases", tables=[sweep_table(sweep, _PAGE_ROWS)]),
    ]


def _through(sweep: xr.Dataset, top: Case, *drawn: str) -> tuple[xr.Dataset, str]:
    """Return the cut along the `drawn` keys through the strongest case, and words for what it holds fixed."""
    fixed = [key for key in varied_keys(sweep) if key not in drawn]
    words = f", with {settings(sweep, top, fixed)}" if fixed else ""
    if sweep.sizes["event"] > 1:
        words += f", for event {top['event']}"
    return sweep[["pc"]].isel({key: [top[key]] for key in fixed}), words


def _map(sweep: xr.Dataset, top: Case, x: str, y: str) -> Picture:
    cut, fixed = _through(sweep, top, x, y)
    span = float(sweep.span.values[top["span"]])
    where = "the span" if y == "span" else f"{y}, at the {format_duration(span)} span"
    caption = (
        f"Pc with cross terms over Pc without, by {x} and {where}{fixed}. The framed cell is where they matter most. "
        "Above 1, ignoring them understates the risk."
    )
    return picture(sweep_map, cut, caption, x=x, y=y, event=top["event"], span=span)


def _curves(sweep: xr.Dataset, top: Case, key: str) -> Picture:
    cut, fixed = _through(sweep, top, key)
    spans = "each span" if sweep.sizes["span"] <= _MOST_SPANS else f"{_MOST_SPANS} of the {sweep.sizes['span']} spans"
    caption = f"The Pc ratio against {key}, for {spans}{fixed}. The ring is where the cross terms matter most."
    return picture(sweep_curves, cut, caption, key=key, event=top["event"])
