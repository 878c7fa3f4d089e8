"""The plot of an event's messages over time."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from odxcorr import codes
from odxcorr.datasets.conjunction_view import ranked_events
from odxcorr.datasets.diagnostics import of_cases
from odxcorr.datasets.updates import histories
from odxcorr.errors import InputError, excerpt
from odxcorr.report import selection, style
from odxcorr.report.style import SIDES
from odxcorr.text.numbers import format_utc

QUANTITIES = ("pc", "miss", "sigmas")
_NAMES = {"pc": "Pc", "miss": "the miss", "sigmas": "the sigmas"}


def updated_by_risk(conjunction: xr.Dataset) -> list[int]:
    """Return each `event_id` that has several messages, the riskiest by its newest message first."""
    numbers = conjunction.update_number.values
    newest = {rows[-1]: key for key, rows in histories(conjunction).items() if numbers[rows[0]] != numbers[rows[-1]]}
    return [newest[row] for row in ranked_events(conjunction).tolist() if row in newest]


def event_history(
    conjunction: xr.Dataset, ax: Axes | None = None, *, event_id: int | None = None, quantity: str = "pc"
) -> Axes:
    """Plot how the Pc, miss distance or sigmas of one conjunction changed from one message to the next.

    A vertical line marks a jump in the miss distance that the earlier covariance does not explain.
    """
    if not isinstance(quantity, str) or quantity not in QUANTITIES:
        raise InputError(f"quantity: expected one of {', '.join(QUANTITIES)}, not {excerpt(quantity)}.")
    conjunction = selection.restore_dims(conjunction)
    riskiest = selection.event_index(conjunction, None)
    events = histories(conjunction)
    if event_id is None:
        event_id = next(iter(updated_by_risk(conjunction)), int(conjunction.event_id.values[riskiest]))
    rows = list(events.values())[selection.label_index("event_id", events, event_id)]
    ax = style.prepare_axes(ax)
    ax.set_title(
        f"History of {_NAMES[quantity]}, event {event_id}:\n{style.pair_title(conjunction, rows[-1]).lstrip()}"
    )
    messages = conjunction.isel(event=rows, span=0)
    if np.isnat(times := messages.as_of.values).any():
        x = np.arange(times.size)
        ax.set_xlabel("message, the oldest first (not all have a date)")
        ax.set_xticks(x[:: 1 + x.size // 12])
    else:
        x = style.time_axis(ax, times, messages.tca.values[-1])
        clock = "creation" if np.array_equal(times, messages.created.values) else "end of the data"
        ax.set_xlabel(f"{clock} (UTC); TCA is {format_utc(messages.tca.values[-1], 'm')}")
    {"pc": _pc, "miss": _miss, "sigmas": _sigmas}[quantity](ax, x, messages)
    jumped = [any(d.code == codes.UPDATE_JUMP.name for d in case) for case in of_cases(messages)]
    for k, place in enumerate(x[jumped]):
        ax.axvline(place, color=style.REJECTED, label=None if k else "unexplained jump")
    style.legend(ax)
    return ax


def _pc(ax: Axes, x: np.ndarray, messages: xr.Dataset) -> None:
    pc, stated = (values.where(values > 0).values for values in (messages.pc, messages.stated_pc))
    style.log_axis(ax, "y", [*pc.ravel(), *stated, style.threshold_line(ax, messages)], decades=14)
    floor = ax.get_ylim()[0]  # a Pc that is lower still, or zero, is drawn on the edge
    for c, side in enumerate(SIDES):
        if not np.isnan(values := messages.pc.values[:, c]).all():
            ax.plot(x, np.maximum(values, floor), marker="os"[c], fillstyle=("full", "none")[c], clip_on=False, **side)
    if not np.isnan(stated).all():
        ax.plot(x, stated, "x", color=style.INK, label="the message's own")
    ax.set_ylabel("Pc")


def _miss(ax: Axes, x: np.ndarray, messages: xr.Dataset) -> None:
    ax.plot(x, messages.miss.values, "o-", color=style.INK, label="miss")
    ax.set(ylabel="miss (m)", ylim=(0, 1.1 * max(messages.miss.values.max(), 1e-3)))


def _sigmas(ax: Axes, x: np.ndarray, messages: xr.Dataset) -> None:
    minor = messages.sigma_minor.values.copy()
    minor[~messages.has_cross.values, 0] = np.nan
    major = minor * messages.aspect_ratio.values
    style.log_axis(ax, "y", [minor, major])
    for c, side in enumerate(SIDES):
        if c or messages.has_cross.values.any():
            lines = ax.plot(x, np.c_[major[:, c], minor[:, c]], marker="os"[c], fillstyle=("full", "none")[c], **side)
            lines[1].set_label("_minor")  # one entry in the legend serves both
    ax.set_ylabel("both sigmas in\nthe plane (m)")
