"""The plot of the fit dataset."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from odxcorr.report import style
from odxcorr.report.panel import picture
from odxcorr.report.parts import Section
from odxcorr.text.fit import fit_opening, fit_tables

_DECADES = 4.0  # on each side of the stated value, unless a fitted one lies beyond
_MOST_KEYS = 60


def fitted_values(fit: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Plot each key's fitted value and 95% interval, as a multiple of the value that the scenario stated.

    An arrow marks an interval that extends beyond the plot. A mean, which is a relative error, is drawn as 1 + mean. If
    the stated value was zero or infinite, the plot shows multiples of the fitted value, or else of the interval's
    finite end.
    """
    ax = style.prepare_axes(ax)
    fit = fit.isel(key=np.sort(np.argsort(~fit.determined.values, kind="stable")[:_MOST_KEYS]))
    keys, determined = fit.key.values.tolist(), fit.determined.values
    numbers = np.array([fit[name].values for name in ("stated", "value", "lower", "upper")])
    numbers = np.maximum(numbers + [key.endswith(".mean") for key in keys], 0.0)
    usable = (numbers > 0) & np.isfinite(numbers)
    scale = np.where(usable.any(axis=0), numbers[usable.argmax(axis=0), np.arange(len(keys))], 1.0)
    _, value, lower, upper = numbers / scale
    ends = np.clip([x for x in (*lower, *upper) if 0 < x < np.inf], 10**-_DECADES, 10**_DECADES)
    style.log_axis(ax, "x", [0.5, 2.0, *ends, *value])
    left, right = ax.get_xlim()
    labels = (_label(key, stated, ok) for key, stated, ok in zip(keys, fit.stated.values, usable[0], strict=True))
    rows = style.label_rows(ax, labels, length=60)
    ax.axvline(1.0, color=style.GREY, linestyle=":", label="stated")
    for chosen, color, label in ((determined, style.ESTIMATE, "fitted"), (~determined, style.GREY, "not determined")):
        if chosen.any():
            ax.hlines(rows[chosen], *np.clip([lower[chosen], upper[chosen]], left, right), color=color, label=label)
            for beyond, edge, arrow in ((lower < left, left, "<"), (upper > right, right, ">")):
                if (marked := rows[chosen & beyond]).size:  # an empty line that is not clipped upsets the layout
                    ax.plot(np.full(marked.size, edge), marked, arrow, color=color, markersize=4, clip_on=False)
    ax.plot(np.clip(value[determined], left, right), rows[determined], "o", color=style.ESTIMATE, markersize=4)
    if len(ticks := ax.get_xticks()) > 5:  # long keys leave the axes narrow
        ax.set_xticks(ticks[::2] if 1.0 in ticks[::2] else ticks[1::2])
    ax.set(xlabel="factor on the stated value", title="Values and 95% intervals")
    style.legend(ax, columns=2)
    return ax


def _label(key: str, stated: float, is_scale: bool) -> str:
    name = key.removeprefix("filter.").partition(".")[2] or key
    return f"1 + {name}" if key.endswith(".mean") else name if is_scale else f"{name} (was {stated:g})"


def fit_section(dataset: xr.Dataset) -> Section:
    caption = (
        "Each key's fitted value and 95% interval, as a factor on its stated value. An interval that misses the dotted "
        "line rejects the stated value, and an arrow means that the interval goes on."
    )
    if dataset.sizes["key"] > _MOST_KEYS:
        caption += f" Only {_MOST_KEYS} keys are drawn, the determined ones by preference."
    pictures = [picture(fitted_values, dataset, caption, rows=dataset.sizes["key"])]
    tables, terms = fit_tables(dataset), ("sigma", "residual", "bias", "hindcast")
    return Section("Fitted error models", tables=tables, pictures=pictures, terms=terms, **fit_opening(dataset))
