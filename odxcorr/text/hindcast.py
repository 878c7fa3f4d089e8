"""The hindcast dataset in words and tables. They are about the in-track errors, unless they say otherwise."""

import math
from collections.abc import Callable

import numpy as np
import xarray as xr

from odxcorr._support.arrays import Bools, Floats
from odxcorr.datasets.diagnostics import of_dataset
from odxcorr.datasets.hindcast_view import IN_TRACK, SIMULATION, SMOOTHED, STORM_AP
from odxcorr.diagnostics import FATAL, worst_severity
from odxcorr.earth.time import format_duration
from odxcorr.state_layout import RTN
from odxcorr.text.numbers import format_number, format_utc
from odxcorr.text.phrases import format_count, format_list, sentences
from odxcorr.text.study_opening import Opening
from odxcorr.text.table import MAX_ROWS, TextTable, truncated_table

_TRUTHS = {SIMULATION: "the simulated truth", SMOOTHED: "the smoothed orbit"}
_WEATHERS = {
    "frozen": "Each prediction knows only the space weather up to its cut-off.",
    "observed": "Each prediction knows the space weather that followed, which a real one would not.",
}
_MOST_NAMED = 3  # objects or pairs whose figures a sentence gives one by one
_VAGUE = 4.0  # an interval of z that spans more than this factor confirms nothing


def hindcast_headline(hindcast: xr.Dataset) -> str:
    """Say at which leads the covariance fits the errors, and give the figures of the longest lead."""
    return sentences(_answer(hindcast), _longest_lead(hindcast), _basis(hindcast))


def hindcast_opening(hindcast: xr.Dataset) -> Opening:
    first, last = (format_utc(time) for time in hindcast.cutoff.values[[0, -1]])
    rests_on = [_basis(hindcast), _WEATHERS[hindcast.attrs["weather"]]]
    if SMOOTHED in hindcast.truth.values:
        rests_on.append(
            "A smoothed orbit comes from the same tracking and models, so it can hide errors that they share."
        )
    next_steps = "A longer arc narrows the intervals, while closer cut-offs add little, since their errors are alike."
    along = hindcast.sel(axis=IN_TRACK)
    if _excludes_one(along.z_interval.values).any() or _excludes_one(along.difference_z_interval[:, :, 0].values).any():
        next_steps = "Fit the error models to the tracking with `odxcorr fit`, and repeat the hindcast with the result."
    return Opening(
        headline=sentences(_answer(hindcast), _without_cross_terms(along)),
        when=f"A cut-off is a past time at which the data are stopped and a prediction begins. These run from {first} "
        f"to {last} UTC. The verdict is on the in-track error, usually the largest; the last table has the other axes.",
        why=_longest_lead(hindcast),
        rests_on=sentences(
            *rests_on, "The intervals are at 95%, and allow for the dependence of successive predictions."
        ),
        next_steps=next_steps,
    )


def _excludes_one(intervals: Floats) -> Bools:
    return (intervals[..., 0] > 1) | (intervals[..., 1] < 1)


def _without_cross_terms(along: xr.Dataset) -> str:
    """Say where the sigma of a pair's difference fails without cross terms."""
    intervals = along.difference_z_interval.sel(cross="without").values
    counts = {"too small": np.sum(intervals[..., 0] > 1), "too large": np.sum(intervals[..., 1] < 1)}
    if not (faults := [f"{name} in {count}" for name, count in counts.items() if count]):
        return ""
    cases = format_count(int(np.isfinite(intervals[..., 0]).sum()), "case")
    return f"Without cross terms, the sigma of the difference between two objects is {format_list(faults)} of {cases}."


