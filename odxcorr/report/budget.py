"""The plot of the budget dataset."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from odxcorr.datasets.budget_view import shares
from odxcorr.report import selection, style
from odxcorr.report.panel import picture
from odxcorr.report.parts import Section
from odxcorr.report.style import SIDES
from odxcorr.text.budget import budget_headline, budget_tables


def budget(
    budget: xr.Dataset, ax: Axes | None = None, *, event: int | None = None, span: float | str | None = None
) -> Axes:
    """Each source's share of the variance in the encounter plane, with its cross terms and without.

    For a slow encounter, it is the share of the relative position's variance in all three axes.
    """
    e = selection.event_index(budget, event)
    s = selection.span_index(budget, span)
    ax = style.prepare_axes(ax)
    by_source = shares(budget, e, s)
    parts = np.column_stack([by_source.variance, by_source.variance + by_source.cross_variance])
    parts *= 100 / by_source.variance.sum()
    order = np.argsort(-parts.max(axis=1))
    labels = list(budget.source.values[order[:10]])
    if order.size > 10:
        labels.append("the rest")
    positions = style.label_rows(ax, labels)
    parts = np.vstack([parts[order[:10]], parts[order[10:]].sum(axis=0)])[: positions.size]
    for c, side in enumerate(SIDES):
        ax.barh(positions + 0.4 * c - 0.2, parts[:, c], 0.4, color=side["color"], label=side["label"])
    ax.set_xlabel(f"{by_source.subject}\n(% of the total with cross terms)")
    ax.set_title(f"Budget: {style.pair_title(budget, e, s)}")
    style.legend(ax)
    return ax


def budget_section(dataset: xr.Dataset) -> Section:
    caption = "Where the two bars differ, that source correlates the objects."
    pictures = [picture(budget, dataset, caption, span=span) for span in np.sort(dataset.span.values)[:6]]
    return Section("Error budget", budget_headline(dataset), budget_tables(dataset), pictures)
