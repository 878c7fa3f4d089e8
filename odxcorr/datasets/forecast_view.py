"""Reading the forecast dataset: which plans can be flown."""

from typing import Any

import numpy as np
import xarray as xr

from odxcorr._support.arrays import Bools


def overlapping(trackers: Any, starts: Any, stops: Any) -> Bools:
    """Tell (passes, passes) which two passes need the same tracker at the same time."""
    trackers, starts, stops = map(np.asarray, (trackers, starts, stops))
    begins_in_time = starts[:, None] <= stops
    return (trackers[:, None] == trackers) & begins_in_time & begins_in_time.T & ~np.eye(trackers.size, dtype=bool)


def clashing_passes(forecast: xr.Dataset) -> Bools:
    """Tell (plan, pass) which passes of each plan overlap another of that plan at the same tracker."""
    overlaps = overlapping(forecast.pass_tracker.values, forecast.pass_start.values, forecast.pass_stop.values)
    uses = forecast.uses.values.astype(bool)
    return uses & (uses @ overlaps)


def clashing_plans(forecast: xr.Dataset) -> Bools:
    return np.asarray(clashing_passes(forecast).any(axis=1))


def recommended_plan(forecast: xr.Dataset) -> int | None:
    """Return the index of the best plan that has a pass and no clash, if there is one."""
    possible = np.flatnonzero(forecast.uses.values.any(axis=1) & ~clashing_plans(forecast))
    return int(possible[0]) if possible.size else None
