"""The records that describe encounters and windows in JSON, in `summary.json` and in `pc --json` alike."""

import math
from typing import Any

import numpy as np
import xarray as xr

from odxcorr.datasets.diagnostics import of_cases
from odxcorr.datasets.layout import CROSS

Record = dict[str, Any]


def _number(value: Any) -> float | None:
    return float(value) if math.isfinite(value) else None


def _numbers(values: Any) -> list[float | None] | None:
    return None if np.isnan(values).all() else [_number(value) for value in values]


def _time(value: Any) -> str | None:
    """Return a time in ISO 8601, rounded to the microsecond."""
    return None if np.isnat(value) else f"{np.datetime_as_string(value + np.timedelta64(500, 'ns'), unit='us')}Z"


def records(conjunction: xr.Dataset) -> list[Record]:
    """Return one record for each event and span. What is not a finite number becomes None."""
    data: dict[str, Any] = {str(name): variable.values for name, variable in conjunction.variables.items()}
    result = []
    for (e, s), diagnostics in zip(np.ndindex(*data["miss"].shape), of_cases(conjunction), strict=True):
        has_cross = data["has_cross"][e] if "has_cross" in data else True
        record: Record = {
            "objects": [str(data["object_1"][e]), str(data["object_2"][e])],
            "span_s": _number(data["span"][s]),
            "tca": _time(data["tca"][e, s]),
            "miss_m": _number(data["miss"][e, s]),
            "relative_speed_m_s": _number(data["relative_speed"][e, s]),
            "hbr_m": _number(data["hbr"][e]),
            "hbr_source": str(data["hbr_source"][e]) if "hbr_source" in data else "the scenario's two radii",
            "correlation": _number(data["correlation"][e, s]) if has_cross else None,
            "pc_max_if_unknown": _numbers(data["pc_max_if_unknown"][e, s]),
            "pc_bounds": _numbers(data["pc_bounds"][e, s]) if "pc_bounds" in data else None,
            "warnings": str(data["warnings"][e, s]).splitlines(),
            "diagnostics": [diagnostic.record() for diagnostic in diagnostics],
            "with_cross": _side(data, (e, s, 0)) if has_cross else None,
            "without_cross": _side(data, (e, s, 1)),
        }
        if "ephemeris_1" in data:
            record["ephemerides"] = [str(data[f"ephemeris_{number}"][e]) or None for number in (1, 2)]
        result.append(record | _of_message(data, e) if "event_id" in data else record)
    return result


def _of_message(data: dict[str, Any], e: int) -> Record:
    """Return what a message says of itself, and its place in its event's history."""
    return {
        "event": int(data["event_id"][e]),
        "created": _time(data["created"][e]),
        "message_id": str(data["message_id"][e]) or None,
        "stated_pc": _number(data["stated_pc"][e]),
        "stated_square_m": _number(data["stated_square"][e]),
        "as_of": _time(data["as_of"][e]),
        "update_number": int(data["update_number"][e]),
        "newest": bool(data["newest"][e]),
        "duplicate": bool(data["duplicate"][e]),
        "jump_sigmas": _number(data["jump"][e]),
        "density_correlation": _number(data["density_correlation"][e]),
        "cross_assumption": str(data["cross_assumption"][e]) or None,
    }


def _side(data: dict[str, Any], at: tuple[int, int, int]) -> Record:
    """Return the figures with cross terms, or those without, at an index of event, span and cross."""
    side: Record = {
        "pc": _number(data["pc"][at]),
        "method": str(data["method"][at]) or None,
        "valid_2d": bool(data["valid_2d"][at]),
        "reason": str(data["reason"][at]),
        "interval": _numbers(data["interval"][at]),
        "instant_bound": _number(data["instant_bound"][at]),
        "pc_max": _number(data["pc_max"][at]),
        "diluted": bool(data["diluted"][at]),
        "sigma_minor_m": _number(data["sigma_minor"][at]),
        "aspect_ratio": _number(data["aspect_ratio"][at]),
        "h": _number(data["h"][at]),
        "m": _number(data["m"][at]),
        "theta_deg": _number(np.degrees(data["theta"][at])),
        "ellipsoid_m": _numbers(data["ellipsoid"][at]),
    }
    if "pc_quantile" in data:
        side["pc_quantiles"] = {
            f"{q:g}": _number(pc) for q, pc in zip(data["quantile"], data["pc_quantile"][at], strict=True)
        }
    return side


def window_records(window: xr.Dataset) -> list[Record]:
    """Return one record for each span, of the totals at the window's end."""
    result = []
    for s in range(window.sizes["span"]):
        totals = window.isel(time=-1, span=s)
        record: Record = {"span_s": float(totals.span)}
        record |= {f"{side}_cross": _window_side(totals.sel(cross=side)) for side in CROSS}
        record["montecarlo"] = None
        if "interval" in totals:
            trials = {"pc": float(totals.total_montecarlo), "interval": totals.total_interval.values.tolist()}
            record["montecarlo"] = trials
        result.append(record)
    return result


def _window_side(totals: xr.Dataset) -> Record:
    threshold_time = totals.total_threshold_time.values
    return {
        "pc": _number(totals.total_pc.item()),
        "lower": _number(totals.total_lower.item()),
        "upper": _number(totals.total_upper.item()),
        "cycles_pc": _number(totals.cycles_pc.item()),
        "threshold_time": None if np.isnat(threshold_time) else f"{np.datetime_as_string(threshold_time, unit='ms')}Z",
    }
