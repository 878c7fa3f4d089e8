"""The sections on collision risk: of a run's encounters, a window, a fleet, and messages."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import xarray as xr

from odxcorr.datasets.conjunction_view import peak_times, ranked_events, shortest_span
from odxcorr.datasets.fleet import is_fleet
from odxcorr.datasets.records import records
from odxcorr.datasets.updates import newest_messages
from odxcorr.report import conjunction, fleet, prediction, updates, window
from odxcorr.report.panel import picture
from odxcorr.report.parts import Picture, Section
from odxcorr.text import messages, opening
from odxcorr.text.cause import explain_event
from odxcorr.text.conjunction import conjunction_headline, conjunction_table, geometry_table, pair_name
from odxcorr.text.estimate import burn_tables, describe_counts, undetermined
from odxcorr.text.fleet import fleet_headline, orbits_headline, risk_note, risk_tables, sigma_tables
from odxcorr.text.numbers import format_utc
from odxcorr.text.phrases import sentences
from odxcorr.text.records import message_notes
from odxcorr.text.table import MAX_ROWS
from odxcorr.text.updates import history_headline, history_note, history_table, updated_events
from odxcorr.text.window import window_headline, window_period, window_tables

_MAX_EVENTS = 3  # that get figures of their own
_MAX_HISTORIES = 20
_MESSAGE_ROWS = 500
_FLEET_ROWS, _MAX_MAPPED = 20, 40  # of a fleet's tables, and the objects of its map of pairs
_TERMS = ("Pc", "cross terms", "TCA", "miss", "sigma", "correlation", "threshold", "hard body", "encounter plane")
_CORRELATION = "0 means independent position errors; 1, that in some direction one tells the other exactly."


def risk_sections(datasets: Mapping[str, xr.Dataset]) -> Iterator[Section]:
    """Yield the sections of a window, of the events and of a fleet's orbits. The first opens with the explanation."""
    events = datasets.get("conjunction")
    if events is not None and not events.sizes["event"]:
        events = None
    of_fleet = any(is_fleet(datasets[name]) for name in ("estimate", "conjunction") if name in datasets)
    if events is not None and "scenario" not in events.attrs and "hbr_source" in events:
        yield _messages(events)
        yield from _histories(events)
        return
    parts = [_window(datasets["window"], events)] if "window" in datasets else []
    if events is not None and of_fleet:
        parts.append(_fleet_events(events, datasets.get("estimate")))
    elif events is not None:
        parts.append(_events(events, datasets.get("prediction")))
    if parts:
        yield _explained(parts[0], events, datasets)
        yield from parts[1:]
    if of_fleet and {"estimate", "residuals"} <= set(datasets):
        yield _fleet_orbits(datasets["estimate"], datasets["residuals"])


def _explained(section: Section, events: xr.Dataset | None, datasets: Mapping[str, xr.Dataset]) -> Section:
    """Add a run's four paragraphs, which take its riskiest event as their example."""
    estimated = datasets.get("estimate")
    if events is None:
        return section._replace(rests_on=opening.run_rests_on(datasets["window"], None, estimated))
    e = int(ranked_events(events)[0])
    why = explain_event(events, e, datasets.get("prediction"), estimated)
    if why and events.sizes["event"] > 1:
        why = f"Take the riskiest event, number {events.event.values[e]}. {why}"
    terms = [*_TERMS, "span", *section.terms]
    terms += ["slow encounter"] * (not np.isnat(peak_times(events)).all())
    terms += ["covariance-only"] * int(events.attrs.get("covariance_only", 0))
    return section._replace(
        when=sentences(section.when, opening.when_it_holds(events, e)),
        why=why,
        rests_on=opening.run_rests_on(events, e, estimated),
        next_steps=opening.run_next_steps(events, e, estimated),
        terms=terms,
    )


