"""The plot of the forecast dataset."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from odxcorr.datasets.forecast_view import clashing_plans
from odxcorr.report import style
from odxcorr.report.panel import picture
from odxcorr.report.parts import Section
from odxcorr.text.forecast import best_plans, forecast_opening, format_chance, passes_table, plan_name, plan_tables


def ranked_plans(forecast: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Plot the median and the 5% to 95% range of the future Pc, for the best plans and for no more tracking."""
    ax = style.prepare_axes(ax)
    plans = forecast.isel(plan=best_plans(forecast))
    clashes = clashing_plans(plans)
    threshold = style.threshold_line(ax, forecast, vertical=True)
    style.log_axis(ax, "x", [*plans.pc_quantile.values.ravel(), threshold], decades=14)
    labels = [
        f"{plan_name(plans, k)}{', clash' if clashes[k] else ''} ({format_chance(chance)})"
        for k, chance in enumerate(plans.probability_below_threshold.values)
    ]
    positions = style.label_rows(ax, labels)
    pc = np.maximum(plans.pc_quantile.values, ax.get_xlim()[0])
    for rows, color, marker, label in (
        (~clashes, style.WITH, "o", "can be flown"),
        (clashes, style.GREY, "x", "clash"),
    ):
        if rows.any():
            ax.hlines(positions[rows], pc[rows, 0], pc[rows, -1], color=color)
            ax.plot(pc[rows, 2], positions[rows], marker, color=color, label=label, clip_on=False)
    ax.set(xlabel="future Pc: 5%, median and 95%", ylabel="plan (chance of clearing)", title="Ranked plans")
    style.legend(ax)
    return ax


def forecast_sections(forecast: xr.Dataset) -> list[Section]:
    pictures = []
    if forecast.sizes["plan"] > 1:
        caption = (
            "The Pc to expect after each plan of the tables. A line that reaches the left edge goes lower still. On "
            "average the future Pc is today's: tracking mostly lowers it, and rarely raises it a lot."
        )
        pictures.append(picture(ranked_plans, forecast, caption))
    terms = ("Pc", "threshold", "TCA", "pass", "sigma", "encounter plane", "miss", "cross terms")
    plans = Section(
        "Forecast", tables=plan_tables(forecast), pictures=pictures, terms=terms, **forecast_opening(forecast)
    )
    return [plans, Section("Passes", tables=[passes_table(forecast)])] if forecast.sizes["pass"] else [plans]
