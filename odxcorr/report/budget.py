"""The plots and the page of the budget dataset."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from odxcorr.datasets.budget_view import actual_prefix, shares
from odxcorr.datasets.conjunction_view import ranked_events
from odxcorr.earth.time import format_duration
from odxcorr.report import selection, style
from odxcorr.report.panel import picture
from odxcorr.report.parts import Section
from odxcorr.report.style import SIDES
from odxcorr.text.budget import budget_opening, budget_tables, leaders
from odxcorr.text.numbers import format_number

_MOST_SOURCES, _MOST_LINES, _MOST_LEADERS = 8, 6, 4


def budget(
    budget: xr.Dataset, ax: Axes | None = None, *, event: int | None = None, span: float | str | None = None
) -> Axes:
    """Plot each error source's share of the variance in the encounter plane, with and without cross terms.

    Each of the two sets of bars adds up to 100%. For a slow encounter, they are shares of the relative position's
    variance in all three axes. For a mis-tuned filter, they are shares of the errors that it really makes.
    """
    e = selection.event_index(budget, event)
    s = selection.span_index(budget, span)
    ax = style.prepare_axes(ax)
    prefix = actual_prefix(budget)
    by_source = shares(budget, e, s, prefix)
    parts = 100 * np.column_stack([by_source.share, by_source.share_without])
    named, rest = np.split(np.argsort(-parts.max(axis=1), kind="stable"), [_MOST_SOURCES])
    named = named[np.argsort(-parts[named, 0], kind="stable")]
    positions = style.label_rows(ax, [*budget.source.values[named], *["the rest"] * bool(rest.size)])
    parts = np.vstack([parts[named], parts[rest].sum(axis=0)])[: positions.size]
    totals = by_source.variance.sum() + np.array([0, by_source.cross_variance.sum()])
    for c, side in enumerate(SIDES):
        label = f"{side['label']}: {'true ' * bool(prefix)}RMS {format_number(np.sqrt(totals[c]))} m"
        ax.barh(positions + 0.4 * c - 0.2, parts[:, c], 0.4, color=side["color"], label=label)
    ax.set_xlabel(f"% of {by_source.subject}")
    ax.set_title(f"Budget: {style.pair_title(budget, e, s)}")
    style.legend(ax, columns=1)
    return ax


def _shares_by_span(budget: xr.Dataset, ax: Axes | None = None, *, event: int) -> Axes:
    """The largest sources' shares with cross terms, against the span."""
    ax = style.prepare_axes(ax)
    spans = np.argsort(-budget.span.values)  # the longest first, as on a run's page
    share = 100 * np.array([shares(budget, event, s, actual_prefix(budget)).share for s in spans])
    leads = np.isin(np.arange(budget.sizes["source"]), leaders(budget, event))
    for place, k in enumerate(np.lexsort((-share.max(axis=0), ~leads))[:_MOST_LINES]):
        color, width = (style.WITH, 2) if leads[k] else (style.GREY, 1)
        pattern = style.MARKERS[place] + style.DASHES[place % len(style.DASHES)]
        ax.plot(
            share[:, k],
            pattern,
            fillstyle="none",
            label=style.literal(budget.source.values[k], 28),
            color=color,
            linewidth=width,
        )
    ticks = range(0, spans.size, 1 + spans.size // 8)
    ax.set_xticks(ticks, [format_duration(budget.span.values[spans[k]]) for k in ticks])
    ax.set(xlabel="span", ylabel="share of the variance (%)", ylim=0)
    ax.set_title(f"Shares by span: {style.pair_title(budget, event)}")
    style.legend(ax, columns=2)
    return ax


def budget_section(dataset: xr.Dataset) -> Section:
    """Draw the span that the headline names, each span at which a new source leads, and any others in an overview."""
    event, pictures = int(ranked_events(dataset)[0]), []
    first_span_of: dict[int, float] = {}
    for span, leader in sorted(zip(dataset.span.values, leaders(dataset, event), strict=True)):
        first_span_of.setdefault(leader, span)
    of_event = f" of event {event}" if dataset.sizes["event"] > 1 else ""
    for leader, span in list(first_span_of.items())[:_MOST_LEADERS]:
        caption = (
            f"The sources{of_event} at the {format_duration(span)} span, where {dataset.source.values[leader]} leads "
            "with cross terms. Each set of bars adds up to 100% of its own total, whose RMS is in the legend."
        )
        pictures.append(picture(budget, dataset, caption, event=event, span=span))
    if dataset.sizes["span"] > len(pictures):
        caption = f"The largest sources{of_event} at each span, with cross terms. A thick line leads at some span."
        pictures.insert(1, picture(_shares_by_span, dataset, caption, event=event))
    terms = ("span", "encounter plane", "cross terms", "sigma", "TCA", "Pc")
    tables = budget_tables(dataset)
    return Section("Error budget", tables=tables, pictures=pictures, terms=terms, **budget_opening(dataset))
