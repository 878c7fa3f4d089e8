"""Choosing among the events and spans of a dataset, and comparing its Pc with the threshold."""

from typing import Any

import numpy as np
import xarray as xr

from odxcorr._support.arrays import Bools, Floats, Ints

DEFAULT_THRESHOLD = 1e-4


def threshold_of(dataset: xr.Dataset) -> float:
    """Return the Pc above which an operator acts."""
    return float(dataset.attrs.get("threshold", DEFAULT_THRESHOLD))


def shortest_span(dataset: xr.Dataset) -> int:
    """Return the index of the shortest prediction span. A conjunction from a message has one span, which is NaN."""
    return int(np.argmin(np.nan_to_num(dataset.span.values)))


def ranked_events(conjunction: xr.Dataset) -> Ints:
    """Return the events in the order of tables: by Pc with cross terms, or without where there are none.

    It is the Pc at the shortest span, the greatest first and the withheld last. The greater of the two Pc would let
    false alarms crowd the real risks out of a list.
    """
    with_cross, without = conjunction.pc.values[:, shortest_span(conjunction)].T
    best = np.where(np.isnan(with_cross), without, with_cross)
    return np.lexsort(-np.nan_to_num([without, best], nan=-1.0))


def peak_times(conjunction: xr.Dataset) -> Any:
    """Return when the risk of each slow encounter (event, span) peaks with cross terms, and NaT for any other."""
    if "peak_time" not in conjunction:
        return np.full(conjunction.miss.shape, np.datetime64("NaT", "ns"))
    return conjunction.peak_time.values[..., 0]


def by_risk(conjunction: xr.Dataset) -> list[int]:
    """Return the indices of the events by the greater of their two Pc at the shortest span, the greatest first."""
    pc = conjunction.pc.isel(span=shortest_span(conjunction)).fillna(-1).transpose("event", ...).values
    return np.argsort(-pc.max(axis=tuple(range(1, pc.ndim))), kind="stable").tolist()


def event_attrs(conjunction: xr.Dataset, event: int, named: bool) -> dict[str, int]:
    """Return the attributes in which a study of one event records which it took, and whether the user `named` it."""
    return {"event_number": int(event), "event_count": conjunction.sizes["event"], "event_named": int(named)}


def straddles(pc: Floats, threshold: float) -> Bools:
    """Return where the two probabilities (..., cross) lie on different sides of the threshold."""
    return (pc.min(axis=-1) < threshold) & (pc.max(axis=-1) >= threshold)


def varied_keys(sweep: xr.Dataset) -> list[str]:
    """Return the scenario keys that a sweep varies. Each is a dimension of its dataset."""
    return str(sweep.attrs["varied"]).split("\n")
