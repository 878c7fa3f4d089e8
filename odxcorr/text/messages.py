"""What the page of `odxcorr pc` says about its messages: where each came from, and how far its Pc can be trusted."""

from pathlib import Path

import numpy as np
import xarray as xr

from odxcorr.datasets.conjunction_view import ranked_events, shortest_span, threshold_of
from odxcorr.text.conjunction import case_rows, pc_cells
from odxcorr.text.numbers import format_probability, format_utc
from odxcorr.text.opening import burn_advice, radius_and_method
from odxcorr.text.phrases import format_count, format_list, sentences
from odxcorr.text.table import TextTable


def _texts(conjunction: xr.Dataset, name: str) -> list[str]:
    return conjunction[name].values.tolist() if name in conjunction else [""] * conjunction.sizes["event"]


def _files(conjunction: xr.Dataset) -> list[str]:
    return [Path(file).name for file in _texts(conjunction, "file")]


def describe_origin(conjunction: xr.Dataset, event: int) -> str:
    """Name an event's file and message, and any ephemerides that it follows."""
    file, message_id = _files(conjunction)[event], _texts(conjunction, "message_id")[event]
    facts = [f"the file {file}"] * bool(file)
    if message_id:
        facts.append("whose name is the message's id" if Path(file).stem == message_id else f"the message {message_id}")
    text = f"It comes from {', '.join(facts)}" if facts else ""
    if text and "created" in conjunction and not np.isnat(created := conjunction.created.values[event]):
        text += f", created at {format_utc(created)} UTC"
    followed = [
        f"{conjunction[f'object_{k}'].values[event]} follows {ephemeris} as given."
        for k in (1, 2)
        if (ephemeris := _texts(conjunction, f"ephemeris_{k}")[event])
    ]
    return sentences(text and f"{text}.", *followed)


def describe_limits(conjunction: xr.Dataset, event: int) -> str:
    """Give an event's bounds over unknown cross terms, and say so if its Pc is diluted."""
    at, parts = (event, shortest_span(conjunction)), []
    if "pc_bounds" in conjunction and np.isfinite(bounds := conjunction.pc_bounds.values[at]).all():
        parts.append(
            f"With any correlation up to {conjunction.pc_bounds.attrs['max_correlation']:g}, its 2D Pc lies between "
            f"{format_probability(bounds[0])} and {format_probability(bounds[1])}."
        )
        valid = conjunction.valid_2d.values[:, at[1], 1]
        parts += [] if valid[event] else ["But 2D does not hold here, so do not rely on those bounds."]
        low, high = conjunction.pc_bounds.values[valid, at[1]].T
        undecided = int(np.sum((low < threshold_of(conjunction)) & (high >= threshold_of(conjunction))))
        if undecided:
            events = format_count(undecided, "event")
            parts.append(f"For {events}, such a correlation could put Pc on either side of the threshold.")
    side = int(np.isnan(conjunction.pc.values[at][0]))
    if conjunction.diluted.values[at][side]:
        greatest = format_probability(conjunction.pc_max.values[at][side])
        parts.append(
            f"This event's Pc is diluted: a smaller uncertainty at the same miss could raise it to {greatest}."
        )
    return sentences(*parts)


def messages_rest_on(conjunction: xr.Dataset, event: int) -> str:
    """Say where an event's covariance, cross terms, radius and Pc come from."""
    assumption = _texts(conjunction, "cross_assumption")[event]
    return sentences(
        "The states and covariances are taken as given.", assumption, radius_and_method(conjunction, event)
    )


def describe_selection(every: xr.Dataset, shown: xr.Dataset) -> str:
    """Say which of `every` message the tables leave out."""
    if "duplicate" not in every or every.sizes["event"] == shown.sizes["event"]:
        return ""
    text = f"Of {format_count(every.sizes['event'], 'message')}, the newest of each event counts."
    if copies := [file for file, copy in zip(_files(every), every.duplicate.values, strict=True) if copy and file]:
        more = [f"{len(copies) - 5} more"] if len(copies) > 5 else []
        text += f" Counted once, as copies of another message: {format_list(copies[:5] + more)}."
    return text


def messages_next_steps(conjunction: xr.Dataset, event: int) -> str:
    pc, steps = conjunction.pc.values[:, shortest_span(conjunction)], []
    if "pc_bounds" not in conjunction and np.any(np.isnan(pc[:, 0]) & ~np.isnan(pc[:, 1])):
        steps.append("`odxcorr pc FILE --max-correlation 0.8` bounds Pc where the cross terms are unknown.")
    if _texts(conjunction, "message_id")[event]:
        steps.append(burn_advice("odxcorr avoid FILE -o burn", pc[event], threshold_of(conjunction)))
    steps.append("`odxcorr pc FILE` gives one event in full. Put the event's file in place of FILE.")
    return sentences(*steps)


def sources_table(conjunction: xr.Dataset, most: int) -> TextTable:
    """Return each event's file, message and radius, in the order of `conjunction_table`."""
    s = shortest_span(conjunction)
    cases = [(e, s) for e in ranked_events(conjunction)[:most].tolist()]
    events = [e for e, _ in cases]
    columns = {"event": [str(label) for label in conjunction.event.values[events]]}
    if "stated_pc" in conjunction:  # it has no cross terms, so it stands beside our Pc without them
        columns["Pc without\ncross terms"] = pc_cells(conjunction, cases)["Pc\nwithout"]
        stated, square = conjunction.stated_pc.values, np.isfinite(conjunction.stated_square.values)
        columns["message's\nown Pc"] = [format_probability(stated[e]) + " (square)" * int(square[e]) for e in events]
    files, ids, origins = _files(conjunction), _texts(conjunction, "message_id"), _texts(conjunction, "hbr_source")
    columns["file"] = [files[e] or "-" for e in events]
    if "created" in conjunction:
        columns["created (UTC)"] = [format_utc(time) for time in conjunction.created.values[events]]
    columns["message id"] = [ids[e] or "-" for e in events]
    columns["radius\n(m)"] = [f"{radius:.4g}" for radius in conjunction.hbr.values[events]]
    columns["radius from"] = [origins[e] or "-" for e in events]
    header, rows = case_rows(columns)
    return TextTable("Where each event comes from", header, rows)
