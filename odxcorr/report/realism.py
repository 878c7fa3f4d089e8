"""The plot of the realism dataset."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from odxcorr.report import selection, style
from odxcorr.report.panel import picture
from odxcorr.report.parts import Section
from odxcorr.report.style import SIDES
from odxcorr.text.realism import realism_headline, realism_tables


def chi_square(
    realism: xr.Dataset, ax: Axes | None = None, *, event: int | None = None, span: float | str | None = None
) -> Axes:
    """The relative position's normalised errors against chi-square. Above the band, the covariance is too small."""
    from scipy.special import betaincinv, chdtri

    e = selection.event_index(realism, event)
    s = selection.span_index(realism, span)
    ax = style.prepare_axes(ax)
    nees = np.sort(realism.nees_relative.isel(event=e, span=s).dropna("run").values, axis=0)
    count = len(nees)
    rank = np.unique(np.linspace(1, count, 400).astype(int))
    # The k-th smallest of n uniform variables has the distribution Beta(k, n + 1 - k).
    low, expected, high = (chdtri(3, 1 - betaincinv(rank, count + 1 - rank, p)) for p in (0.005, 0.5, 0.995))
    ax.fill_between(expected, low, high, color=style.BAND, label="realistic, 99% at each point")
    ax.plot(expected, expected, color=style.GREY, linewidth=0.6)
    for c, side in enumerate(SIDES):
        ax.plot(expected, nees[rank - 1, c], **side)
    ax.set(xlabel="chi-square with 3 degrees of freedom", ylabel="normalised error squared", xlim=0, ylim=0)
    ax.set_title(f"Relative position: {style.pair_title(realism, e, s)}")
    style.legend(ax)
    return ax


def realism_section(dataset: xr.Dataset) -> Section:
    pictures = []
    if dataset.sizes["event"]:
        caption = "Above the band, the covariance is too small; below it, too large."
        spans = np.sort(dataset.span.values)[:6]
        pictures = [picture(chi_square, dataset, caption, span=span) for span in spans]
    return Section("Realism", realism_headline(dataset), realism_tables(dataset), pictures)
