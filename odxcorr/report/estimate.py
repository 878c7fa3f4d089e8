"""Plots of the estimate and the residuals."""

import itertools
import re

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from odxcorr.datasets.estimate_view import rtn_errors
from odxcorr.report import selection, style
from odxcorr.state_layout import RTN, position_slice

_MAX_POINTS = 20_000


def correlation_matrix(estimate: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Plot the correlation matrix of the joint state after the last measurement, grouped by object and tracker."""
    ax = style.prepare_axes(ax)
    covariance = estimate.covariance.values[-1]
    owners = estimate.owner.values
    order = np.argsort([owners.tolist().index(owner) for owner in owners], kind="stable")
    sigma = np.sqrt(np.diag(covariance)) + 1e-150
    image = ax.imshow(
        (covariance / np.outer(sigma, sigma))[np.ix_(order, order)], cmap="PRGn", vmin=-1, vmax=1, interpolation="none"
    )
    sizes = {owner: len(list(states)) for owner, states in itertools.groupby(owners[order])}
    edges = np.cumsum([0, *sizes.values()]) - 0.5
    ticks = dict[float, str]()
    for owner, middle in zip(sizes, (edges[1:] + edges[:-1]) / 2, strict=True):
        if middle - max(ticks, default=-np.inf) > owners.size / 20:
            ticks[middle] = style.literal(owner, 16)
    ax.hlines(edges[1:-1], edges[0], edges[-1], color=style.GREY, linewidth=0.3)
    ax.vlines(edges[1:-1], edges[0], edges[-1], color=style.GREY, linewidth=0.3)
    if len(sizes) == 1:
        ticks = {k: style.literal(label) for k, label in enumerate(estimate.parameter.values)}
    size = "small" if len(ticks) < 16 else "xx-small"
    ax.set_xticks(list(ticks), list(ticks.values()), rotation=90, fontsize=size)
    ax.set_yticks(list(ticks), list(ticks.values()), fontsize=size)
    ax.set_title("Correlation matrix at the last data")
    ax.figure.colorbar(image, ax=ax, label="correlation", shrink=0.8)
    return ax


def errors(
    estimate: xr.Dataset, ax: Axes | None = None, *, object: str | None = None, axis: str = "transverse"
) -> Axes:
    """Plot an object's 3-sigma position band along one RTN axis against time, and in a simulation its true error."""
    i = selection.label_index("object", estimate.body.values, object)
    a = selection.label_index("axis", RTN, axis)
    ax = style.prepare_axes(ax)
    stride = slice(None, None, 1 + estimate.sizes["time"] // 3000)
    sigma, error = (part[:, a] for part in rtn_errors(estimate.isel(time=stride), i))
    if not (known := sigma[np.isfinite(sigma)]).size:
        return style.empty_plot(ax, "Its ephemeris does not cover the time of the tracking.")
    times = style.time_axis(ax, estimate.time.values[stride], estimate.time.values[0])
    ax.fill_between(
        times,
        -3 * sigma,
        3 * sigma,
        color=style.BAND,
        label="3 sigma, smoothed" if "consistency" in estimate else "3 sigma, after each update",
        rasterized=True,
    )
    if "truth" in estimate:
        ax.plot(times, error, ".", color=style.ESTIMATE, markersize=2.5, label="estimate minus truth", rasterized=True)
    if "burn" in estimate.dims:
        of_object = [label.startswith(f"{estimate.body.values[i]}.") for label in estimate.burn.values]
        for k, t in enumerate(style.time_axis(ax, estimate.burn_time.values[of_object], estimate.time.values[0])):
            ax.axvline(t, color=style.INK, linestyle="-.", linewidth=0.7, label=None if k else "burn")
    # The prior's sigma, at the start, must not flatten the rest of the band.
    limit = 1.1 * max(min(3 * known.max(), 15 * np.median(known)), 2 * np.median(np.abs(np.nan_to_num(error))), 1e-9)
    ax.set(
        ylim=(-limit, limit), ylabel=f"{axis} (m)", title=f"Position error: {style.literal(estimate.body.values[i])}"
    )
    style.legend(ax)
    return ax


def consistency(smoothed: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Plot McReynolds's filter-smoother consistency test for each position coordinate.

    The statistic is the filter's estimate minus the smoother's, divided by the sigma of that difference.
    """
    ax = style.prepare_axes(ax)
    stride = slice(None, None, 1 + smoothed.sizes["time"] // 3000)
    times = style.time_axis(ax, smoothed.time.values[stride], smoothed.time.values[0])
    ax.axhspan(-3, 3, color=style.BAND, label="3 sigma")
    for i in range(smoothed.sizes["body"]):
        statistic = smoothed.consistency.values[stride, position_slice(i)].clip(-8, 8)
        ax.plot(times, statistic, ".", color=style.ESTIMATE, markersize=2, rasterized=True)
    ax.set(ylabel="filter minus smoother (sigmas)", title="Filter-smoother consistency")
    style.legend(ax)
    return ax


def bias_types(estimate: xr.Dataset) -> dict[str, list[int]]:
    """Return the indices of the biases, station errors and empirical accelerations by kind, such as `range`."""
    kinds: dict[str, list[int]] = {}
    for k, label in enumerate(estimate.parameter.values):
        kind = label.partition(".")[2].partition("@")[0]
        if kind.endswith(("_bias", "_offset", "_delay", "_acceleration")):
            kind = re.sub("^(east|north|up)_", "position_", re.sub("^(radial|transverse|normal)_", "", kind))
            kinds.setdefault(kind.removesuffix("_bias"), []).append(k)
    return kinds


def biases(estimate: xr.Dataset, ax: Axes | None = None, *, type: str | None = None) -> Axes:
    """Plot each tracker's final estimate of one type of bias, with its 3-sigma interval and any simulated truth."""
    kinds = bias_types(estimate)
    ax = style.prepare_axes(ax)
    if not kinds:
        return style.empty_plot(ax, "No bias is estimated.")
    kind, indices = list(kinds.items())[selection.label_index("type of bias", kinds, type)]
    unit = estimate.unit.values[indices[0]]
    size = 1.0
    if unit == "rad":
        unit, size = "deg", 180 / np.pi
    positions = style.label_rows(
        ax, [re.sub(rf"\.{kind}(_bias)?\b", "", label) for label in estimate.parameter.values[indices]]
    )
    value = estimate.state.values[-1, indices] * size
    sigma = np.sqrt(estimate.covariance.values[-1, indices, indices]) * size
    ax.errorbar(
        value, positions, xerr=3 * sigma, fmt="o", color=style.ESTIMATE, markersize=4, label="estimate, 3 sigma"
    )
    if "truth" in estimate:
        ax.plot(estimate.truth.values[-1, indices] * size, positions, "x", color=style.INK, label="truth", zorder=3)
    ax.set(xlabel=f"bias ({unit})", title=f"Biases at the last data: {kind.replace('_', ' ')}")
    ax.locator_params(axis="x", nbins=6)
    style.legend(ax)
    return ax


def residuals(residuals: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Plot each tracker's innovations divided by their sigmas, in a row for each tracker.

    Time runs downward within a row, and crosses mark the rejected measurements.
    """
    ax = style.prepare_axes(ax)
    used = residuals.used.values
    if not used.size:
        return style.empty_plot(ax, "There are no measurements.")
    names, row = np.unique(residuals.tracker.values, return_inverse=True)
    z = (residuals.innovation / residuals.innovation_sigma).values
    elapsed = (residuals.time - residuals.time[0]).values.astype(float)
    limit = 5 if used.all() else 8
    height = row + 0.7 * (elapsed / max(elapsed[-1], 1) - 0.5)
    shown = used & (np.arange(used.size) % (1 + used.size // _MAX_POINTS) == 0)
    ax.axvspan(-3, 3, color=style.BAND, alpha=0.5, label="3 sigma")
    ax.plot(
        z[shown].clip(-limit, limit),
        height[shown],
        ".",
        color=style.ESTIMATE,
        markersize=2,
        label="used",
        rasterized=True,
    )
    if not used.all():
        ax.plot(
            z[~used].clip(-limit, limit),
            height[~used],
            "x",
            color=style.REJECTED,
            markersize=4,
            label="rejected",
            rasterized=True,
        )
    with np.errstate(invalid="ignore"):
        rms = np.sqrt(np.bincount(row, z**2 * used) / np.bincount(row, used))
    style.label_rows(ax, [f"{name[:30]} ({x:.2f})" for name, x in zip(names, rms, strict=True)])
    ax.set(
        xlim=(-limit - 0.3, limit + 0.3),
        xlabel="innovation over its sigma",
        title="Residuals by tracker (RMS, ideally 1)",
    )
    style.legend(ax)
    return ax
