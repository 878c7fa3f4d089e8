"""A fleet's datasets in a few numbers, whatever their size: counts of events, and percentiles over the objects."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from odxcorr._support.arrays import Floats
from odxcorr.datasets.conjunction_view import ranked_events, threshold_of
from odxcorr.datasets.records import records
from odxcorr.state_layout import RTN

_MOST_RECORDS = 200  # in a summary


class EventCounts(NamedTuple):
    """How many events of one span lie where against the threshold of Pc."""

    above_with_cross: int
    above_without_cross: int
    above_only_with_cross: int  # without the cross terms they would be missed
    above_only_without_cross: int  # without the cross terms they would be false alarms
    withheld: int


def event_counts(conjunction: xr.Dataset, span: int) -> EventCounts:
    pc, threshold = conjunction.pc.values[:, span], threshold_of(conjunction)
    above, below = (pc >= threshold).T, (pc < threshold).T
    chosen = *above, above[0] & below[1], above[1] & below[0], np.isnan(pc).any(axis=1)
    return EventCounts(*(int(events.sum()) for events in chosen))


def median(values: Floats) -> float | None:
    """Return the median of the finite values, if there are any."""
    finite = values[np.isfinite(values)]
    return float(np.median(finite)) if finite.size else None


def fleet_summary(estimate: xr.Dataset, conjunction: xr.Dataset) -> dict[str, Any]:
    """Return a summary's `fleet`, and its `conjunctions`: those of the riskiest events, in the dataset's order."""
    events, spans = conjunction.sizes["event"], conjunction.sizes["span"]
    listed = np.sort(ranked_events(conjunction)[: max(1, _MOST_RECORDS // spans)])
    sigmas = estimate.position_sigma.values[-1]
    fleet = {
        "objects": estimate.sizes["body"],
        "objects_without_orbit": int(np.isnan(sigmas).any(axis=1).sum()),
        "median_sigma_m": {axis: median(sigmas[:, k]) for k, axis in enumerate(RTN)},
        "events": events,
        "events_left_out": events - len(listed),
        "threshold": threshold_of(conjunction),
        "spans": [
            {"span_s": float(span), **event_counts(conjunction, s)._asdict()}
            | {"median_correlation": median(conjunction.correlation.values[:, s])}
            for s, span in enumerate(conjunction.span.values)
        ],
    }
    return {"fleet": fleet, "conjunctions": records(conjunction.isel(event=listed))}
