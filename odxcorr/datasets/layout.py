"""What every dataset shares: paired dimensions for matrices, units on the labels, and provenance."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from odxcorr._support.arrays import Bools, Floats
from odxcorr.datasets.draft import Draft
from odxcorr.earth.utc import Times
from odxcorr.state_layout import AXES, AXIS_UNITS, StateLayout
from odxcorr.state_layout import RTN as RTN
from odxcorr.version import __version__

FORMAT_VERSION = 1
CROSS = ("with", "without")
ELEMENTS = tuple(f"{number}.{axis}" for number in (1, 2) for axis in AXES)
IN_UNIT = {"comment": "each entry is in the `unit` of its label"}
IN_UNIT_PRODUCT = {"comment": "each entry is in unit * unit_2"}
ROOT = {"comment": "covariance = root @ root.T; each row is in the `unit` of its label"}

Coords = dict[str, Any]


def draft(variables: dict[str, Any], coords: Coords, frame: str = "GCRF") -> Draft:
    """Return the draft of a dataset, with the attributes that all of ours have."""
    attrs = {"format_version": FORMAT_VERSION, "odxcorr_version": __version__, "frame": frame, "time_scale": "UTC"}
    return Draft(variables, coords, attrs)


def dataset(variables: dict[str, Any], coords: Coords, frame: str = "GCRF") -> xr.Dataset:
    """Return a dataset with the attributes that all of ours have."""
    return draft(variables, coords, frame).build()


def text(values: Any) -> Any:
    """Return an array of text that stays one when it is empty."""
    return np.array(values, dtype=str)


def measure(units: str, long_name: str) -> dict[str, str]:
    """Return a variable's attributes, as the CF conventions name them."""
    return {"units": units, "long_name": long_name}


def parameter_coords(layout: StateLayout, size: int | None = None) -> Coords:
    """Return `parameter` and `parameter_2` for the first `size` states, each with its `unit` and `owner`."""
    coords: Coords = {}
    for suffix in ("", "_2"):
        dim = f"parameter{suffix}"
        coords[dim] = text(layout.labels[:size])
        coords |= {
            f"unit{suffix}": (dim, text(layout.units[:size])),
            f"owner{suffix}": (dim, text(layout.owners[:size])),
        }
    return coords


def element_coords() -> Coords:
    """Return `element` and `element_2`, the twelve states of an encounter, each with its `unit`."""
    coords: Coords = {}
    for suffix in ("", "_2"):
        coords |= {f"element{suffix}": text(ELEMENTS), f"unit{suffix}": (f"element{suffix}", text(AXIS_UNITS * 2))}
    return coords


def event_coords(pairs: Sequence[Sequence[str]]) -> Coords:
    """Return `event`, with the names of its two objects, and `cross`."""
    names = {f"object_{k + 1}": ("event", text([pair[k] for pair in pairs])) for k in range(2)}
    return {"event": np.arange(len(pairs)), **names, "cross": text(CROSS)}


def span_coords(spans: Sequence[float]) -> Coords:
    return {"span": ("span", np.array(spans, float), measure("s", "prediction span"))}


def covariance_draft(
    times: Times, layout: StateLayout, states: Floats, covariances: Floats, frame: str = "GCRF"
) -> Draft:
    """Return the joint state and covariance against time."""
    variables = {
        "state": (("time", "parameter"), states, IN_UNIT),
        "covariance": (("time", "parameter", "parameter_2"), covariances, IN_UNIT_PRODUCT),
    }
    return draft(variables, {"time": times, **parameter_coords(layout)}, frame)


def tracking_draft(
    times: Times,
    labels: Coords,
    value: Floats,
    noise: Floats,
    one_way: Bools,
    transmit_tag: Bools,
    interval: Floats,
    modulus: Floats,
) -> Draft:
    """Return scalar measurements, with `labels` as coordinates. `noise` is left out if no row has its own.

    The values are copied, since they may be a scenario's: to edit a result must not change its next run.
    """
    variables = {
        "value": (value, {"long_name": "as measured", **IN_UNIT}),
        "one_way": (one_way, {"long_name": "the signal went only from the object to the observer"}),
        "transmit_tag": (transmit_tag, {"long_name": "time is that of transmission, not of reception"}),
        "integration_interval": (interval, measure("s", "the value is a mean over this, about its time")),
        "modulus": (modulus, measure("m", "the range is ambiguous by multiples of this")),
    }
    if not np.isnan(noise).all():
        variables["noise"] = (noise, {"long_name": "the white noise's sigma; NaN for the tracker's", **IN_UNIT})
    coords = {"measurement": np.arange(times.size), "time": times, **labels}
    return draft(
        {name: ("measurement", np.array(values), attrs) for name, (values, attrs) in variables.items()},
        {name: ("measurement", data) for name, data in coords.items()},
    )
