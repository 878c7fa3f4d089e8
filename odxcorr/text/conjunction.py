"""The conjunction dataset as a headline and a table."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from odxcorr._support.arrays import Floats
from odxcorr.datasets.conjunction_view import peak_times, ranked_events, shortest_span, straddles, threshold_of
from odxcorr.datasets.diagnostics import doubt_mark, of_cases
from odxcorr.earth.time import format_duration
from odxcorr.text.numbers import format_number, format_probability, format_utc
from odxcorr.text.phrases import format_count, format_list
from odxcorr.text.table import MAX_ROWS, TextTable

ABOVE = "At least one of the two Pc, with cross terms and without, is above the threshold."
PEAK_NOTE = "A slow encounter is dated by the peak of its collision rate with cross terms, which can be hours from TCA."
_RANKING = "Events are ranked by their Pc with cross terms, or by that without where there are none"
_DILUTED = "Where Pc is diluted, a smaller uncertainty would raise it: a low Pc then shows poor knowledge, not safety."
_TWO_VALUES = "Of two values in a cell, the first is with cross terms and the second without."
Cases = Sequence[tuple[int, int]]  # the event and the span of each row


def pair_name(dataset: xr.Dataset, event: int) -> str:
    return f"{dataset.object_1.values[event]} and {dataset.object_2.values[event]}"


def compare_pc(subject: str, pc: Floats, threshold: float) -> str:
    """Say what a Pc (2,) is with and without cross terms, and on which side of the threshold each lies."""
    with_cross, without = pc
    side = f"{'above' if without >= threshold else 'below'} the threshold of {threshold:g}"
    if np.isnan(without):
        return f"{subject} is withheld: see the warnings."
    if np.isnan(with_cross):
        return f"{subject} is {format_probability(without)}, {side}. There are no cross terms to use."
    if with_cross == without == 0:
        return f"{subject} is too small to compute, with cross terms and without: {side}."
    text = f"{subject} is {format_probability(with_cross)} with cross terms. "
    text += f"Without them it is {format_probability(without)}, {_describe_ratio(with_cross, without)}."
    if straddles(pc, threshold):
        first, second = ("above", "below") if with_cross > without else ("below", "above")
        return (
            f"{text} Correlation matters: Pc is {first} the threshold of {threshold:g} with cross terms, and {second} "
            "it without them."
        )
    return f"{text} Both are {side}."


def _describe_ratio(with_cross: float, without: float) -> str:
    direction = "higher" if without > with_cross else "lower"
    if abs(with_cross - without) <= 0.05 * without:
        return "much the same"
    if min(with_cross, without) <= 0:
        return f"far {direction}"
    decades = abs(np.log10(without) - np.log10(with_cross))
    if decades < 3:
        return f"{format_number(10**decades)} times {direction}"
    return f"{decades:.0f} orders of magnitude {direction}"


def mode_note(dataset: xr.Dataset) -> str:
    """Return sentences to append to a headline, on a mode of the run that changes what its Pc means."""
    note = ""
    if dataset.attrs.get("covariance_only", 0):
        note += " This is a covariance-only run: Pc is that of the nominal miss."
    if not dataset.attrs.get("joint", 1):
        note += " Each object had a filter of its own, which cannot see cross terms, however large they are."
    return note


def conjunction_headline(conjunction: xr.Dataset) -> str:
    """Give the Pc of the riskiest event at the shortest span, and count the other events and spans that matter."""
    pc, threshold = conjunction.pc.values, threshold_of(conjunction)
    e, s = int(ranked_events(conjunction)[0]), shortest_span(conjunction)
    subject = f"Pc of {pair_name(conjunction, e)}"
    if len(pc) > 1:
        subject += f" (the riskiest of {len(pc)} approaches)"
    if (span := conjunction.span.values[s]) > 0 or pc.shape[1] > 1:
        subject += f" at the {format_duration(span)} span"
    text = compare_pc(subject, pc[e, s], threshold)
    if len(pc) > 1:
        text += _count_above(pc[:, s], threshold)
    elif not straddles(pc[e, s], threshold):
        for side, words in enumerate(("with", "without")):
            if spans := conjunction.span.values[straddles(pc[e], threshold) & (pc[e, :, side] >= threshold)].tolist():
                listed = format_list([format_duration(span) for span in spans])
                text += f" At a span of {listed}, Pc is above the threshold only {words} cross terms."
    return text + mode_note(conjunction)


def _count_above(pc: Floats, threshold: float) -> str:
    """Count the events (event, cross) that are above the threshold."""
    above = pc >= threshold
    if not (total := int(above.any(axis=1).sum())):
        return ""
    text = f" In all, {format_count(total, 'event')} {'is' if total == 1 else 'are'} above the threshold"
    counts = (above & straddles(pc, threshold)[:, None]).sum(axis=0)
    parts = [
        f"{count} of them only {side} cross terms"
        for count, side in zip(counts, ("with", "without"), strict=True)
        if count
    ]
    return f"{text}, {format_list(parts)}." if parts else f"{text}."


def side_of_threshold(pc: Floats, threshold: float) -> str:
    if np.isnan(pc).all():
        return "-"
    if straddles(pc, threshold):
        return "above only with" if pc[0] > pc[1] else "above only without"
    return "above" if np.any(pc >= threshold) else "below"


def case_rows(columns: Mapping[str, Sequence[str]]) -> tuple[list[str], list[list[str]]]:
    """Return the header and the rows of a table. A column of nothing but dashes is left out, unless it is a Pc."""
    kept = {name: cells for name, cells in columns.items() if name.startswith("Pc") or set(cells) != {"-"}}
    return list(kept), [list(row) for row in zip(*kept.values(), strict=True)]


def rows_above(conjunction: xr.Dataset, cases: Cases) -> list[int]:
    above = np.any(conjunction.pc.values >= threshold_of(conjunction), axis=-1)
    return [row for row, case in enumerate(cases) if above[case]]


def pc_cells(conjunction: xr.Dataset, cases: Cases) -> dict[str, list[str]]:
    """Return the columns of Pc with cross terms and without. A question mark shows a doubt."""
    pc, diagnostics, spans = conjunction.pc.values, of_cases(conjunction), conjunction.sizes["span"]
    marks = [doubt_mark(diagnostics[e * spans + s]) for e, s in cases]
    return {
        name: [
            "-" if np.isnan(pc[case][c]) else format_probability(pc[case][c]) + mark
            for case, mark in zip(cases, marks, strict=True)
        ]
        for c, name in enumerate(("Pc with\ncross terms", "Pc\nwithout"))
    }


def _first_cases(conjunction: xr.Dataset, most: int) -> tuple[Cases, dict[str, list[str]], str]:
    """Return the `most` first cases by rank, the columns that name them, and what a title says of any others."""
    events, spans = conjunction.sizes["event"], conjunction.span.values
    cases = list(itertools.islice(itertools.product(ranked_events(conjunction).tolist(), range(spans.size)), most))
    columns, labels = {}, conjunction.event.values
    if events > 1:
        columns["event"] = [str(labels[e]) for e, _ in cases]
    if np.isfinite(spans).any() and (events == 1 or spans.size > 1):
        columns["span"] = [format_duration(spans[s]) for _, s in cases]
    return cases, columns, f" (the first {most} of {events * spans.size} rows)" if events * spans.size > most else ""


def _method_cells(conjunction: xr.Dataset, cases: Cases) -> dict[str, list[str]]:
    computed, method, valid = ~np.isnan(conjunction.pc.values), conjunction.method.values, conjunction.valid_2d.values
    return {
        "method": [" / ".join(dict.fromkeys(method[case][computed[case]])) or "withheld" for case in cases],
        "2D\nholds": [
            ("yes" if valid[case][computed[case]].all() else "no") if computed[case].any() else "-" for case in cases
        ],
    }


def _by_side(cells: Sequence[str], computed: Sequence[bool]) -> str:
    """Return one cell for the two sides of the comparison, or for the one that has a Pc."""
    return " / ".join(dict.fromkeys(cell for cell, has_pc in zip(cells, computed, strict=True) if has_pc)) or "-"


def conjunction_table(conjunction: xr.Dataset, most: int = MAX_ROWS) -> TextTable:
    """Return a row for each event and span, the riskiest event first. Those above the threshold are marked."""
    cases, columns, cut = _first_cases(conjunction, most)
    if not cases:
        return TextTable("Collision probability", [], [])
    pc, threshold, notes = conjunction.pc.values, threshold_of(conjunction), []
    columns |= pc_cells(conjunction, cases)
    columns[f"against\n{threshold:g}"] = [side_of_threshold(pc[case], threshold) for case in cases]
    if "pc_bounds" in conjunction:
        bounds, limit = conjunction.pc_bounds.values, conjunction.pc_bounds.attrs["max_correlation"]
        doubtful = ~conjunction.valid_2d.values[..., 1] & np.isfinite(bounds[..., 0])
        for k, name in enumerate(("least\n2D Pc", "greatest\n2D Pc")):
            columns[name] = [format_probability(bounds[case][k]) + "?" * int(doubtful[case]) for case in cases]
        notes.append(f"The least and the greatest 2D Pc are the bounds over all correlations up to {limit:g}.")
    if "hbr_source" in conjunction:  # it is not a run
        diluted, known = np.where(conjunction.diluted.values, "diluted", "no"), np.isfinite(conjunction.pc_max.values)
        columns["dilution"] = [_by_side(diluted[case], known[case]) for case in cases]
        notes += [_DILUTED] * any("diluted" in cell for cell in columns["dilution"])
        notes += [_TWO_VALUES] * any(" / " in cell for cell in columns["dilution"])
    peaks, tca, miss = peak_times(conjunction), conjunction.tca.values, conjunction.miss.values
    if several := conjunction.sizes["event"] > 1:
        columns["objects"] = [pair_name(conjunction, e) for e, _ in cases]
        at_span = ", at the shortest span" if conjunction.sizes["span"] > 1 else ""
        notes.insert(0, f"{_RANKING}{at_span}.")
    columns["peak risk (UTC)"] = [format_utc(peaks[case]) for case in cases]
    if is_slow := set(columns["peak risk (UTC)"]) != {"-"}:
        notes.append(PEAK_NOTE)
    if is_slow or (several and "pc_bounds" not in conjunction):  # the bounds leave no room, so the geometry has it
        columns["TCA (UTC)"] = [format_utc(tca[case]) for case in cases]
    if not several:
        columns |= _method_cells(conjunction, cases)
    columns["miss\n(m)"] = [format_number(miss[case]) for case in cases]
    marked = rows_above(conjunction, cases)
    return TextTable(f"Collision probability{cut}", *case_rows(columns), marked, ABOVE, " ".join(notes))


def geometry_table(conjunction: xr.Dataset, most: int) -> TextTable:
    """Return the geometry and the uncertainty behind the rows of `conjunction_table`."""
    cases, columns, cut = _first_cases(conjunction, most)
    names = (
        "correlation",
        "sigma_minor",
        "aspect_ratio",
        "relative_speed",
        "tca",
        "pc_max",
        "instant_bound",
        "interval",
    )
    correlation, minor, aspect, speed, tca, pc_max, instant, interval = (conjunction[name].values for name in names)
    computed = ~np.isnan(conjunction.pc.values)
    has_cross = conjunction.has_cross.values if "has_cross" in conjunction else np.ones(len(minor), bool)
    columns["correlation"] = [f"{correlation[e, s]:.3f}" if has_cross[e] else "-" for e, s in cases]
    for c, name in enumerate(("sigmas with\ncross terms (m)", "sigmas\nwithout (m)")):
        columns[name] = [
            f"{format_number(minor[e, s, c] * aspect[e, s, c])} x {format_number(minor[e, s, c])}"
            if (c or has_cross[e]) and np.isfinite(aspect[e, s, c])
            else "-"
            for e, s in cases
        ]
    columns["relative\nspeed (m/s)"] = [format_number(speed[case]) for case in cases]
    if conjunction.sizes["event"] > 1:
        columns |= _method_cells(conjunction, cases)
    if conjunction.sizes["event"] == 1 or "pc_bounds" in conjunction:
        columns["TCA (UTC)"] = [format_utc(tca[case]) for case in cases]
    extras = {"bound at\none instant": instant[..., None], "95% interval\nof Pc": interval}
    if "hbr_source" in conjunction:
        extras = {"maximum\nPc": pc_max[..., None]} | extras
    for name, values in extras.items():
        known = computed & np.isfinite(values).all(axis=-1)
        columns[name] = [
            _by_side([" to ".join(map(format_probability, side)) for side in values[case]], known[case])
            for case in cases
        ]
    header, rows = case_rows(columns)
    note = "The sigmas are those of the relative position at TCA, along the two axes of the encounter plane."
    if any(" / " in cell for row in rows for cell in row):
        note += f" {_TWO_VALUES}"
    return TextTable(f"Uncertainty and geometry{cut}", header, rows, note=note)
