"""A fleet's run in words and tables, whose length does not depend on the number of objects or events."""

import numpy as np
import xarray as xr

from odxcorr.datasets.conjunction_view import peak_times, ranked_events, shortest_span, straddles, threshold_of
from odxcorr.datasets.diagnostics import doubt_mark, of_cases
from odxcorr.datasets.fleet_view import event_counts, median
from odxcorr.earth.time import format_duration
from odxcorr.state_layout import RTN
from odxcorr.text.conjunction import ABOVE, PEAK_NOTE, compare_pc, mode_note, pair_name, side_of_threshold
from odxcorr.text.numbers import format_number, format_probability, format_utc
from odxcorr.text.phrases import format_count
from odxcorr.text.table import TextTable, truncated_table

_PERCENTILES = {"least": 0, "median": 50, "95%": 95, "greatest": 100}


def fleet_headline(estimate: xr.Dataset | None, conjunction: xr.Dataset) -> str:
    """Say how many events pass the threshold, what the cross terms change, and which event is the riskiest."""
    if not (events := conjunction.sizes["event"]):
        return "There is no close approach to assess." if estimate is None else orbits_headline(estimate)
    among = "" if estimate is None else f" among {format_count(estimate.sizes['body'], 'object')}"
    s, threshold = shortest_span(conjunction), threshold_of(conjunction)
    counts, span = event_counts(conjunction, s), format_duration(conjunction.span.values[s])
    text = f"Of {format_count(events, 'event')}{among}, "
    if counts.withheld == events:
        return f"{text}none has a Pc at the {span} span: see the warnings."
    verb = "reaches" if counts.above_with_cross <= 1 else "reach"
    text += f"{f'{counts.above_with_cross:,}' if counts.above_with_cross else 'none'} {verb} the threshold of "
    text += f"{threshold:g} with cross terms, at the {span} span. "
    changes = []
    if counts.above_only_with_cross:
        changes.append(f"miss {counts.above_only_with_cross:,} of these")
    if counts.above_only_without_cross:
        changes.append(f"raise {format_count(counts.above_only_without_cross, 'false alarm')}")
    text += f"Ignoring the cross terms would {' and '.join(changes) or 'move none across the threshold'}. "
    if counts.withheld:
        text += f"Pc is withheld for {format_count(counts.withheld, 'event')}: see the warnings. "
    e = int(ranked_events(conjunction)[0])
    peak = peak_times(conjunction)[e, s]
    time = f"at {format_utc(conjunction.tca.values[e, s])}" if np.isnat(peak) else f"peaking at {format_utc(peak)}"
    subject = f"For the riskiest, {pair_name(conjunction, e)} {time}, Pc"
    return text + compare_pc(subject, conjunction.pc.values[e, s], threshold) + mode_note(conjunction)


