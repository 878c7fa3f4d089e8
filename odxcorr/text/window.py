"""The window dataset as a headline and tables."""

import numpy as np
import xarray as xr

from odxcorr._support.arrays import Floats
from odxcorr.datasets.conjunction_view import shortest_span, threshold_of
from odxcorr.earth.time import format_duration
from odxcorr.text.conjunction import ABOVE, compare_pc, mode_note, pair_name
from odxcorr.text.numbers import format_probability, format_utc
from odxcorr.text.phrases import format_count
from odxcorr.text.table import MAX_ROWS, TextTable, truncated_table

_BOUNDS = (
    "The window is cut into pieces at each lull in the risk. The bounds, which are with cross terms, are the largest "
    "piece and the sum of all. A slow event's own Pc adds its pieces and the chance that the objects already touch "
    "when it begins, so the events can add up to more than the window."
)


def window_headline(window: xr.Dataset) -> str:
    """Give the probability of any collision in the window, at the shortest span."""
    at_span = window.isel(span=shortest_span(window))
    start, stop = map(format_utc, window.time.values[[0, -1]])
    subject = f"Pc from {start} to {stop}"
    if window.span.values.any():
        subject += f", at the {format_duration(float(at_span.span))} span,"
    if not window.sizes["pair"]:
        return f"{subject} is zero: no pair comes close."
    text = compare_pc(subject, at_span.total_pc.values, threshold_of(window))
    for side, time in zip(("With", "Without"), at_span.total_threshold_time.values, strict=True):
        if not np.isnat(time):
            text += f" {side} cross terms it reaches the threshold at {format_utc(time)}."
    if (cycles := window.cycles_pc.attrs["cycles"]) != 1:
        text += (
            f" Over {cycles:g} such cycles it is {format_probability(at_span.cycles_pc.values[0])} with cross terms."
        )
    return text + mode_note(window)


def window_period(window: xr.Dataset) -> str:
    """Say what the window's Pc adds up."""
    start, stop = map(format_utc, window.time.values[[0, -1]])
    pairs = f" of {format_count(window.sizes['pair'], 'pair')}" if window.sizes["pair"] > 1 else ""
    text = f"This Pc adds up every approach{pairs} from {start} to {stop} UTC, with no new tracking in that time."
    return text + " A span is here how long before the window's start the tracking ends."


def window_tables(window: xr.Dataset) -> list[TextTable]:
    """Return the totals by span and, if there are several pairs, each pair's share at the shortest span."""
    at_end = window.isel(time=-1)
    columns = ["Pc with\ncross terms", "lower\nbound", "upper\nbound", "Pc\nwithout", "threshold reached\nwith (UTC)"]
    columns.append("threshold reached\nwithout (UTC)")
    if "interval" in window:
        columns.append("Monte Carlo\n95%")
    title = "Any collision in the window"
    if (method := window.attrs["method"]) != "curved3d":
        title += f" (Pc by {method}, the rest by curved3d)"
    rows = [[format_duration(span), *_cells(at_end, "total_", (s,))] for s, span in enumerate(window.span.values)]
    tables = [TextTable(title, ["span", *columns], rows, _above(window, window.total_pc.values), ABOVE, _BOUNDS)]
    if window.sizes["pair"] > 1:
        s = shortest_span(window)
        pairs = np.argsort(-at_end.pc.values[:, s, 0], kind="stable")
        rows = [[pair_name(window, p), *_cells(at_end, "", (p, s))] for p in pairs[:MAX_ROWS]]
        title = f"By pair, at the {format_duration(window.span.values[s])} span, by Pc with cross terms"
        marked = _above(window, window.pc.values[pairs[:MAX_ROWS], s])
        tables.append(truncated_table(title, ["pair", *columns], rows, pairs.size, marked=marked, mark_means=ABOVE))
    return tables


def _above(window: xr.Dataset, pc: Floats) -> list[int]:
    return np.flatnonzero(np.any(pc >= threshold_of(window), axis=1)).tolist()


def _cells(at_end: xr.Dataset, prefix: str, index: tuple[int, ...]) -> list[str]:
    """Return one row's numbers. The variables' `prefix` is "total_" for all pairs together."""
    pc, lower, upper, threshold_time = (
        at_end[prefix + name].values[index] for name in ("pc", "lower", "upper", "threshold_time")
    )
    cells = [*map(format_probability, (pc[0], lower[0], upper[0], pc[1])), *map(format_utc, threshold_time)]
    if "interval" in at_end:
        cells.append(" to ".join(map(format_probability, at_end[prefix + "interval"].values[index])))
    return cells
