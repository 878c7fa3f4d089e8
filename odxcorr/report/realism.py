"""The plot of the realism dataset."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from odxcorr.earth.time import format_duration
from odxcorr.report import selection, style
from odxcorr.report.panel import picture
from odxcorr.report.parts import Section
from odxcorr.report.style import SIDES
from odxcorr.text.realism import realism_opening, realism_tables

_MOST_SPANS = 6


def chi_square(
    realism: xr.Dataset, ax: Axes | None = None, *, event: int | None = None, span: float | str | None = None
) -> Axes:
    """Plot the normalised squared errors of the relative position against the chi-square distribution.

    Points above the band mean that the covariance is too small.
    """
    from scipy.special import betaincinv, chdtri

    e = selection.event_index(realism, event)
    s = selection.span_index(realism, span)
    ax = style.prepare_axes(ax)
    nees = np.sort(realism.nees_relative.isel(event=e, span=s).dropna("run").values, axis=0)
    count = len(nees)
    rank = np.unique(np.linspace(1, count, 400).astype(int))
    # The k-th smallest of n uniform variables has the distribution Beta(k, n + 1 - k).
    low, expected, high = (chdtri(3, 1 - betaincinv(rank, count + 1 - rank, p)) for p in (0.005, 0.5, 0.995))
    ax.fill_between(expected, low, high, color=style.BAND, label="expected, 99% at each point")
    ax.plot(expected, expected, color=style.GREY, linewidth=0.6)
    for c, side in enumerate(SIDES):
        ax.plot(expected, nees[rank - 1, c], marker="o" if count <= 20 else "", markersize=4, **side)
    ax.set(xlabel="chi-square with 3 degrees of freedom", ylabel="normalised error squared", xlim=0, ylim=0)
    ax.set_title(f"Relative position: {style.pair_title(realism, e, s)}")
    style.legend(ax, columns=2)
    return ax


def realism_section(realism: xr.Dataset) -> Section:
    pictures, note, terms = [], "", ["sigma", "covariance", "residual"]
    if realism.sizes["event"]:
        terms += ["cross terms", "span", "chi-square", "encounter plane", "Pc"]
        failures = (realism.verdict.sel(quantity="relative", cross="with") != "consistent").sum("span")
        event = int(np.argmax(failures.values))
        subject = f" of event {event}" if realism.sizes["event"] > 1 else ""
        for span in np.sort(realism.span.values)[:_MOST_SPANS]:
            caption = (
                f"Each run's error{subject} at the {format_duration(span)} span, sorted, against what the covariance "
                "predicts. Above the band, the covariance is too small; below it, too large."
            )
            pictures.append(picture(chi_square, realism, caption, event=event, span=span))
        if realism.sizes["span"] > _MOST_SPANS:
            note = f"The {_MOST_SPANS} shortest spans are drawn."
    tables = realism_tables(realism)
    return Section("Realism", tables=tables, pictures=pictures, note=note, terms=terms, **realism_opening(realism))
