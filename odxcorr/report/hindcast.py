"""The plots of the hindcast dataset."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from odxcorr._support.arrays import Floats
from odxcorr.datasets.hindcast_view import IN_TRACK
from odxcorr.earth.time import format_duration
from odxcorr.errors import InputError
from odxcorr.report import selection, style
from odxcorr.report.panel import picture
from odxcorr.report.parts import Section
from odxcorr.report.style import SIDES
from odxcorr.text.hindcast import hindcast_opening, hindcast_tables

_SIGMAS = 2
MOST_ROWS = 40
_MOST_OBJECTS, _MOST_PAIRS = 4, 2  # whose single errors a page draws


def hindcast_errors(
    hindcast: xr.Dataset, ax: Axes | None = None, *, lead: Any = None, object: str | None = None, axis: str = IN_TRACK
) -> Axes:
    """Plot an object's prediction error at each cut-off, with the predicted 2-sigma band."""
    i = selection.label_index("object", hindcast.object.values, object)
    cases, errors, covariance = _at_lead(hindcast, lead, axis)
    ax = style.prepare_axes(ax)
    times = style.time_axis(ax, cases.cutoff.values, cases.cutoff.values[0])
    sigma = np.sqrt(covariance[:, i, i])
    ax.fill_between(times, -_SIGMAS * sigma, _SIGMAS * sigma, color=style.BAND, label=f"{_SIGMAS} sigma, predicted")
    return _draw_errors(ax, cases, times, errors[:, i], hindcast.object.values[i])


def hindcast_difference(
    hindcast: xr.Dataset, ax: Axes | None = None, *, lead: Any = None, pair: str | None = None, axis: str = IN_TRACK
) -> Axes:
    """Plot the difference of two objects' prediction errors, with its 2-sigma bands with and without cross terms."""
    if not hindcast.sizes["pair"]:
        raise InputError("there is no pair of objects in this dataset.")
    p = selection.label_index("pair", hindcast.pair.values, pair)
    i, k = (
        selection.label_index("object", hindcast.object.values, hindcast[name].values[p])
        for name in ("first_object", "second_object")
    )
    cases, errors, covariance = _at_lead(hindcast, lead, axis)
    ax = style.prepare_axes(ax)
    times = style.time_axis(ax, cases.cutoff.values, cases.cutoff.values[0])
    independent = covariance[:, i, i] + covariance[:, k, k]
    for side, variance in zip(SIDES, (independent - 2 * covariance[:, i, k], independent), strict=True):
        band = _SIGMAS * np.sqrt(np.maximum(variance, 0.0))
        line = {"color": side["color"], "linestyle": side["linestyle"]}
        ax.plot(times, band, label=f"{_SIGMAS} sigma {side['label']}", **line)
        ax.plot(times, -band, **line)
    return _draw_errors(ax, cases, times, errors[:, i] - errors[:, k], hindcast.pair.values[p])


def _at_lead(hindcast: xr.Dataset, lead: Any, axis: str) -> tuple[xr.Dataset, Floats, Floats]:
    """Return one lead and axis, its errors (cutoffs, objects), and their covariance (cutoffs, objects, objects)."""
    name = hindcast.axis.values[selection.label_index("axis", hindcast.axis.values, axis)]
    cases = hindcast.isel(lead=selection.lead_index(hindcast, lead)).sel(axis=name, axis_2=name)
    return cases, cases.error.values, cases.covariance.sel(object_2=hindcast.object.values).values


def _draw_errors(ax: Axes, cases: xr.Dataset, times: Floats, errors: Floats, subject: str) -> Axes:
    storm = cases.storm.values
    for chosen, marker, label in ((~storm, "o", "error"), (storm, "x", "error, in a storm")):
        if chosen.any():
            ax.plot(times[chosen], errors[chosen], marker, color=style.INK, markersize=3.5, label=label)
    ax.axhline(0.0, color=style.GREY, linewidth=0.6)
    ax.set(xlabel=f"cut-off ({ax.get_xlabel()})", ylabel=f"{cases.axis.item()} error (m)")
    ax.set_title(f"{style.literal(subject)}, {format_duration(float(cases.lead))} ahead")
    style.legend(ax, columns=2)
    return ax