def _answer(hindcast: xr.Dataset) -> str:
    along, parts = hindcast.sel(axis=IN_TRACK), []
    if worst_severity(of_dataset(hindcast)) == FATAL:
        parts.append("The filter lost an orbit in this arc, so these figures do not test its covariance.")
    joint = np.concatenate([along.z_interval.values, along.difference_z_interval.sel(cross="with").values], axis=1)
    leads_by_verdict: dict[str, list[str]] = {}
    for lead, intervals in zip(hindcast.lead.values, joint, strict=True):
        leads_by_verdict.setdefault(_verdict(intervals), []).append(format_duration(lead))
    parts += [f"After {format_list(leads)}, {verdict}." for verdict, leads in leads_by_verdict.items()]
    return sentences(*parts)


def _longest_lead(hindcast: xr.Dataset) -> str:
    along = hindcast.sel(axis=IN_TRACK)
    judged = np.flatnonzero(along.cases.values.any(axis=1))
    return sentences(*_figures(along.isel(lead=judged[-1]))) if judged.size else ""


def _basis(hindcast: xr.Dataset) -> str:
    truths = dict.fromkeys(_TRUTHS.get(source, "a reference ephemeris") for source in hindcast.truth.values)
    return (
        f"This rests on {format_count(hindcast.sizes['cutoff'], 'cut-off')}, with {hindcast.attrs['weather']} space "
        f"weather, against {' or '.join(truths)}."
    )


def _verdict(intervals: Floats) -> str:
    """Judge by the intervals (series, 2) of z, of every object and every pair's difference."""
    low, high = intervals[~np.isnan(intervals[:, 0])].T
    if not low.size:
        return "no prediction can be judged"
    counts = {"too small": np.sum(low > 1), "too large": np.sum(high < 1)}
    if low.size == 1 and (fault := next((name for name, count in counts.items() if count), "")):
        return f"the in-track sigma is {fault}"
    if faults := [f"{name} for {count}" for name, count in counts.items() if count]:
        by_chance = ", as chance alone can give" if sum(counts.values()) <= 0.05 * low.size else ""
        return f"the in-track sigma is {' and '.join(faults)} of {low.size} objects and pairs{by_chance}"
    if np.median(high / low) > _VAGUE:
        return "the evidence is too weak to tell whether the covariance is realistic"
    return "the in-track errors are consistent with the covariance"


def _figures(at_lead: xr.Dataset) -> list[str]:
    names, pairs = at_lead.object.values, at_lead.pair.values
    rms, z = _by_name(names, at_lead.rms.values, lambda x: f"{format_number(x)} m"), _by_name(names, at_lead.z.values)
    parts = [
        f"After {format_duration(float(at_lead.lead))} the RMS error is {rms}.",
        f"The RMS of error over sigma, z, should be 1 and is {z}.",
        f"The largest error is {_ratio(float(at_lead.largest.max()))} sigmas.",
    ]
    with_cross, without = at_lead.difference_z.transpose("cross", "pair").values
    if not np.isnan(with_cross).all():
        subject = f"the difference {pairs[0]}" if pairs.size == 1 else "the pairs' differences"
        parts.append(f"For {subject} it is {_span(with_cross)} with cross terms, and {_span(without)} without.")
    return parts


def _ratio(value: float) -> str:
    return "-" if math.isnan(value) else f"{value:.2f}" if abs(value) < 100 else format_number(value)


def _metres(value: float) -> str:
    return "-" if math.isnan(value) else format_number(value)


def _span(values: Floats, show: Callable[[float], str] = _ratio) -> str:
    return " to ".join(dict.fromkeys(show(float(end)) for end in (np.nanmin(values), np.nanmax(values))))


def _by_name(names: np.ndarray, values: Floats, show: Callable[[float], str] = _ratio) -> str:
    if names.size > _MOST_NAMED:
        return _span(values, show)
    return format_list([f"{show(x)} for {name}" for name, x in zip(names, values, strict=True) if not math.isnan(x)])


class _Failing(str):
    """The text of a cell that is to stand out."""


def _z(value: float, interval: Floats) -> str:
    text = _with_interval(value, interval)
    return _Failing(text) if _excludes_one(interval) else text


def _with_interval(value: float, interval: Floats) -> str:
    return "-" if math.isnan(value) else f"{_ratio(value)} ({_ratio(interval[0])} to {_ratio(interval[1])})"


