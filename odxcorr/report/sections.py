"""What the page says and shows for each kind of dataset."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import xarray as xr

from odxcorr.datasets.fleet import is_fleet
from odxcorr.report import (
    avoidance,
    budget,
    estimate,
    fit,
    forecast,
    hindcast,
    prediction,
    realism,
    sweep,
)
from odxcorr.report.panel import picture as _picture
from odxcorr.report.parts import Picture, Section
from odxcorr.report.risk import risk_sections
from odxcorr.report.screening import screening_section
from odxcorr.state_layout import RTN
from odxcorr.text.estimate import burn_tables, describe_counts, orbits_table, undetermined

_MAX_OBJECTS = 10  # that get figures of their own


def sections(datasets: Mapping[str, xr.Dataset]) -> Iterator[Section]:
    """Yield the page's sections in order, from the datasets by their names."""
    has_events = "conjunction" in datasets and datasets["conjunction"].sizes["event"] > 0
    yield from risk_sections(datasets)
    of_fleet = any(is_fleet(datasets[name]) for name in ("estimate", "conjunction") if name in datasets)
    if not of_fleet and {"estimate", "residuals", "prediction"} <= set(datasets):
        yield _orbits(datasets["estimate"], datasets["residuals"], has_events)
        yield _tracking(datasets["estimate"], datasets["residuals"], datasets["prediction"])
    if "smoothed" in datasets:
        yield _smoothed(datasets["smoothed"])
    if "sweep" in datasets:
        yield from sweep.sweep_sections(datasets["sweep"])
    if "realism" in datasets:
        yield realism.realism_section(datasets["realism"])
    if "fit" in datasets:
        yield fit.fit_section(datasets["fit"])
    if "hindcast" in datasets:
        yield hindcast.hindcast_section(datasets["hindcast"])
    if "budget" in datasets:
        yield budget.budget_section(datasets["budget"])
    if "avoidance" in datasets:
        yield avoidance.avoidance_section(datasets["avoidance"])
    if "screening" in datasets:
        yield screening_section(datasets["screening"])
    if "forecast" in datasets:
        yield from forecast.forecast_sections(datasets["forecast"])


def _error_pictures(estimated: xr.Dataset) -> list[Picture]:
    if estimated.sizes["time"] <= 1:
        return []
    return [
        Picture([partial(estimate.errors, estimated, object=name, axis=axis) for axis in RTN], "", 4.6)
        for name in estimated.body.values[:_MAX_OBJECTS]
    ]


def _smoothed(smoothed: xr.Dataset) -> Section:
    caption = "If the covariance is realistic, nearly all points lie in the band."
    pictures = [_picture(estimate.consistency, smoothed, caption), *_error_pictures(smoothed)]
    return Section("Smoothed orbits", pictures=pictures)


def _orbits(estimated: xr.Dataset, residuals: xr.Dataset, has_events: bool) -> Section:
    objects = estimated.sizes["body"]
    caption = "The block between two objects holds the cross terms." if objects > 1 else ""
    pictures = [*_error_pictures(estimated), Picture([partial(estimate.correlation_matrix, estimated)], caption, 4.6)]
    headline = ""
    notes = []
    if has_events:
        notes.append(describe_counts(estimated, residuals))
    else:
        headline = describe_counts(estimated, residuals)
    if objects > _MAX_OBJECTS:
        notes.append(f"The first {_MAX_OBJECTS} objects are drawn.")
    notes += undetermined(estimated)
    return Section("Orbits", headline, [orbits_table(estimated), *burn_tables(estimated)], pictures, " ".join(notes))


def _tracking(estimated: xr.Dataset, residuals: xr.Dataset, predicted: xr.Dataset) -> Section:
    pictures = [_picture(prediction.ground_tracks, predicted)]
    if residuals.sizes["measurement"] and not estimated.attrs["covariance_only"]:
        caption = "Measured minus predicted, before each update. Time runs down each row."
        pictures.append(_picture(estimate.residuals, residuals, caption, max(14, np.unique(residuals.tracker).size)))
    for kind, indices in estimate.bias_types(estimated).items():
        pictures.append(_picture(estimate.biases, estimated, rows=len(indices), type=kind))
    return Section("Tracking", pictures=pictures)
