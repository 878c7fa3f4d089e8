"""The sweep dataset in words and as a table. A case is one point of the grid, at one event and one span."""

import math

import numpy as np
import xarray as xr

from odxcorr._support.arrays import Floats
from odxcorr.datasets.conjunction_view import straddles, threshold_of, varied_keys
from odxcorr.datasets.diagnostics import doubt_mark, parse
from odxcorr.datasets.sweep_view import Case, by_effect, case_at, log_ratio, numeric_axis, strongest_case
from odxcorr.earth.time import format_duration
from odxcorr.text.conjunction import pair_name, side_of_threshold
from odxcorr.text.numbers import PC_FLOOR, format_number, format_probability, format_setting
from odxcorr.text.phrases import format_count, format_list, sentences
from odxcorr.text.study_opening import Opening
from odxcorr.text.table import TextTable

_TERMINAL_ROWS = 100
_SAME = math.log10(1.05)  # two probabilities within 5% are much the same


def sweep_headline(sweep: xr.Dataset) -> str:
    """Name the setting where the cross terms matter most, and give the range of their effect."""
    opening = sweep_opening(sweep)
    return sentences(opening["headline"], opening["when"])


def sweep_opening(sweep: xr.Dataset) -> Opening:
    mode = ""
    if sweep.attrs.get("covariance_only", 0):
        mode = "This is a covariance-only sweep: no errors are drawn, and each Pc is that of the nominal miss."
    if (top := strongest_case(sweep, PC_FLOOR)) is None:
        headline = f"No case has a Pc above {PC_FLOOR:g}, so the sweep does not show where the cross terms matter."
        if np.isnan(sweep.pc.values).any(axis=-1).all():
            headline = "No case has a Pc both with and without cross terms, so there is nothing to compare."
        return Opening(headline=headline, when=sentences(_left_out(sweep), mode), rests_on=_rests_on(sweep))
    return Opening(
        headline=_answer(sweep, top),
        when=sentences(_range(sweep, top), _left_out(sweep), mode),
        why=_why(sweep, top),
        rests_on=_rests_on(sweep),
        next_steps=_next_steps(sweep, top),
    )


def setting(sweep: xr.Dataset, key: str, index: int) -> str:
    """Return one of a key's values as text."""
    return format_setting(sweep[key].values[index : index + 1].tolist()[0], sweep[key].attrs.get("units", ""))


def settings(sweep: xr.Dataset, case: Case, keys: list[str]) -> str:
    return format_list(f"{key} = {setting(sweep, key, case[key])}" for key in keys)


def _place(sweep: xr.Dataset, case: Case) -> str:
    text = (
        f"{settings(sweep, case, varied_keys(sweep))}, at the {format_duration(sweep.span.values[case['span']])} span"
    )
    return f"{text}, for {_event(sweep, case['event'])}" if sweep.sizes["event"] > 1 else text


def _event(sweep: xr.Dataset, event: int) -> str:
    return f"event {event} ({pair_name(sweep, event)})"


def _ratio(pc: Floats, under: str = "<", over: str = ">") -> str:
    """Return Pc with cross terms over Pc without, which is only a bound if one of them is negligible."""
    if np.isnan(exponent := float(log_ratio(pc, PC_FLOOR))):
        return "-"
    if (pc >= PC_FLOOR).all():
        return f"{10**exponent:.3g}"
    return f"{under} 1e{math.ceil(exponent)}" if exponent < 0 else f"{over} 1e{math.floor(exponent)}"


def _answer(sweep: xr.Dataset, top: Case) -> str:
    pc, threshold = sweep.pc[top].values, threshold_of(sweep)
    lead = "The cross terms matter most with"
    if np.nanmax(np.abs(log_ratio(sweep.pc.values, PC_FLOOR))) < _SAME and not straddles(pc, threshold):
        lead = "The cross terms change Pc by under 5% in every case. They matter most with"
    decision = f"Both are {'above' if pc[0] >= threshold else 'below'} the threshold of {threshold:g}."
    if straddles(pc, threshold):
        effect = "miss a risk" if pc[0] >= threshold else "raise a false alarm"
        decision = f"Ignoring them would {effect}, at the threshold of {threshold:g}."
    doubt = "A warning puts these two values in doubt." if _doubt(sweep, tuple(top.values())) else ""
    return sentences(
        f"{lead} {_place(sweep, top)}. There Pc is {format_probability(pc[0])} with them and "
        f"{format_probability(pc[1])} without, a ratio of {_ratio(pc, 'under', 'over')}.",
        decision,
        doubt,
    )


def _range(sweep: xr.Dataset, top: Case) -> str:
    pc, threshold = sweep.pc.values.reshape(-1, 2), threshold_of(sweep)
    exponents = log_ratio(pc, PC_FLOOR)
    ends = {"lowest": int(np.nanargmin(exponents)), "highest": int(np.nanargmax(exponents))}
    low, high = (_ratio(pc[k], "under", "over") for k in ends.values())
    extent = low if low == high else f"{low} to {high}"
    parts = [f"Over the sweep, Pc with cross terms is {extent} times Pc without."]
    for name, k in ends.items():
        if (case := case_at(sweep, k)) != top and abs(exponents[k]) > _SAME and low != high:
            parts.append(f"The ratio is {name} with {_place(sweep, case)}.")
    changed, cases = int(straddles(pc, threshold).sum()), format_count(int(np.isfinite(pc).all(axis=1).sum()), "case")
    return sentences(*parts, f"The cross terms move Pc across the threshold in {changed or 'none'} of {cases}.")