def _event_pictures(dataset: xr.Dataset, most: int) -> list[Picture]:
    """Return the figures of the `most` riskiest events, and the ranking if there are several."""
    events, pictures = ranked_events(dataset).tolist(), []
    has_spans = np.isfinite(dataset.span.values).any()
    for e in events[:most]:
        pictures.append(_encounter_picture(dataset, e))
        if has_spans and (len(events) == 1 or dataset.sizes["span"] > 1):
            caption = f"{_name(dataset, e)}: Pc with and without cross terms, as the tracking ends ever nearer to TCA."
            pictures.append(picture(conjunction.pc_against_span, dataset, caption, event=dataset.event.values[e]))
    if len(events) > 1:
        caption = "The riskiest events, with the numbers and in the order of the table."
        pictures.append(picture(conjunction.pc_by_event, dataset, caption, rows=min(len(events), 30)))
    return pictures


def _name(dataset: xr.Dataset, event: int) -> str:
    pair = pair_name(dataset, event)
    return f"Event {dataset.event.values[event]}, {pair}" if dataset.sizes["event"] > 1 else pair


def _encounter_picture(dataset: xr.Dataset, event: int) -> Picture:
    """Its caption says whether 2D holds. A reason why it fails, with or without cross terms, comes first."""
    at = event, shortest_span(dataset)
    tca, peak = dataset.tca.values[at], peak_times(dataset)[at]
    reasons, valid = dataset.reason.values[at], dataset.valid_2d.values[at]
    caption = _name(dataset, event) + ("" if np.isnat(tca) else f", at the TCA of {format_utc(tca)} UTC")
    caption += ": where the second object may pass the first. The ring marks the hard body, however small it is."
    if not np.isnat(peak):
        caption += f" The risk peaks at {format_utc(peak)} UTC, which this plane does not show."
    if reason := next(filter(None, reasons[np.argsort(valid, kind="stable")]), ""):
        verdict = "holds" if valid[reasons != ""].all() else "fails"
        reason = reason.replace("curved3d agrees", "the check along the curved paths agrees")
        caption += f" The usual 2D formula, which sees only this plane, {verdict}: {reason}."
    return picture(conjunction.encounter_plane, dataset, caption, event=dataset.event.values[event])


def _events(dataset: xr.Dataset, predicted: xr.Dataset | None) -> Section:
    pictures = _event_pictures(dataset, _MAX_EVENTS if predicted is not None else 2 * _MAX_EVENTS)
    if predicted is not None:
        e = int(ranked_events(dataset)[0])
        caption = f"{_name(dataset, e)}: the correlation over time. {_CORRELATION}"
        pictures.append(picture(prediction.correlation, predicted, caption, event=dataset.event.values[e]))
    tables = [conjunction_table(dataset), geometry_table(dataset, MAX_ROWS)]
    return Section("Collision risk", conjunction_headline(dataset), tables, pictures)


def _messages(every: xr.Dataset) -> Section:
    dataset = newest_messages(every)
    e = int(ranked_events(dataset)[0])
    tables = [
        conjunction_table(dataset, _MESSAGE_ROWS),
        messages.sources_table(dataset, _MESSAGE_ROWS),
        geometry_table(dataset, _MESSAGE_ROWS),
    ]
    rests_on = messages.messages_rest_on(dataset, e)
    notes = [note for note in message_notes(records(dataset)) if note not in rests_on]
    terms = [*_TERMS, "CDM", "dilution", "maximum Pc"] + ["bounds"] * ("pc_bounds" in dataset)
    return Section(
        "Collision risk",
        conjunction_headline(dataset),
        tables,
        _event_pictures(dataset, 2 * _MAX_EVENTS),
        sentences(messages.describe_selection(every, dataset), *notes),
        when=sentences(opening.when_it_holds(dataset, e), messages.describe_origin(dataset, e)),
        why=sentences(explain_event(dataset, e), messages.describe_limits(dataset, e)),
        rests_on=rests_on,
        next_steps=messages.messages_next_steps(dataset, e),
        terms=terms + ["span"] * bool(np.isfinite(dataset.span.values).any()),
    )


