"""The datasets that run along time: the estimate, the residuals and the prediction."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from odxcorr._support.arrays import Floats, gram
from odxcorr.conjunction.encounter import canonical_correlation, independent
from odxcorr.datasets import layout as names
from odxcorr.datasets.draft import Draft
from odxcorr.datasets.restart import origin_biases
from odxcorr.earth.frames import rtn_axes
from odxcorr.earth.utc import Times
from odxcorr.estimation.filter_pass import FilterPass
from odxcorr.estimation.joint_estimate import JointPrediction
from odxcorr.estimation.prediction import StateEstimate
from odxcorr.estimation.problem import FilterProblem
from odxcorr.model.system import System
from odxcorr.state_layout import StateLayout
from odxcorr.tracking.measurements.base import ONE_WAY, TRANSMIT_TAG
from odxcorr.tracking.trackers import Measurements


def estimate_draft(system: System, filtered: FilterPass, truth: Floats | None, noise: Floats) -> Draft:
    """`truth` holds the true states at the kept epochs; `noise` (objects, 3) is the white acceleration in use."""
    times, output = system.clock.utc(filtered.schedule.times[filtered.kept]), filtered.output
    estimate = names.covariance_draft(times, system.layout, output.states[filtered.kept], output.covariances)
    extra: dict[str, Any] = {
        "covariance_root": (("parameter", "column"), filtered.last.root, names.ROOT),
        "acceleration_noise": (("body", "axis"), noise, names.measure("m2/s3", "white acceleration noise")),
    }
    layout = system.layout
    is_constant = (layout.column("rate") == 0) & (layout.column("per_pass") == 0)
    constant = np.where(is_constant, layout.column("sigma"), 0.0)
    extra["constant_sigma"] = (
        ("parameter",),
        constant,
        {"long_name": "prior sigma of a constant, else 0", **names.IN_UNIT},
    )
    if truth is not None:
        extra["truth"] = (("time", "parameter"), truth, names.IN_UNIT)
    coords = {"column": np.arange(system.layout.size), "body": names.text(system.layout.objects)}
    return estimate | Draft(extra, coords | {"axis": names.text(names.RTN)})


def measurements_dataset(system: System, measurements: Measurements) -> xr.Dataset:
    return _measurements_draft(system, measurements).build()


def _measurements_draft(system: System, measurements: Measurements) -> Draft:
    """`observer` and `target` are the two ends, under the names that tracking files give them."""
    o, aliases = measurements, names.text([craft.alias for craft in system.objects])
    trackers = names.text([tracker.alias for tracker in system.trackers])
    labels = {
        "tracker": names.text([tracker.name for tracker in system.trackers])[o.tracker],
        "object": names.text(system.layout.objects)[o.target],
        "type": names.text([measurement.name for measurement in system.types])[o.kind],
        "unit": names.text([measurement.unit for measurement in system.types])[o.kind],
        "observer": np.where(o.observer >= 0, aliases[o.observer], trackers[o.tracker]),
        "target": aliases[o.target],
    }
    details = o.mode & ONE_WAY > 0, o.mode & TRANSMIT_TAG > 0, o.interval, o.modulus
    return names.tracking_draft(system.clock.utc(o.time), labels, o.value, o.noise, *details)


_RESIDUALS = {
    "innovation": "measured minus predicted, before the update",
    "innovation_sigma": "the innovation's expected size",
    "residual": "measured minus predicted, after the epoch's updates",
    "noise": "the white noise's sigma, as stated",
    "tracker_noise": "`noise` where it is the tracker's; NaN where it came with the row",
    "noise_used": "the sigma in the update: more than `noise` where the measurement is not linear over the uncertainty",
}


def residuals_dataset(
    system: System, measurements: Measurements, problem: FilterProblem, filtered: FilterPass
) -> xr.Dataset:
    return with_residuals(system, measurements, residual_values(system, measurements, problem, filtered))


def residual_values(
    system: System, measurements: Measurements, problem: FilterProblem, filtered: FilterPass
) -> dict[str, Any]:
    """Return the arrays (m,) that say how a pass took its measurements, by their names in the dataset."""
    output, noise = filtered.output, problem.rows.noise
    stated = system.rows(measurements).noise if problem.reference else noise
    return {
        "innovation": output.innovation,
        "innovation_sigma": output.innovation_sigma,
        "residual": output.residual,
        "noise": stated,
        "tracker_noise": np.where(np.isnan(measurements.noise), stated, np.nan),
        "noise_used": noise if problem.covariance_only else np.maximum(noise, output.second_order_sigma),
        "used": output.used,
    }


def with_residuals(system: System, measurements: Measurements, values: Mapping[str, Any]) -> xr.Dataset:
    """Return the dataset of measurements with their `residual_values`."""
    variables: dict[str, Any] = {
        name: ("measurement", values[name], {"long_name": says, **names.IN_UNIT}) for name, says in _RESIDUALS.items()
    }
    variables["used"] = ("measurement", values["used"], {"long_name": "false if rejected as an outlier"})
    return (_measurements_draft(system, measurements) | Draft(variables)).build()


def origins(system: System, snapshots: Sequence[StateEstimate]) -> Draft:
    """Return what each span's prediction starts from: the orbits and the parameters that drive them."""
    size = system.layout.dynamic_size
    variables = {
        "origin_time": ("span", system.clock.utc([s.time for s in snapshots]), {"long_name": "the last data"}),
        "origin_state": (("span", "origin"), [s.state[:size] for s in snapshots], names.IN_UNIT),
        "origin_root": (("span", "origin", "column"), [s.root[:size, :size] for s in snapshots], names.ROOT),
    }
    coords = {"origin": names.text(system.layout.labels[:size]), "column": np.arange(size)}
    driving = Draft(variables, coords | {"origin_unit": ("origin", names.text(system.layout.units[:size]))})
    return driving | origin_biases(system.layout, snapshots)


