"""The plot of the forecast dataset."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from odxcorr.report import style
from odxcorr.report.panel import picture
from odxcorr.report.parts import Section
from odxcorr.text.forecast import best_plans, forecast_headline, passes_table, plans_table


def ranked_plans(forecast: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The 5% to 95% range and the median of the future Pc, for the twelve best plans and the empty one."""
    ax = style.prepare_axes(ax)
    plans = forecast.isel(plan=best_plans(forecast, 12))
    style.log_axis(
        ax, "x", [*plans.pc_quantile.values.ravel(), style.threshold_line(ax, forecast, vertical=True)], decades=14
    )
    labels = [
        f"{text} ({below:.2f})"
        for text, below in zip(plans.passes.values, plans.probability_below_threshold.values, strict=True)
    ]
    positions = style.label_rows(ax, labels)
    pc = np.maximum(plans.pc_quantile.values, ax.get_xlim()[0])
    ax.hlines(positions, pc[:, 0], pc[:, -1], color=style.WITH, label="5% to 95%")
    ax.plot(pc[:, 2], positions, "o", color=style.WITH, label="median", clip_on=False)
    ax.set(
        xlabel="future Pc (a mark on the edge is lower still)",
        ylabel="passes (probability of clearing)",
        title="Ranked plans",
    )
    style.legend(ax)
    return ax


def forecast_sections(dataset: xr.Dataset) -> list[Section]:
    pictures = []
    if dataset.sizes["plan"] > 1:
        caption = "On average the future Pc is today's. Tracking mostly lowers it, and rarely raises it a lot."
        pictures.append(picture(ranked_plans, dataset, caption))
    passes = [Section("Passes", tables=[passes_table(dataset)])] if dataset.sizes["pass"] else []
    return [Section("Forecast", forecast_headline(dataset), [plans_table(dataset)], pictures), *passes]
