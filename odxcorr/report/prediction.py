"""Plots of the prediction dataset."""

import functools
import json
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from odxcorr._support.arrays import Floats
from odxcorr._support.resources import data_path
from odxcorr.earth.time import format_duration
from odxcorr.report import selection, style
from odxcorr.report.conjunction import event_title

_GROUND_TRACK_SPAN = np.timedelta64(3, "h")


def correlation(prediction: xr.Dataset, ax: Axes | None = None, *, event: int | None = None) -> Axes:
    """Plot the canonical correlation of two objects' position errors against time, with the tracking passes.

    The curves cover the tracking and each span's prediction.
    """
    e = selection.event_index(prediction, event)
    ax = style.prepare_axes(ax)
    origin = min(prediction.epoch.values[0], prediction.time.values[0])
    for kind, colour, label in (("station", style.GREY, "ground passes"), ("crosslink", style.CROSSLINK, "crosslink")):
        first, last = (
            style.time_axis(ax, prediction[name].values[prediction.pass_kind.values == kind], origin)
            for name in ("pass_start", "pass_stop")
        )
        if first.size:
            bars = list(zip(first, last - first, strict=True))
            strip = (-0.05, 0.04) if kind == "station" else (-0.1, 0.04)
            ax.broken_barh(bars, strip, color=colour, linewidth=0.8, label=label, rasterized=first.size > 300)
    epochs = style.time_axis(ax, prediction.epoch.values, origin)
    ax.plot(
        epochs,
        prediction.filter_correlation.values[e],
        ".",
        color=style.ESTIMATE,
        ms=3,
        label="while tracking",
        rasterized=True,
    )
    for k, s in enumerate(np.argsort(prediction.span.values)[:4]):
        label = f"predicted, {format_duration(prediction.span.values[s])}"
        ax.plot(
            style.time_axis(ax, prediction.time.values, origin),
            prediction.correlation.values[e, s],
            style.DASHES[k],
            color=style.INK,
            linewidth=0.8,
            label=label,
        )
    ax.set(ylim=(-0.11, 1.01), ylabel="canonical correlation", title=event_title("Correlation", prediction, e))
    style.legend(ax)
    return ax


@functools.cache
def _coastlines() -> Floats:
    """Return longitudes and latitudes (2, points) in degrees, with NaN between the lines."""
    lines = json.loads(data_path("coastlines.json").read_bytes())
    return np.array([point for line in lines for point in (*line, (np.nan, np.nan))]).T


def ground_tracks(prediction: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Map the stations, and the last three hours of each object's predicted ground track."""
    ax = style.prepare_axes(ax)
    ax.plot(*_coastlines(), color=style.COAST, linewidth=0.5, zorder=1.6)
    late = prediction.time.values >= prediction.time.values[-1] - _GROUND_TRACK_SPAN
    for i, name in enumerate(prediction.body.values):
        east, north = (np.degrees(prediction[angle].values[late, i]) for angle in ("longitude", "latitude"))
        jumps = np.flatnonzero(np.abs(np.diff(east)) > 180) + 1
        east, north = np.insert(east, jumps, np.nan), np.insert(north, jumps, np.nan)
        appearance: Any = {"marker": style.MARKERS[i % 10], "markevery": [-1], "fillstyle": "none", "linewidth": 0.8}
        ax.plot(
            east,
            north,
            linestyle=style.DASHES[i % 4],
            color=style.ESTIMATE,
            label=style.literal(name, 26) if i < 12 else None,
            **appearance,
        )
    sites = np.degrees([prediction.station_longitude.values, prediction.station_latitude.values]).T
    labelled = list[Any]()
    ax.plot(*sites.T, "^", color=style.INK, markersize=5, label="stations" if sites.size else None)
    for name, site in zip(prediction.station.values, sites, strict=True):
        # A name is left out where it would run into one that is already there.
        if all(np.any(np.abs(site - other) > (10 + 4 * (len(name[:26]) + size), 14)) for other, size in labelled):
            labelled.append((site, len(name[:26])))
            ax.annotate(
                style.literal(name, 26),
                site,
                (0, 4 if site[1] < 70 else -12),
                textcoords="offset points",
                ha="left" if site[0] < -130 else "right" if site[0] > 130 else "center",
                fontsize="x-small",
                in_layout=False,
            )
    ax.set(xlim=(-180, 180), ylim=(-90, 90), xticks=range(-180, 181, 60), yticks=range(-90, 91, 30))
    ax.set(xlabel="longitude (deg east)", ylabel="latitude (deg)", title="Stations, and the last 3 h of ground track")
    ax.grid(color=style.BAND, linewidth=0.5)
    style.legend(ax, 4 if max(map(len, prediction.body.values)) < 12 else 2)
    return ax
