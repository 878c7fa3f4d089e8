"""Plots of the window dataset."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from odxcorr.datasets.conjunction_view import peak_times, ranked_events, shortest_span
from odxcorr.earth.time import format_duration
from odxcorr.report import selection, style
from odxcorr.report.style import SIDES
from odxcorr.text.numbers import format_utc

_NUMBERED = 8  # events, on the plot of the rate


def collision_rate(window: xr.Dataset, ax: Axes | None = None, *, span: float | str | None = None) -> Axes:
    """Plot the expected collision rate, summed over all pairs, against time, with and without cross terms."""
    at_span = window.isel(span=selection.span_index(window, span))
    ax = style.prepare_axes(ax)
    hours = style.time_axis(ax, window.time.values, window.time.values[0])
    style.log_axis(ax, "y", at_span.total_rate.max("time").values * np.array([[1], [1e-4]]), decades=14)
    for rate, side in zip(at_span.total_rate.values, SIDES, strict=True):
        ax.plot(hours, np.maximum(rate, ax.get_ylim()[0] / 2), linewidth=0.8, **side)
    ax.set(ylabel="rate (1/s)", title=f"Collision rate, span {format_duration(float(at_span.span))}")
    style.legend(ax)
    return ax


def numbered_rate(window: xr.Dataset, ax: Axes | None = None, *, events: xr.Dataset) -> Axes:
    """The collision rate at the shortest span, with the number of each of the riskiest slow `events` at its peak."""
    ax, s = collision_rate(window, ax), shortest_span(window)
    ranked = ranked_events(events)[:_NUMBERED]
    hours = style.time_axis(ax, window.time.values, window.time.values[0])
    peaks = style.time_axis(ax, peak_times(events)[ranked, s], window.time.values[0])
    rates = np.interp(peaks, hours, window.total_rate.values[s, 0])
    labelled = list[float]()
    for label, peak, rate in zip(events.event.values[ranked], peaks, rates, strict=True):
        # A number is left out where it would run into that of a riskier event.
        if rate > ax.get_ylim()[0] and all(abs(peak - other) > 0.04 * np.ptp(hours) for other in labelled):
            labelled.append(peak)
            ax.plot(peak, rate, ".", color=style.INK, markersize=4)
            ax.annotate(str(label), (peak, rate), (0, 3), textcoords="offset points", ha="center", fontsize="small")
    return ax


def cumulative_pc(window: xr.Dataset, ax: Axes | None = None, *, span: float | str | None = None) -> Axes:
    """Plot the probability of any collision up to each time, with its bounds and where it reaches the threshold."""
    at_span = window.isel(span=selection.span_index(window, span))
    ax = style.prepare_axes(ax)
    hours = style.time_axis(ax, window.time.values, window.time.values[0])
    final = at_span.total_upper.values[:, -1]
    threshold = style.threshold_line(ax, window)
    style.log_axis(ax, "y", [*final, *final / 1e3, threshold, threshold / 3], decades=14)
    for c, side in enumerate(SIDES):
        curves = (at_span[f"total_{name}"].values[c] for name in ("cumulative_pc", "lower", "upper"))
        pc, lower, upper = (np.maximum(curve, ax.get_ylim()[0] / 2) for curve in curves)
        ax.plot(hours, pc, **side)
        ax.fill_between(hours, lower, upper, color=side["color"], alpha=0.15, linewidth=0, rasterized=True)
    crossings = at_span.total_threshold_time.values if "total_threshold_time" in at_span else ()
    for time, side, fill in zip(crossings, SIDES, ("full", "none"), strict=False):
        if not np.isnat(time):
            x, label = style.time_axis(ax, time, window.time.values[0]), f"reached {format_utc(time, 'm')}"
            ax.plot(x, threshold, "D", color=side["color"], fillstyle=fill, label=label, clip_on=False, zorder=3)
            ax.vlines(x, ax.get_ylim()[0], threshold, color=side["color"], linewidth=0.6)
    if "interval" in at_span and at_span.total_montecarlo > 0:
        ax.plot(hours[[-1, -1]], at_span.total_interval.values, "_-", color=style.INK, label="Monte Carlo, 95%")
    ax.set(ylabel="Pc so far", title=f"Cumulative Pc, span {format_duration(float(at_span.span))}")
    style.legend(ax, 2)
    return ax


def pair_map(window: xr.Dataset, ax: Axes | None = None, *, span: float | str | None = None) -> Axes:
    """Plot a matrix of each pair's Pc in the window: with cross terms below the diagonal, and without them above."""
    at_span = window.isel(span=selection.span_index(window, span))
    ax = style.prepare_axes(ax)
    names, positions = np.unique(np.append(at_span.object_1, at_span.object_2), return_inverse=True)
    (first, second) = np.sort(positions.reshape(2, -1), axis=0)
    pc = np.full((names.size, names.size), np.nan)
    pc[second, first], pc[first, second] = at_span.pc.values.T
    log_pc = np.log10(np.maximum(pc, 1e-300))
    high = np.ceil(log_pc[np.isfinite(log_pc)].max(initial=-300))
    low = np.clip(np.floor(log_pc[np.isfinite(log_pc)].min(initial=0)), high - 10, high - 1)
    image = ax.imshow(log_pc, cmap="Greys", vmin=low, vmax=high, interpolation="none", aspect="auto")
    if names.size <= 7:
        for (row, column), value in np.ma.ndenumerate(np.ma.masked_invalid(pc)):
            on_dark = value > 10 ** (0.4 * low + 0.6 * high)
            style.label_cell(ax, row, column, f"{value:.1e}" if value else "0", on_dark)
    style.label_rows(ax, names)
    ax.set_xticks(range(names.size), [style.literal(name, 26) for name in names], rotation=90, fontsize="small")
    ax.set_title("Pc by pair: lower left with cross terms, upper right without", fontsize="small")
    ax.figure.colorbar(image, ax=ax, label="log10 of Pc")
    return ax