def _histories(dataset: xr.Dataset) -> Iterator[Section]:
    """Yield a section for each of the riskiest events that have several messages."""
    updated = updates.updated_by_risk(dataset) if "event_id" in dataset else []
    for place, event_id in enumerate(updated[:_MAX_HISTORIES], 1):
        event = dataset.isel(event=dataset.event_id.values == event_id)
        cases = records(event)
        if has_files := "file" in event:
            files = np.repeat(event.file.values, event.sizes["span"])
            cases = [case | {"file": str(file)} for case, file in zip(cases, files, strict=True)]
        (history,) = updated_events(cases)
        panels = [partial(updates.event_history, event, quantity=quantity) for quantity in updates.QUANTITIES]
        name = f"Event {event_id}, {pair_name(event, 0)}"
        pictures = [
            Picture(panels[:1], f"{name}: Pc from message to message.", 3.9),
            Picture(panels[1:], f"{name}: the miss and the sigmas from message to message.", 3.9),
        ]
        note = history_note(history)
        if place == _MAX_HISTORIES < len(updated):
            note += f" Only the {place} riskiest of {len(updated)} histories are shown: `odxcorr pc` prints them all."
        tables = [history_table(history, with_files=has_files).truncated()]
        title = f"History of event {event_id}"
        yield Section(title, history_headline(history), tables, pictures if place <= _MAX_EVENTS else [], note)


def _window(dataset: xr.Dataset, events: xr.Dataset | None) -> Section:
    pictures = []
    if dataset.sizes["pair"]:
        caption = (
            "The probability of any collision so far. A diamond marks where it reaches the threshold, and the shade "
            "reaches from the lower bound to the upper."
        )
        pictures.append(picture(window.cumulative_pc, dataset, caption))
        caption = "When the risk arises."
        if events is None or np.isnat(peak_times(events)).all():
            pictures.append(picture(window.collision_rate, dataset, caption))
        else:
            caption += " The numbers are those of the riskiest slow events in the table, each at its peak."
            pictures.append(picture(window.numbered_rate, dataset, caption, events=events))
    objects = np.union1d(dataset.object_1, dataset.object_2).size
    if dataset.sizes["pair"] > 1 and (objects <= _MAX_MAPPED or not is_fleet(dataset)):
        caption = "Each pair's Pc over the whole window: with cross terms below the diagonal, and without above it."
        pictures.append(picture(window.pair_map, dataset, caption))
    return Section(
        "Risk over the window",
        window_headline(dataset),
        window_tables(dataset),
        pictures,
        when=window_period(dataset),
        terms=["Pc", "cross terms", "window"],
    )


def _fleet_events(events: xr.Dataset, estimated: xr.Dataset | None) -> Section:
    """Nothing in this section grows with the objects or the events."""
    caption = (
        "Below the diagonal, ignoring the cross terms overstates the risk. Every event that has a Pc is here, "
        "and one on the lower or left edge is lower still."
    )
    pictures = [picture(fleet.pc_comparison, events, caption)]
    pictures.append(picture(fleet.correlations, events, f"The events by their correlation. {_CORRELATION}"))
    pictures += [_encounter_picture(events, e) for e in ranked_events(events)[:2].tolist()]
    tables, note = risk_tables(events, _FLEET_ROWS), risk_note(events, _FLEET_ROWS)
    return Section("Collision risk", fleet_headline(estimated, events), tables, pictures, note)


def _fleet_orbits(estimated: xr.Dataset, residuals: xr.Dataset) -> Section:
    caption = "How well the fleet's positions are known at the last data, in each object's own axes."
    pictures = [picture(fleet.position_sigmas, estimated, caption)]
    if residuals.sizes["measurement"] and not estimated.attrs["covariance_only"]:
        caption = (
            "The measurements' innovations. If the models are right, they follow the curve. The outermost bars hold "
            "all that lie beyond."
        )
        pictures.append(picture(fleet.innovations, residuals, caption))
    tables = [*sigma_tables(estimated, _FLEET_ROWS), *burn_tables(estimated, _FLEET_ROWS)]
    notes = [describe_counts(estimated, residuals), *undetermined(estimated), "Every object is in estimate.nc."]
    return Section("Orbits", orbits_headline(estimated), tables, pictures, " ".join(notes), terms=["sigma", "RTN"])
