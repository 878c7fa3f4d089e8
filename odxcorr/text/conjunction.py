"""The conjunction dataset as a headline and a table."""

import itertools

import numpy as np
import xarray as xr

from odxcorr._support.arrays import Floats
from odxcorr.datasets.conjunction_view import by_risk, shortest_span, straddles, threshold_of
from odxcorr.datasets.diagnostics import doubt_mark, of_cases
from odxcorr.earth.time import format_duration
from odxcorr.text.numbers import format_number, format_probability, format_utc
from odxcorr.text.table import TextTable, truncated_table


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
        return f"{text} Correlation matters: they lie on different sides of the threshold of {threshold:g}."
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
    """Give the Pc of the riskiest event at the shortest span."""
    pc, threshold = conjunction.pc.values, threshold_of(conjunction)
    e, s = by_risk(conjunction)[0], shortest_span(conjunction)
    subject = f"Pc of {pair_name(conjunction, e)}"
    if len(pc) > 1:
        subject += f" (the riskiest of {len(pc)} approaches)"
    if not np.isnan(span := conjunction.span.values[s]):
        subject += f" at the {format_duration(span)} span"
    text = compare_pc(subject, pc[e, s], threshold)
    straddling = straddles(pc, threshold)
    if straddling.any() and not straddling[e, s]:
        text += f" In {straddling.sum()} of {straddling.size} rows below, they lie on different sides."
    return text + mode_note(conjunction)


def side_of_threshold(pc: Floats, threshold: float) -> str:
    if np.isnan(pc).all():
        return "-"
    if straddles(pc, threshold):
        return "different sides"
    return "above" if np.any(pc >= threshold) else "below"


def conjunction_table(conjunction: xr.Dataset) -> TextTable:
    """Return a row for each event and span, the riskiest event first."""
    threshold = threshold_of(conjunction)
    several_events = conjunction.sizes["event"] > 1
    has_spans = np.isfinite(conjunction.span.values).any()
    header = []
    if several_events:
        header += ["objects", "TCA (UTC)"]
    if has_spans:
        header.append("span")
    header += ["Pc with\ncross terms", "Pc\nwithout", f"against\n{threshold:g}", "method", "2D\nholds", "miss\n(m)"]
    stated = conjunction.stated_pc.values if "stated_pc" in conjunction else np.array([np.nan])
    if has_stated := np.isfinite(stated).any():
        header.append("message's\nown Pc")

    data = {name: conjunction[name].values for name in ("pc", "method", "valid_2d", "miss", "tca", "span")}
    marks = np.reshape([doubt_mark(case) for case in of_cases(conjunction)], data["miss"].shape)
    rows = []
    for e, s in itertools.product(by_risk(conjunction), range(conjunction.sizes["span"])):
        pc = data["pc"][e, s]
        computed = ~np.isnan(pc)
        row = []
        if several_events:
            row += [pair_name(conjunction, e), format_utc(data["tca"][e, s])]
        if has_spans:
            row.append(format_duration(data["span"][s]))
        row += ["-" if np.isnan(value) else format_probability(value) + marks[e, s] for value in pc]
        row.append(side_of_threshold(pc, threshold))
        row.append(" / ".join(dict.fromkeys(data["method"][e, s][computed])) or "withheld")
        if computed.any():
            row.append("yes" if data["valid_2d"][e, s][computed].all() else "no")
        else:
            row.append("-")
        row.append(format_number(data["miss"][e, s]))
        if has_stated:
            is_square = np.isfinite(conjunction.variables["stated_square"].values[e])
            row.append(format_probability(stated[e]) + (" (square)" if is_square else ""))
        rows.append(row)
    return truncated_table("Collision probability", header, rows)
