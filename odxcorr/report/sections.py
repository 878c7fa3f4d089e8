"""What the page says and shows for each kind of dataset."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import xarray as xr

from odxcorr.datasets.conjunction_view import by_risk, shortest_span
from odxcorr.datasets.fleet import is_fleet
from odxcorr.datasets.fleet_view import ranked_events
from odxcorr.datasets.records import records
from odxcorr.datasets.updates import newest_messages
from odxcorr.report import (
    avoidance,
    budget,
    conjunction,
    estimate,
    fit,
    fleet,
    forecast,
    hindcast,
    prediction,
    realism,
    sweep,
    updates,
    window,
)
from odxcorr.report.panel import picture as _picture
from odxcorr.report.parts import Picture, Section
from odxcorr.report.screening import screening_section
from odxcorr.state_layout import RTN
from odxcorr.text.conjunction import conjunction_headline, conjunction_table
from odxcorr.text.estimate import burn_tables, describe_counts, orbits_table, undetermined
from odxcorr.text.fleet import fleet_headline, orbits_headline, risk_note, risk_tables, sigma_tables
from odxcorr.text.records import message_notes
from odxcorr.text.updates import history_headline, history_note, history_table, updated_events
from odxcorr.text.window import window_headline, window_tables

_MAX_EVENTS, _MAX_OBJECTS = 3, 10  # that get figures of their own
_MAX_HISTORIES = 20
_FLEET_ROWS, _MAX_MAPPED = 20, 40  # of a fleet's tables, and the objects of its map of pairs


def sections(datasets: Mapping[str, xr.Dataset]) -> Iterator[Section]:
    """Yield the page's sections in order, from the datasets by their names."""
    has_events = "conjunction" in datasets and datasets["conjunction"].sizes["event"] > 0
    if "window" in datasets:
        yield _window(datasets["window"])
    of_fleet = any(is_fleet(datasets[name]) for name in ("estimate", "conjunction") if name in datasets)
    if of_fleet:
        yield from _fleet(datasets)
    elif has_events:
        yield _conjunction(newest_messages(datasets["conjunction"]), datasets.get("prediction"))
        yield from _histories(datasets["conjunction"])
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


def _conjunction(dataset: xr.Dataset, predicted: xr.Dataset | None) -> Section:
    events = by_risk(dataset)
    has_spans = np.isfinite(dataset.span.values).any()
    shown = _MAX_EVENTS if predicted is not None else 2 * _MAX_EVENTS
    pictures = []
    for e in events[:shown]:
        pictures.append(_picture(conjunction.encounter_plane, dataset, _encounter_caption(dataset, e), event=e))
        if has_spans and (len(events) == 1 or dataset.sizes["span"] > 1):
            pictures.append(_picture(conjunction.pc_against_span, dataset, event=e))
    if len(events) > 1:
        pictures.append(_picture(conjunction.pc_by_event, dataset, rows=min(len(events), 30)))
    if predicted is not None:
        caption = "0 means independent position errors; 1, that in some direction one tells the other exactly."
        pictures.append(_picture(prediction.correlation, predicted, caption, event=events[0]))
    notes = message_notes(records(dataset)) if "event_id" in dataset else []
    return Section(
        "Collision risk", conjunction_headline(dataset), [conjunction_table(dataset)], pictures, " ".join(notes)
    )


def _fleet(datasets: Mapping[str, xr.Dataset]) -> Iterator[Section]:
    """Yield a fleet's risk and its orbits. Nothing in them grows with the objects or the events."""
    events, estimated, residuals = (datasets.get(name) for name in ("conjunction", "estimate", "residuals"))
    if events is not None and events.sizes["event"]:
        caption = (
            "Below the diagonal, ignoring the cross terms overstates the risk. Every event that has a Pc is here, "
            "and one on the lower or left edge is lower still."
        )
        pictures = [_picture(fleet.pc_comparison, events, caption)]
        caption = "0 means independent position errors; 1, that in some direction one tells the other exactly."
        pictures.append(_picture(fleet.correlations, events, caption))
        for e in ranked_events(events)[:2].tolist():
            pictures.append(_picture(conjunction.encounter_plane, events, _encounter_caption(events, e), event=e))
        tables, note = risk_tables(events, _FLEET_ROWS), risk_note(events, _FLEET_ROWS)
        yield Section("Collision risk", fleet_headline(estimated, events), tables, pictures, note)
    if estimated is not None and residuals is not None:
        pictures = [_picture(fleet.position_sigmas, estimated)]
        if residuals.sizes["measurement"] and not estimated.attrs["covariance_only"]:
            caption = "If the models are right, they follow the curve. The outermost bars hold all that lie beyond."
            pictures.append(_picture(fleet.innovations, residuals, caption))
        tables = [*sigma_tables(estimated, _FLEET_ROWS), *burn_tables(estimated, _FLEET_ROWS)]
        notes = [describe_counts(estimated, residuals), *undetermined(estimated), "Every object is in estimate.nc."]
        yield Section("Orbits", orbits_headline(estimated), tables, pictures, " ".join(notes))


def _histories(dataset: xr.Dataset) -> Iterator[Section]:
    """Yield a section for each of the riskiest events that have several messages."""
    updated = updates.updated_by_risk(dataset) if "event_id" in dataset else []
    for place, event_id in enumerate(updated[:_MAX_HISTORIES], 1):
        event = dataset.isel(event=dataset.event_id.values == event_id)
        (messages,) = updated_events(records(event))
        panels = [partial(updates.event_history, event, quantity=quantity) for quantity in updates.QUANTITIES]
        pictures = [Picture(panels[:1], "", 3.9), Picture(panels[1:], "", 3.9)] if place <= _MAX_EVENTS else []
        note = history_note(messages)
        if place == _MAX_HISTORIES < len(updated):
            note += f" Only the {place} riskiest of {len(updated)} histories are shown: `odxcorr pc` prints them all."
        yield Section("History", history_headline(messages), [history_table(messages).truncated()], pictures, note)


def _encounter_caption(dataset: xr.Dataset, event: int) -> str:
    """Say whether the 2D formula holds, and why. A reason why it fails, with or without cross terms, comes first."""
    encounter = dataset.isel(event=event, span=shortest_span(dataset))
    reasons, valid = encounter.reason.values, encounter.valid_2d.values
    caption = f"Event {event}. " if dataset.sizes["event"] > 1 else ""
    if reason := next(filter(None, reasons[np.argsort(valid, kind="stable")]), ""):
        caption += f"2D {'holds' if valid[reasons != ''].all() else 'fails'}: {reason}."
    return caption


def _window(dataset: xr.Dataset) -> Section:
    pictures = []
    if dataset.sizes["pair"]:
        caption = "The shade reaches from the lower bound to the upper."
        pictures += [_picture(window.cumulative_pc, dataset, caption), _picture(window.collision_rate, dataset)]
    objects = np.union1d(dataset.object_1, dataset.object_2).size
    if dataset.sizes["pair"] > 1 and (objects <= _MAX_MAPPED or not is_fleet(dataset)):
        pictures.append(_picture(window.pair_map, dataset))
    return Section("Risk over the window", window_headline(dataset), window_tables(dataset), pictures)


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
