"""Plots of the conjunction dataset."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from odxcorr._support.arrays import across
from odxcorr.datasets.conjunction_view import ranked_events, shortest_span
from odxcorr.earth.time import format_duration
from odxcorr.report import selection, style
from odxcorr.report.style import SIDES
from odxcorr.text.conjunction import pair_name

_CIRCLE = np.array([np.cos(np.linspace(0, 2 * np.pi, 121)), np.sin(np.linspace(0, 2 * np.pi, 121))])


def event_title(subject: str, dataset: xr.Dataset, event: int, span: int | None = None) -> str:
    """Return the title of one event's figure. Among several events it has the number that the tables give it."""
    pair = style.pair_title(dataset, event, span)
    if dataset.sizes["event"] == 1:
        return f"{subject}: {pair}"
    return f"{subject}, event {dataset.event.values[event]}:\n{pair.lstrip()}"


def encounter_plane(
    conjunction: xr.Dataset, ax: Axes | None = None, *, event: int | None = None, span: float | str | None = None
) -> Axes:
    """Plot the encounter plane: the hard body, and the 1- and 3-sigma ellipses with and without cross terms."""
    conjunction = selection.restore_dims(conjunction)
    e = selection.event_index(conjunction, event)
    s = selection.span_index(conjunction, span)
    ax = style.prepare_axes(ax)
    encounter = conjunction.isel(event=e, span=s)
    ax.set_title(event_title("Encounter plane", conjunction, e, s))
    if encounter.sigma_minor.isnull().any():
        return style.empty_plot(ax, "The relative speed is zero: there is no plane.")
    relative = np.diff(encounter.state.values.reshape(2, 6), axis=0)[0]
    plane = across(relative[3:])
    # Turn the plane's axes to the principal axes of the covariance with cross terms, major first.
    plane = np.linalg.eigh(plane @ encounter.relative_covariance.values[0] @ plane.T)[1][:, ::-1].T @ plane
    miss = plane @ relative[:3]
    sides = [0, 1] if encounter.get("has_cross", True) else [1]
    for c in sides:
        variances, directions = np.linalg.eigh(plane @ encounter.relative_covariance.values[c] @ plane.T)
        ellipse = directions * np.sqrt(np.maximum(variances, 0)) @ _CIRCLE
        ax.plot(*(miss[:, None] + ellipse), **SIDES[c])
        ax.plot(*(miss[:, None] + 3 * ellipse), SIDES[c]["linestyle"], color=SIDES[c]["color"], linewidth=0.7)
    ax.fill(*(float(encounter.hbr) * _CIRCLE), color=style.INK, alpha=0.6)
    # The disc is to scale, and can be thinner than a line. A dot in a ring keeps its size on the page.
    ax.plot(0, 0, ".", color=style.INK, markersize=5, zorder=3, clip_on=False)
    label = f"hard body, {float(encounter.hbr):.3g} m"
    ax.plot(0, 0, "o", color=style.INK, fillstyle="none", markersize=11, zorder=3, clip_on=False, label=label)
    ax.plot(*miss, "+", color=style.INK, label="estimated miss")
    to_scale = 0.25 < ax.dataLim.width / ax.dataLim.height < 4
    ax.set_aspect("equal" if to_scale else "auto", adjustable="datalim")
    ax.set_xlabel("along the major axis (m); 1 and 3 sigma")
    ax.set_ylabel("along the minor axis (m)" if to_scale else "along the minor axis (m), on its own scale")
    style.legend(ax, 2)
    return ax


def pc_against_span(conjunction: xr.Dataset, ax: Axes | None = None, *, event: int | None = None) -> Axes:
    """Plot Pc with and without cross terms against the span, which is how long before TCA the tracking ends."""
    conjunction = selection.restore_dims(conjunction)
    e = selection.event_index(conjunction, event)
    ax = style.prepare_axes(ax)
    by_span = conjunction.isel(event=e).sortby("span", ascending=False)
    positions = np.arange(by_span.sizes["span"])
    pc = by_span.pc.where(by_span.pc > 0).values
    style.log_axis(ax, "y", [*pc.ravel(), style.threshold_line(ax, conjunction)])
    for c, side in enumerate(SIDES):
        ax.plot(positions, pc[:, c], marker="os"[c], fillstyle=("full", "none")[c], **side)
    shown = slice(None, None, 1 + positions.size // 9)
    ax.set_xticks(positions[shown], [format_duration(span) for span in by_span.span.values[shown]])
    ax.set(xlabel="span: end of tracking before the encounter", ylabel="Pc", xlim=(-0.4, positions.size - 0.6))
    ax.set_title(event_title("Pc against span", conjunction, e))
    style.legend(ax)
    return ax


def pc_by_event(conjunction: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Plot Pc with and without cross terms for the thirty riskiest events, at the shortest span."""
    conjunction = selection.restore_dims(conjunction)
    events = ranked_events(conjunction)[:30]
    ax = style.prepare_axes(ax)
    pc = conjunction.pc.values[events, shortest_span(conjunction)]
    style.log_axis(ax, "x", [*pc.ravel(), style.threshold_line(ax, conjunction, vertical=True)], decades=14)
    pc = np.maximum(pc, ax.get_xlim()[0])
    positions = style.label_rows(ax, [f"{conjunction.event.values[e]}: {pair_name(conjunction, e)}" for e in events])
    ax.hlines(positions, pc[:, 0], pc[:, 1], color=style.BAND)
    for c, side in enumerate(SIDES):
        ax.plot(
            pc[:, c],
            positions,
            "os"[c],
            color=side["color"],
            label=side["label"],
            fillstyle=("full", "none")[c],
            clip_on=False,
        )
    ax.set(xlabel="Pc (a mark on the edge is lower still)", title="Pc by event")
    ax.tick_params(axis="x", labelsize="small")
    style.legend(ax, 2)
    return ax
