"""The fleet engine's estimate and prediction. They go by object and by pair, and hold no joint covariance."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from odxcorr._support.arrays import Floats
from odxcorr.datasets import layout as names
from odxcorr.datasets.layout import measure
from odxcorr.earth.frames import rtn_axes
from odxcorr.earth.utc import Times
from odxcorr.state_layout import AXES, AXIS_UNITS, StateLayout, split_orbits

ENGINE = "fleet"


def is_fleet(dataset: xr.Dataset) -> bool:
    """Tell whether a dataset is of a run by the fleet engine."""
    return dataset.attrs.get("engine") == ENGINE


class PairHistory(NamedTuple):
    """A pair's relative uncertainty. The leading axes are any, such as pair, span and time."""

    correlation: Floats  # (...): the canonical correlation of the two positions
    covariance: Floats  # (..., 3, 3): of the relative position in GCRF, with the cross terms
    sigma: Floats  # (..., 2, 3): of the same in the first object's RTN axes, with the cross terms and without

    @classmethod
    def blank(cls, *shape: int) -> "PairHistory":
        return cls(*(np.full((*shape, *tail), np.nan) for tail in ((), (3, 3), (2, 3))))


def _object_coords(layout: StateLayout, unit: str) -> names.Coords:
    """Return `body`, `axis`, and the six states of an orbit as `element` and `element_2`, each with its `unit`."""
    coords: names.Coords = {"body": names.text(layout.objects), "axis": names.text(names.RTN)}
    for suffix in ("", "_2"):
        coords[f"element{suffix}"] = names.text(AXES)
        coords[f"{unit}{suffix}"] = f"element{suffix}", names.text(AXIS_UNITS)
    return coords


def _position_sigma(states: Floats, covariances: Floats) -> Floats:
    """Return the position sigmas (..., 3) in RTN of orbits (..., 6) with these covariances (..., 6, 6)."""
    axes = rtn_axes(states)
    return np.sqrt(np.maximum(np.sum((axes @ covariances[..., :3, :3]) * axes, axis=-1), 0.0))


def fleet_estimate_dataset(
    layout: StateLayout,
    times: Times,
    states: Floats,
    sigmas: Floats,
    covariances: Floats,
    truth: Floats | None,
    noise: Floats,
) -> xr.Dataset:
    """Lay out the estimates at k rising times, one for each span whose data differ.

    `states`, `sigmas` and `truth` are (k, n), `covariances` (k, objects, 6, 6), and `noise` (objects, 3).
    """
    orbits = split_orbits(states, len(layout.objects))
    is_constant = (layout.column("rate") == 0) & (layout.column("per_pass") == 0)
    variables: dict[str, Any] = {
        "state": (("time", "parameter"), states, names.IN_UNIT),
        "sigma": (("time", "parameter"), sigmas, names.IN_UNIT),
        "orbit_covariance": (
            ("time", "body", "element", "element_2"),
            covariances,
            {"comment": "each entry is in element_unit * element_unit_2"},
        ),
        "position_sigma": (
            ("time", "body", "axis"),
            _position_sigma(orbits, covariances),
            measure("m", "position sigma in the object's own axes"),
        ),
        "acceleration_noise": (("body", "axis"), noise, measure("m2/s3", "white acceleration noise")),
        "constant_sigma": (
            "parameter",
            np.where(is_constant, layout.column("sigma"), 0.0),
            {"long_name": "prior sigma of a constant, else 0", **names.IN_UNIT},
        ),
    }
    if truth is not None:
        errors = rtn_axes(orbits) @ (orbits - split_orbits(truth, len(layout.objects)))[..., :3, None]
        variables["truth"] = ("time", "parameter"), truth, names.IN_UNIT
        variables["position_error"] = ("time", "body", "axis"), errors[..., 0], measure("m", "estimate less truth")
    coords = {name: value for name, value in names.parameter_coords(layout).items() if not name.endswith("_2")}
    return names.dataset(variables, {"time": times} | coords | _object_coords(layout, "element_unit"))


def fleet_prediction_dataset(
    layout: StateLayout,
    spans: Sequence[float],
    data_end: Times,
    times: Times,
    states: Floats,
    covariances: Floats,
    pairs: Sequence[tuple[int, int]],
    history: PairHistory,
) -> xr.Dataset:
    """Lay out each object's `states` (span, time, object, 6) and `covariances`, and `history` (pair, span, time).

    All are NaN before a span's last data.
    """
    by_object, by_pair = ("span", "time", "body"), ("pair", "span", "time")
    with np.errstate(invalid="ignore"):
        sigma = _position_sigma(states, covariances)
    variables = {
        "origin_time": ("span", data_end, {"long_name": "the last data"}),
        "state": ((*by_object, "element"), states, names.IN_UNIT),
        "covariance": ((*by_object, "element", "element_2"), covariances, names.IN_UNIT_PRODUCT),
        "position_sigma": ((*by_object, "axis"), sigma, measure("m", "position sigma in the object's own axes")),
        "correlation": (by_pair, history.correlation, measure("1", "canonical correlation")),
        "relative_covariance": (
            (*by_pair, "xyz", "xyz_2"),
            history.covariance,
            measure("m2", "of the relative position, with cross terms"),
        ),
        "relative_sigma": (
            ("pair", "span", "cross", "time", "axis"),
            history.sigma.swapaxes(2, 3),
            measure("m", "relative position sigma in object 1's axes"),
        ),
    }
    coords = names.span_coords(spans) | _object_coords(layout, "unit") | {"time": times, "pair": np.arange(len(pairs))}
    coords |= {f"object_{k + 1}": ("pair", names.text([layout.objects[p[k]] for p in pairs])) for k in range(2)}
    coords |= {"cross": names.text(names.CROSS), "xyz": names.text(AXES[:3]), "xyz_2": names.text(AXES[:3])}
    return names.dataset(variables, coords)