def _left_out(sweep: xr.Dataset) -> str:
    failed = int(np.count_nonzero(sweep.error.values != ""))
    withheld = int(np.sum(np.isnan(sweep.pc.values).any(axis=-1) & np.isfinite(sweep.miss.values)))
    return sentences(
        f"Of {format_count(sweep.error.size, 'point')}, {failed} failed." if failed else "",
        f"A Pc is lacking in {format_count(withheld, 'case')} of the points that ran." if withheld else "",
    )


def _why(sweep: xr.Dataset, top: Case) -> str:
    case, parts = sweep.isel(top), []
    minor, major = case.sigma_minor.values, (case.sigma_minor * case.aspect_ratio).values
    if np.isfinite([float(case.correlation), *major]).all():
        crossed, apart = (f"{format_number(a)} by {format_number(b)} m" for a, b in zip(major, minor, strict=True))
        parts.append(
            f"Where they matter most, the two objects' errors have a correlation of {float(case.correlation):.3f}. The "
            f"relative sigmas in the encounter plane are {crossed} with cross terms and {apart} without, for a miss of "
            f"{format_number(float(case.miss))} m."
        )
        parts.append(
            "A smaller uncertainty raises Pc if the miss lies well inside it, and lowers Pc if the miss lies outside."
            if case.valid_2d.values.all()
            else "The 2D formula does not hold there, so those sigmas are only a guide."
        )
    effects = []
    for key in varied_keys(sweep):
        line = sweep.pc[top | {key: slice(None)}].values
        if np.isfinite(exponents := log_ratio(line, PC_FLOOR)).sum() > 1:
            low, high = (_ratio(line[end(exponents)], "under", "over") for end in (np.nanargmin, np.nanargmax))
            effects.append(f"from {low} to {high} over {key}")
    if len(effects) > 1:
        parts.append(f"With one key varied at a time from there, the ratio runs {format_list(effects[:6])}.")
    return sentences(*parts)


def _rests_on(sweep: xr.Dataset) -> str:
    grid = format_list(f"{format_count(sweep.sizes[key], 'value')} of {key}" for key in varied_keys(sweep))
    parts = [f"The grid has {grid}. All else is as in the scenario at the foot of this page."]
    if not sweep.attrs.get("covariance_only", 0) and "seed" not in sweep.dims:
        parts.append("Each point rests on one set of measurements, whose noise also moves the miss and so Pc.")
    if "window_pc" in sweep:
        parts.append("Each Pc here is that of one approach. The window's total is window_pc in sweep.nc.")
    return sentences(*parts)


def _next_steps(sweep: xr.Dataset, top: Case) -> str:
    at_edge = []
    for key in varied_keys(sweep):
        if (axis := numeric_axis(sweep, key)) and axis.values[top[key]] in (axis.values.min(), axis.values.max()):
            at_edge.append(key)
    edge = f"That setting is at an end of the range of {format_list(at_edge)}, so sweep further." if at_edge else ""
    return sentences(edge, "Run `odxcorr budget` at that setting to see which shared error is the cause.")


def sweep_table(sweep: xr.Dataset, most: int = _TERMINAL_ROWS) -> TextTable:
    """Return a row for each case. Of more than `most`, those where the cross terms matter most are kept."""
    keys, order = varied_keys(sweep), by_effect(sweep, PC_FLOOR)
    top, threshold = strongest_case(sweep, PC_FLOOR), threshold_of(sweep)
    several_events = sweep.sizes["event"] > 1
    header = [".\n".join(key.rsplit(".", 1)) for key in keys]  # stacked, to leave room for Pc on a narrow screen
    header += [*["approach"] * several_events, "span", "Pc with\ncross terms", "Pc\nwithout", "ratio"]
    header += ["miss\n(m)", "correlation", f"against\n{threshold:g}"]
    labels = {key: [setting(sweep, key, k) for k in range(sweep.sizes[key])] for key in keys}
    if several_events:
        labels["event"] = [_event(sweep, e) for e in range(sweep.sizes["event"])]
    labels["span"] = list(map(format_duration, sweep.span.values))
    pcs, misses, correlations, errors = (sweep[name].values for name in ("pc", "miss", "correlation", "error"))
    rows, marked = [], []
    for r, flat_index in enumerate(np.sort(order[:most])):
        case = case_at(sweep, flat_index)
        index = tuple(case.values())
        pc, miss, correlation, doubt = pcs[index], misses[index], correlations[index], _doubt(sweep, index)
        row = [texts[case[dim]] for dim, texts in labels.items()]
        row += ["-" if np.isnan(value) else format_probability(value) + doubt for value in pc]
        row += [_ratio(pc), "-" if np.isnan(miss) else format_number(miss)]
        row.append("-" if np.isnan(correlation) else f"{correlation:.3f}")
        row.append(
            "failed"
            if errors[index[:-2]]
            else "no such case"
            if np.isnan(miss)
            else side_of_threshold(pc, threshold).replace("-", "withheld")
        )
        rows.append(row)
        if case == top:
            marked.append(r)
    title, note = "Pc in each case", "The ratio is Pc with cross terms over Pc without."
    if order.size > most:
        title = f"Pc in the {most:,} of {order.size:,} cases where the cross terms matter most"
        note += f" The table leaves out {format_count(order.size - most, 'case')}: sweep.nc has them all."
    means = "This row is where the cross terms matter most."
    return TextTable(title, header, rows, marked, means, note)


def _doubt(sweep: xr.Dataset, index: tuple[int, ...]) -> str:
    coded = sweep.variables["diagnostics"].values[index] if "diagnostics" in sweep.variables else ""
    return doubt_mark(parse(coded, sweep.variables["warnings"].values[index]))
