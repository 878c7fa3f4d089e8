"""Plots of a fleet's run. Each counts events, objects or measurements in bins, so its size does not grow with them."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.ticker import MaxNLocator

from odxcorr.datasets.conjunction_view import shortest_span, threshold_of
from odxcorr.earth.time import format_duration
from odxcorr.report import style
from odxcorr.state_layout import RTN

_DECADES = 8  # of Pc that are shown below the threshold
_FEW = 300  # events, which are drawn one by one


def pc_comparison(conjunction: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Every event's Pc with cross terms against that without, at the shortest span."""
    ax, s = style.prepare_axes(ax), shortest_span(conjunction)
    ax.set_title(f"Pc with cross terms and without, span {format_duration(conjunction.span.values[s])}")
    pc, threshold = conjunction.pc.values[:, s], np.log10(threshold_of(conjunction))
    if not (pc := pc[np.isfinite(pc).all(axis=1)]).size:
        return style.empty_plot(ax, "No event has a Pc.")
    low = np.floor(threshold) - _DECADES
    with_cross, without = np.log10(np.maximum(pc, 10**low)).T
    high = np.ceil(max(with_cross.max(), without.max(), threshold + 0.5))
    if len(pc) <= _FEW:
        ax.plot(without, with_cross, "o", color=style.WITH, alpha=0.6, markersize=5, clip_on=False)
    else:
        counts, _, _ = np.histogram2d(with_cross, without, 4 * int(high - low), [(low, high)] * 2)
        shades = LinearSegmentedColormap.from_list("events", ["#A6CEE3", style.WITH, "#00263C"])
        norm = LogNorm(1, max(counts.max(), 10))
        image = ax.imshow(
            counts, shades, norm, aspect="auto", interpolation="none", origin="lower", extent=(low, high, low, high)
        )
        ax.figure.colorbar(image, ax=ax, label="events", format="%g")
    ax.plot([low, high], [low, high], color=style.GREY, linewidth=0.8, label="equal")
    ax.axhline(threshold, color=style.GREY, linestyle=":", label="threshold")
    ax.axvline(threshold, color=style.GREY, linestyle=":")
    ax.set(xlim=(low, high), ylim=(low, high), xlabel="log10 of Pc without", ylabel="log10 of Pc with cross terms")
    style.legend(ax)
    return ax


def correlations(conjunction: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The events by the correlation of their two positions, at the shortest span."""
    ax, s = style.prepare_axes(ax), shortest_span(conjunction)
    counts, edges = np.histogram(np.clip(conjunction.correlation.values[:, s], 0, 1), 25, (0, 1))
    ax.stairs(counts, edges, fill=True, color=style.WITH)
    ax.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.set(xlim=(0, 1), xlabel="canonical correlation at TCA", ylabel="events")
    ax.set_title(f"Events by correlation, span {format_duration(conjunction.span.values[s])}")
    return ax


def position_sigmas(estimate: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The distribution over the objects of each position sigma at the last data."""
    ax, sigmas = style.prepare_axes(ax), estimate.position_sigma.values[-1]
    ax.set_title("Position sigmas at the last data")
    if not (sigmas := sigmas[np.isfinite(sigmas).all(axis=1)]).size:
        return style.empty_plot(ax, "No object has an orbit.")
    percents = np.linspace(0, 100, 201)
    style.log_axis(ax, "x", [sigmas.min(), sigmas.max()])
    for values, axis, dashes in zip(np.percentile(sigmas, percents, axis=0).T, RTN, style.DASHES, strict=False):
        ax.plot(values, percents, linestyle=dashes, color=style.ESTIMATE, label=axis)
    ax.set(xlabel="sigma (m)", ylabel="objects with a smaller one (%)", ylim=(0, 100))
    style.legend(ax)
    return ax


def innovations(residuals: xr.Dataset, ax: Axes | None = None) -> Axes:
    """All measurements by their innovation over its sigma, beside the normal distribution."""
    ax = style.prepare_axes(ax)
    with np.errstate(invalid="ignore", divide="ignore"):
        ratios = residuals.innovation.values / residuals.innovation_sigma.values
    counts, edges = np.histogram(np.clip(ratios, -6, 6), 48, (-6, 6))
    ax.stairs(counts, edges, fill=True, color=style.ESTIMATE, label="measurements")
    x = np.linspace(-6, 6, 121)
    normal = counts.sum() * (edges[1] - edges[0]) * np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi)
    ax.plot(x, normal, color=style.INK, linewidth=0.9, label="normal")
    ax.set(xlim=(-6, 6), xlabel="innovation over its sigma", ylabel="measurements", title="Innovations")
    style.legend(ax)
    return ax