def risk_tables(conjunction: xr.Dataset, rows: int) -> list[TextTable]:
    """Return the riskiest events, those of the others that the cross terms decide, and the counts by span."""
    if not (ranked := ranked_events(conjunction)).size:
        return []
    s, threshold = shortest_span(conjunction), threshold_of(conjunction)
    shown = f"The {rows} riskiest of {ranked.size:,} events" if ranked.size > rows else "The events"
    title = f"{shown} at the {format_duration(conjunction.span.values[s])} span, by Pc with cross terms"
    tables = [_events_table(title, conjunction.isel(event=ranked[:rows], span=s))]
    others = ranked[rows:][np.argsort(-conjunction.pc.values[ranked[rows:], s].max(axis=1), kind="stable")]
    pc = conjunction.pc.values[others, s]
    for subject, events in (
        (
            "above the threshold only with cross terms or only without, by the greater Pc",
            others[straddles(pc, threshold)],
        ),
        ("without a Pc", others[np.isnan(pc).any(axis=1)]),
    ):
        if events.size:
            first = f" ({rows // 2} of {events.size:,})" if events.size > rows // 2 else ""
            chosen = conjunction.isel(event=events[: rows // 2], span=s)
            tables.append(_events_table(f"Further events {subject}{first}", chosen))
    return [*tables, _spans_table(conjunction)]


def _events_table(title: str, events: xr.Dataset) -> TextTable:
    threshold, rows = threshold_of(events), []
    for e, (pc, diagnostics) in enumerate(zip(events.pc.values, of_cases(events), strict=True)):
        row = [pair_name(events, e), str(events.event.values[e]), format_utc(events.tca.values[e])]
        row += ["withheld" if np.isnan(side) else format_probability(side) + doubt_mark(diagnostics) for side in pc]
        row += [side_of_threshold(pc, threshold), format_number(events.miss.values[e])]
        rows.append([*row, _format_correlation(events.correlation.values[e])])
    header = ["objects", "event", "TCA (UTC)", "Pc with\ncross terms", "Pc\nwithout", f"against\n{threshold:g}"]
    header += ["miss\n(m)", "corre-\nlation"]
    if is_slow := not np.isnat(peaks := peak_times(events)).all():
        header.insert(2, "peak risk (UTC)")
        for row, peak in zip(rows, peaks, strict=True):
            row.insert(2, format_utc(peak))
    marked = np.flatnonzero(np.any(events.pc.values >= threshold, axis=1)).tolist()
    return TextTable(title, header, rows, marked, ABOVE, PEAK_NOTE if is_slow else "")


def _format_correlation(value: float | None) -> str:
    return "-" if value is None or np.isnan(value) else f"{value:.3f}"


def _spans_table(conjunction: xr.Dataset) -> TextTable:
    header = ["span", "with\ncross terms", "without", "only\nwith", "only\nwithout", "Pc\nwithheld"]
    rows = [
        [
            format_duration(span),
            *(f"{count:,}" for count in event_counts(conjunction, s)),
            _format_correlation(median(conjunction.correlation.values[:, s])),
        ]
        for s, span in enumerate(conjunction.span.values)
    ]
    title = f"Events that reach the threshold of {threshold_of(conjunction):g}"
    return truncated_table(title, [*header, "median\ncorrelation"], rows)


def risk_note(conjunction: xr.Dataset, rows: int) -> str:
    """Say what tables of so many `rows` leave out, and where it is."""
    if conjunction.sizes["event"] <= rows and conjunction.sizes["span"] == 1:
        return ""
    return "The lists leave out the other events and spans. All are in conjunction.nc, under these event numbers."


def orbits_headline(estimate: xr.Dataset) -> str:
    sigmas = estimate.position_sigma.values[-1]
    if (lost := int(np.isnan(sigmas).any(axis=1).sum())) == len(sigmas):
        return "No object has an orbit: see the warnings."
    radial, transverse, normal = (format_number(median(axis)) for axis in sigmas.T)
    text = f"The median position sigmas of {format_count(len(sigmas) - lost, 'object')} at the last data are "
    text += f"{radial} m radial, {transverse} m transverse and {normal} m normal."
    return text + (f" There is no orbit for {lost:,} more: see the warnings." if lost else "")


def sigma_tables(estimate: xr.Dataset, rows: int) -> list[TextTable]:
    """Return the position sigmas: of all objects if `rows` hold them, and else in percentiles and of the worst."""
    sigmas, names = estimate.position_sigma.values[-1], estimate.body.values
    title = f"Position sigmas (m) at the last data, {format_utc(estimate.time.values[-1])}"

    def table_of(heading: str, objects: list[int]) -> TextTable:
        cells = [[None if np.isnan(sigma) else sigma for sigma in sigmas[k]] for k in objects]
        listed = [[str(names[k]), *map(format_number, own)] for k, own in zip(objects, cells, strict=True)]
        return TextTable(heading, ["object", *RTN], listed)

    if len(names) <= rows:
        return [table_of(title, list(range(len(names))))]
    size = np.nan_to_num(np.linalg.norm(sigmas, axis=1), nan=np.inf)
    worst = np.argsort(-size, kind="stable")[: rows // 2].tolist()
    tables = [table_of(f"The {len(worst)} least certain of {len(names):,} objects, by their whole sigma (m)", worst)]
    if (known := sigmas[np.isfinite(size)]).size:
        spread = [[name, *map(format_number, np.percentile(known, q, axis=0))] for name, q in _PERCENTILES.items()]
        tables.insert(0, TextTable(title, ["over the objects", *RTN], spread))
    return tables