def prediction_draft(
    layout: StateLayout,
    spans: Sequence[float],
    times: Times,
    pairs: Sequence[tuple[int, int]],
    predictions: Sequence[JointPrediction],
) -> Draft:
    """Each span's prediction holds at the last so many of `times`."""
    size, shape = layout.orbit_size, (len(spans), times.size)
    state, covariance = np.full((*shape, size), np.nan), np.full((*shape, size, size), np.nan)
    correlation = np.full((len(pairs), *shape), np.nan)
    sigma = np.full((len(pairs), len(spans), 2, times.size, 3), np.nan)
    for s, prediction in enumerate(predictions):
        late = slice(times.size - len(prediction.states), None)
        state[s, late] = prediction.marginal_mean(layout.labels[:size])
        covariance[s, late] = gram(prediction.marginal_root(layout.labels[:size]))
        for pair in set(pairs):
            events = [event for event, objects in enumerate(pairs) if objects == pair]
            joint, axes = prediction.pair_root(pair), rtn_axes(prediction.states[:, pair[0]])
            known = np.isfinite(joint).all(axis=(1, 2))  # an object may be outside its `ephemeris`
            correlation[events, s, late] = np.where(known, canonical_correlation(np.nan_to_num(joint)), np.nan)
            for c, root in enumerate((joint, independent(joint))):
                sigma[events, s, c, late] = np.linalg.norm(axes @ (root[:, 6:9] - root[:, :3]), axis=-1)
    variables = {
        "state": (("span", "time", "parameter"), state, names.IN_UNIT),
        "covariance": (("span", "time", "parameter", "parameter_2"), covariance, names.IN_UNIT_PRODUCT),
        "correlation": (("event", "span", "time"), correlation, names.measure("1", "canonical correlation")),
        "relative_sigma": (
            ("event", "span", "cross", "time", "axis"),
            sigma,
            names.measure("m", "relative position sigma in object 1's axes"),
        ),
    }
    coords = names.span_coords(spans) | {"time": times, "axis": names.text(names.RTN)}
    coords |= names.event_coords([[layout.objects[index] for index in pair] for pair in pairs])
    return names.draft(variables, coords | names.parameter_coords(layout, size))
