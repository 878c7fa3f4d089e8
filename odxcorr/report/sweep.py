"""Plots of the sweep dataset."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from odxcorr.datasets.conjunction_view import varied_keys
from odxcorr.earth.time import format_duration
from odxcorr.report import selection, style
from odxcorr.report.panel import picture
from odxcorr.report.parts import Section
from odxcorr.text.numbers import format_setting
from odxcorr.text.sweep import sweep_headline, sweep_table

_RATIO = LinearSegmentedColormap.from_list("ratio", [style.WITHOUT, "white", style.WITH]).with_extremes(bad=style.BAND)


def _settings(sweep: xr.Dataset, key: str) -> list[str]:
    unit = "s" if key == "span" else sweep[key].attrs.get("units", "")
    return [style.literal(format_setting(value, unit), 22) for value in sweep[key].values.tolist()]


def _log_ratio(sweep: xr.Dataset, kept: list[str]) -> tuple[Any, str]:
    """Return log10 of Pc with cross terms over Pc without, as a median over any other dimensions; and a note on it."""
    log_pc = np.log10(sweep.pc.where(sweep.pc > 0))
    ratio: Any = log_pc.sel(cross="with") - log_pc.sel(cross="without")
    values = np.ma.masked_invalid(ratio.transpose(*kept, ...).values.reshape(*(ratio.sizes[dim] for dim in kept), -1))
    note = "\n(median over the other keys)" if values.shape[-1] > 1 else ""
    return np.ma.median(values, axis=-1), note


def sweep_curves(
    sweep: xr.Dataset, ax: Axes | None = None, *, key: str | None = None, event: int | None = None
) -> Axes:
    """Pc with cross terms over Pc without, against one key, for each span. Above 1, they raise the risk."""
    sweep = selection.restore_dims(sweep)
    key = varied_keys(sweep)[selection.label_index("key", varied_keys(sweep), key)]
    e = selection.event_index(sweep, event)
    of_event = sweep.isel(event=e)
    ax = style.prepare_axes(ax)
    unit = sweep[key].attrs.get("units") if key != "seed" else None  # without one, the values are only labels
    if unit:
        of_event = of_event.sortby(key)
    (ratio, note) = _log_ratio(of_event, [key, "span"])
    x = of_event[key].values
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
    for k, s in enumerate(np.argsort(sweep.span.values)[:8]):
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
    label = style.literal(key, 60)
    if unit not in (None, "1"):
        label += f" ({unit})"
    ax.set(xlabel=label, ylabel=f"Pc ratio, with / without{note}")
    ax.set_title(f"Pc ratio by span: {style.pair_title(sweep, e)}")
    style.legend(ax, 4)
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
    """The same ratio as a heat map over two keys, or over one key and the span."""
    sweep = selection.restore_dims(sweep)
    keys = [*varied_keys(sweep), "span"]
    e = selection.event_index(sweep, event)
    ax = style.prepare_axes(ax)
    x = keys.pop(selection.label_index("key", keys, x))
    y = keys[selection.label_index("key", keys, y)]
    s = None if "span" in (x, y) else selection.span_index(sweep, span)
    ratio, note = _log_ratio(sweep.isel(event=e, span=slice(None) if s is None else s), [y, x])
    limit = max(0.1, float(np.abs(ratio.filled(0)).max()))
    image = ax.imshow(ratio, cmap=_RATIO, vmin=-limit, vmax=limit, aspect="auto", origin="lower", interpolation="none")
    for key, axis, max_labels in ((x, ax.xaxis, 7), (y, ax.yaxis, 14)):
        labels = _settings(sweep, key)
        step = 1 + (sweep.sizes[key] - 1) // max_labels
        axis.set_ticks(range(0, len(labels), step), labels[::step], fontsize="small")
        axis.set_label_text(style.literal(key, 60))
    if ratio.shape[1] <= 8 and ratio.shape[0] <= 12:
        for (row, column), value in np.ma.ndenumerate(ratio):
            style.label_cell(ax, row, column, f"{10**value:.3g}", on_dark=abs(value) > 0.7 * limit)
    bar = ax.figure.colorbar(image, ax=ax, label=f"Pc ratio, with / without{note}")
    bar.set_ticks(ticks := np.linspace(-limit, limit, 5).tolist(), labels=[f"{10**tick:.3g}" for tick in ticks])
    ax.set_title(f"Pc ratio: {style.pair_title(sweep, e, s)}")
    return ax


def sweep_sections(dataset: xr.Dataset) -> list[Section]:
    keys = varied_keys(dataset)
    caption = "Above 1, ignoring the cross terms understates the risk."
    pictures = [picture(sweep_curves, dataset, caption, key=key) for key in keys[:6]]
    pictures += [picture(sweep_map, dataset, caption, x=keys[0], y=key) for key in keys[1:4] or ["span"]]
    return [Section("Sweep", sweep_headline(dataset), [], pictures), Section("Points", tables=[sweep_table(dataset)])]