def hindcast_z(hindcast: xr.Dataset, ax: Axes | None = None, *, axis: str = IN_TRACK) -> Axes:
    """Plot z, the RMS of the errors divided by their sigmas, with its 95% interval at each lead time.

    It is shown for each object and for each pair's difference. A realistic covariance gives 1.
    """
    along = hindcast.isel(axis=selection.label_index("axis", hindcast.axis.values, axis))
    ax = style.prepare_axes(ax)
    rows = style.label_rows(ax, (_labels(along, "object") + _labels(along, "pair"))[:MOST_ROWS])
    own = along.z.size
    series = [(rows[:own], along.z, along.z_interval, style.ESTIMATE, "each object")]
    for c, side in enumerate(SIDES):
        z, interval = along.difference_z.isel(cross=c), along.difference_z_interval.isel(cross=c)
        series.append((rows[own:] + 0.3 * c - 0.15, z, interval, side["color"], side["label"]))
    style.log_axis(ax, "x", np.concatenate([[0.5, 2.0], *(part[2].values.ravel() for part in series)]))
    for places, z, interval, color, label in series:
        _draw_intervals(ax, places, z, interval, color, label)
    ax.axvline(1.0, color=style.GREY, linestyle=":")
    ax.set(xlabel="z (above 1, the covariance is too small)", title=f"Errors over their sigmas, {along.axis.item()}")
    style.legend(ax)
    return ax


def hindcast_correlation(hindcast: xr.Dataset, ax: Axes | None = None, *, axis: str = IN_TRACK) -> Axes:
    """Plot the predicted and the observed correlation of each pair's errors at each lead time.

    The observed correlation is shown with its 95% interval.
    """
    along = hindcast.isel(axis=selection.label_index("axis", hindcast.axis.values, axis))
    ax = style.prepare_axes(ax)
    if not along.sizes["pair"]:
        return style.empty_plot(ax, "There is only one object.")
    rows = style.label_rows(ax, _labels(along, "pair")[:MOST_ROWS])
    _draw_intervals(ax, rows, along.real_correlation, along.real_correlation_interval, style.INK, "real")
    predicted = along.predicted_correlation.values.T.ravel()[: rows.size]
    ax.plot(predicted, rows, "D", color=style.WITH, fillstyle="none", label="predicted with cross terms")
    ax.axvline(0.0, **SIDES[1])
    ax.set(xlabel="correlation", title=f"Correlation of the {along.axis.item()} errors")
    style.legend(ax)
    return ax


def _labels(hindcast: xr.Dataset, dim: str) -> list[str]:
    return [f"{name}, {format_duration(lead)}" for name in hindcast[dim].values for lead in hindcast.lead.values]


def _draw_intervals(ax: Axes, rows: Any, value: xr.DataArray, interval: xr.DataArray, color: str, label: str) -> None:
    """Draw values (lead, any) with their intervals in the order of `_labels`, as far as there are `rows`."""
    if rows.size:
        ax.hlines(rows, *interval.values.swapaxes(0, 1).reshape(-1, 2)[: rows.size].T, color=color)
        ax.plot(value.values.T.ravel()[: rows.size], rows, "o", color=color, markersize=4, label=label)


def hindcast_section(dataset: xr.Dataset) -> Section:
    pairs, leads = dataset.pair.values, dataset.lead.values
    rows = min(leads.size * (dataset.sizes["object"] + pairs.size), MOST_ROWS)
    caption = (
        "The in-track errors over their predicted sigmas, by object and lead. Where a 95% interval holds 1, the errors "
        "are consistent with the covariance."
    )
    pictures = [picture(hindcast_z, dataset, caption, rows=max(rows, 10))]
    if pairs.size:
        rows = min(leads.size * pairs.size, MOST_ROWS)
        caption = (
            "The real correlation of each pair's in-track errors, with its 95% interval, beside the predicted one. "
            "Leaving out the cross terms assumes that it is 0."
        )
        pictures.append(picture(hindcast_correlation, dataset, caption, rows=max(rows, 10)))
    inside = "If the covariance is right, about 95% of the points lie within 2 sigma."
    for lead in np.unique(leads[[0, -1]])[::-1]:
        ahead = f"{format_duration(lead)} after each cut-off"
        for pair in pairs[:_MOST_PAIRS]:
            caption = f"The difference {pair} of the in-track errors, {ahead}. {inside}"
            pictures.append(picture(hindcast_difference, dataset, caption, lead=lead, pair=pair))
        for name in dataset.object.values[:_MOST_OBJECTS]:
            caption = f"The in-track error of {name}, {ahead}. {inside}"
            pictures.append(picture(hindcast_errors, dataset, caption, lead=lead, object=name))
    note = "Errors are predicted minus true, and A - B is the error of A minus that of B, each in its own axes."
    if pairs.size > _MOST_PAIRS or leads.size > 2:
        note += (
            f" Single errors are drawn at the shortest and the longest lead, for up to {_MOST_OBJECTS} objects and "
            f"{_MOST_PAIRS} pairs."
        )
    terms = ("hindcast", "lead", "covariance", "sigma", "cross terms", "RTN")
    tables = hindcast_tables(dataset)
    return Section("Hindcast", tables=tables, pictures=pictures, note=note, terms=terms, **hindcast_opening(dataset))
