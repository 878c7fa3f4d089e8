"""The plots of the avoidance dataset."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from odxcorr.datasets.conjunction_view import threshold_of
from odxcorr.report import style
from odxcorr.report.panel import picture
from odxcorr.report.parts import Section
from odxcorr.text.avoidance import avoidance_opening, avoidance_tables

_DECADES_BELOW = 6  # how far under the threshold the map's shades go


def burn_map(avoidance: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Map Pc over the time and size of the burn, with a contour at the threshold with and without cross terms."""
    ax = style.prepare_axes(ax)
    hours, sizes = avoidance.before_tca.values / 3600, 1e3 * avoidance.delta_v.values
    if hours.size < 2 or np.count_nonzero(sizes) < 2:
        return style.empty_plot(ax, "A map needs two times and two sizes.")
    level = np.log10(threshold_of(avoidance))
    pc = avoidance.pc.transpose("cross", "delta_v", "before_tca").values
    exponents = np.log10(np.maximum(pc, 1e-300))
    known = [side for side in range(2) if not np.isnan(pc[side]).all()]
    ax.set_yscale("symlog", linthresh=np.abs(sizes[sizes != 0]).min(), linscale=0.3)
    shades = np.arange(np.floor(level) - _DECADES_BELOW, max(np.nanmax(exponents), level) + 1)
    filled = ax.contourf(hours, sizes, exponents[known[0]], shades, cmap="Greys", alpha=0.6)
    label = f"log10 Pc, {'without' if known[0] else 'with'} cross terms"
    ax.figure.colorbar(filled, ax=ax, label=label)
    for side in known:
        line = style.SIDES[side]
        if np.nanmin(exponents[side]) < level < np.nanmax(exponents[side]):
            ax.contour(hours, sizes, exponents[side], [level], colors=line["color"], linestyles=line["linestyle"])
            ax.plot([], [], line["linestyle"], color=line["color"], label=f"threshold, {line['label']}")
    _mark_chosen(ax, avoidance, signed=True)
    ticks = [tick for tick in ax.get_yticks() if tick == 0 or 2 * np.abs(sizes[sizes != 0]).min() < abs(tick)]
    ax.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.set(xlim=(hours.max(), hours.min()), ylim=(sizes.min(), sizes.max()), title="Pc after a burn")
    ax.set(xlabel="time of the burn before TCA (h)", ylabel="in-track delta-v (mm/s)")
    if ax.get_legend_handles_labels()[0]:
        style.legend(ax, columns=2)
    return ax


def smallest_burn(avoidance: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Plot the smallest burn that brings Pc below the threshold against its time, with and without cross terms."""
    ax = style.prepare_axes(ax)
    hours, burns = avoidance.before_tca.values / 3600, 1e3 * avoidance.smallest_delta_v.transpose("cross", ...).values
    if not np.any(np.abs(burns) > 0):
        return style.empty_plot(ax, "No burn is needed." if np.any(burns == 0) else "No burn clears the threshold.")
    for line, signed in zip(style.SIDES, burns, strict=True):
        if np.any(np.abs(signed) > 0):
            ax.plot(hours, np.abs(signed), **line)
            for marker, where in (("^", signed > 0), ("v", signed < 0)):
                ax.plot(hours[where], np.abs(signed[where]), marker, color=line["color"], markersize=4)
        elif np.any(signed == 0):
            ax.plot([], [], line["linestyle"], color=line["color"], label=f"{line['label']}: none needed")
    _mark_chosen(ax, avoidance, signed=False)
    style.log_axis(ax, "y", np.abs(burns))
    ax.invert_xaxis()
    ax.set(xlabel="time of the burn before TCA (h)", ylabel="delta-v (mm/s)", title="The smallest burn that clears")
    style.legend(ax)
    return ax


def _mark_chosen(ax: Axes, avoidance: xr.Dataset, signed: bool) -> None:
    if np.isfinite(size := 1e3 * float(avoidance.chosen_delta_v)):
        place = float(avoidance.chosen_before_tca) / 3600, size if signed else abs(size)
        ax.plot(*place, "*", color=style.ESTIMATE, markersize=10, label="chosen burn", clip_on=False)


def avoidance_section(dataset: xr.Dataset) -> Section:
    pictures = []
    if np.any(abs(dataset.smallest_delta_v) > 0):
        caption = (
            "The smallest burn that brings Pc below the threshold, against the time of the burn. Triangles point up "
            "for a burn along the motion, and down for one against it."
        )
        pictures.append(picture(smallest_burn, dataset, caption))
    if dataset.sizes["before_tca"] > 1:
        caption = "Pc after a burn of each time and size. A burn outside a contour clears the threshold."
        pictures.append(picture(burn_map, dataset, caption))
    terms = ("cross terms", "threshold", "TCA", "Pc", "miss", "delta-v", "RTN")
    tables = avoidance_tables(dataset)
    return Section("Avoidance", tables=tables, pictures=pictures, terms=terms, **avoidance_opening(dataset))