def hindcast_tables(hindcast: xr.Dataset) -> list[TextTable]:
    """Return the tables of the objects, of the pairs, of quiet and storm cases if there are both, and of the axes."""
    along = hindcast.sel(axis=IN_TRACK)
    tables = [_table(along, "object", "In-track errors; z is the RMS of error over sigma", _object_cells)]
    if hindcast.sizes["pair"]:
        tables.append(_table(along, "pair", "Differences of the in-track errors", _difference_cells))
        tables.append(_table(along, "pair", "Correlation of the in-track errors", _correlation_cells))
    if along.cases_by_activity.sum(["lead", "object"]).all():
        title = f"In-track z on quiet days, and on days when ap reached {STORM_AP:g}"
        tables.append(_table(along, "object", title, lambda row: _activity_cells(row, "")))
        if hindcast.sizes["pair"]:
            title = "The same of the differences, with cross terms"
            tables.append(
                _table(along.sel(cross="with"), "pair", title, lambda row: _activity_cells(row, "difference_"))
            )
    return [*tables, _table(hindcast, "object", "The other axes", _other_axes_cells)]


def _table(hindcast: xr.Dataset, dim: str, title: str, cells: Callable[[xr.Dataset], dict[str, str]]) -> TextTable:
    """Return a row for each object or pair at each lead. `cells` gives a row's text by its headings."""
    places = list(np.ndindex(hindcast.sizes[dim], hindcast.sizes["lead"]))
    rows = []
    for i, j in places[:MAX_ROWS]:
        row = hindcast.isel({dim: i, "lead": j})
        rows.append({dim: row[dim].item(), "lead": format_duration(float(row.lead))} | cells(row))
    texts = [list(row.values()) for row in rows]
    marked = [(r, c) for r, row in enumerate(texts) for c, cell in enumerate(row) if isinstance(cell, _Failing)]
    means = "The interval excludes 1: above 1 the sigma is too small, and below 1 it is too large."
    return truncated_table(title, list(rows[0]), texts, len(places), marked=marked, mark_means=means)


def _object_cells(row: xr.Dataset) -> dict[str, str]:
    return {
        "cases": str(int(row.cases)),
        "independent\ncases": f"{float(row.effective_cases):.1f}" if row.cases else "-",
        "RMS (m)": _metres(float(row.rms)),
        "mean (m)": _metres(float(row.bias)),
        "z (95% interval)": _z(float(row.z), row.z_interval.values),
        "largest\n(sigmas)": _ratio(float(row.largest)),
    }


def _difference_cells(row: xr.Dataset) -> dict[str, str]:
    with_cross, without = map(_z, row.difference_z.values, row.difference_z_interval.values)
    return {
        "RMS (m)": _metres(float(row.difference_rms)),
        "z with cross terms": with_cross,
        "largest\n(sigmas)": _ratio(row.difference_largest.values[0]),
        "z without": without,
    }


def _correlation_cells(row: xr.Dataset) -> dict[str, str]:
    return {
        "predicted": _ratio(float(row.predicted_correlation)),
        "real (95% interval)": _with_interval(float(row.real_correlation), row.real_correlation_interval.values),
    }


def _activity_cells(row: xr.Dataset, prefix: str) -> dict[str, str]:
    cells = {}
    for activity in row.activity.values:
        part = row.sel(activity=activity)
        z, interval = part[f"{prefix}z_by_activity"], part[f"{prefix}z_by_activity_interval"]
        cells[f"{activity}\ncases"] = str(int(part[f"{prefix}cases_by_activity"]))
        cells[f"{activity}\nz"] = _z(float(z), interval.values)
    return cells


def _other_axes_cells(row: xr.Dataset) -> dict[str, str]:
    cells = {}
    for axis in (RTN[0], RTN[2]):
        part = row.sel(axis=axis)
        cells[f"{axis}\nRMS (m)"] = _metres(float(part.rms))
        cells[f"{axis}\nz"] = _z(float(part.z), part.z_interval.values)
    return cells
