"""What a run stores so that its filter can be started again at any time, without the files that it read."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from odxcorr._support.arrays import Floats
from odxcorr.datasets import layout as names
from odxcorr.datasets.draft import Draft
from odxcorr.earth.time import Clock
from odxcorr.earth.utc import SECOND, from_utc, leap_second_table
from odxcorr.estimation.prediction import StateEstimate
from odxcorr.estimation.problem import FilterProblem, Reference
from odxcorr.model.system import System
from odxcorr.state_layout import StateLayout
from odxcorr.tracking.measurements.base import ONE_WAY, TRANSMIT_TAG
from odxcorr.tracking.measurements.packed import PackedMeasurements
from odxcorr.tracking.trackers import Measurements

_SQUEEZE = 10**6  # `to_utc` shrinks a leap second by this factor, into the microsecond before midnight


def stored_seconds(clock: Clock, times: xr.DataArray) -> Floats:
    """Return a dataset's times (k,) on the clock. One within a leap second comes back to the millisecond."""
    counts, (leaps, _) = np.atleast_1d(times.values).astype("datetime64[ns]").astype(np.int64), leap_second_table()
    midnight = leaps[np.minimum(np.searchsorted(leaps, counts, side="right"), leaps.size - 1)]
    in_leap = (counts < midnight) & (midnight - counts <= SECOND // _SQUEEZE)
    stretched = from_utc(midnight.astype("datetime64[ns]")) - np.where(in_leap, midnight - counts, 0) * _SQUEEZE
    return clock.seconds(np.where(in_leap, stretched, from_utc(counts.astype("datetime64[ns]"))))


def prior_draft(clock: Clock, problem: FilterProblem) -> Draft:
    """Return the filter's prior, where its per-pass biases began anew, and the trajectory it was linearised about."""
    variables: dict[str, Any] = {
        "prior_time": ((), clock.utc(problem.time), {"long_name": "when the filter began"}),
        "prior_state": ("parameter", problem.state, names.IN_UNIT),
        "prior_root": (("parameter", "column"), problem.root, names.ROOT),
    }
    if problem.rows.renew.any():
        about = {"long_name": "the measurements at which a per-pass bias starts again from its prior"}
        variables["bias_renewal"] = "renewal", np.flatnonzero(problem.rows.renew), about
    if problem.reference:
        about = {"long_name": "what the iterated filter was linearised about; NaN where it ran on", **names.IN_UNIT}
        variables["reference_time"] = "reference", clock.utc(problem.reference.times)
        variables["reference_state"] = ("reference", "parameter"), problem.reference.states, about
    return Draft(variables)


def stored_prior(estimate: xr.Dataset, clock: Clock) -> StateEstimate | None:
    """Return the prior of `prior_draft`, or None from a version that did not store it."""
    if "prior_time" not in estimate:
        return None
    (time,) = stored_seconds(clock, estimate.prior_time)
    return StateEstimate(time, estimate.prior_state.values, estimate.prior_root.values)


def stored_reference(estimate: xr.Dataset, clock: Clock) -> Reference | None:
    if "reference_time" not in estimate:
        return None
    return Reference(stored_seconds(clock, estimate.reference_time), estimate.reference_state.values)


def stored_rows(system: System, estimate: xr.Dataset, residuals: xr.Dataset) -> PackedMeasurements:
    """Return the measurements as the filter took them. `system` must have every tracker, object and type in them."""

    def numbered(variable: str, labels: Sequence[str]) -> Any:
        present, which = np.unique(residuals[variable].values, return_inverse=True)
        return np.array([labels.index(label) for label in present], np.int64)[which]

    tracker = numbered("tracker", [tracker.name for tracker in system.trackers])
    target = numbered("object", system.layout.objects)
    host = np.array([t.host for t in system.trackers], np.int64)[tracker]
    far_end = np.array([t.targets[0] if t.targets else -1 for t in system.trackers], np.int64)[tracker]
    measurements = Measurements(
        time=stored_seconds(system.clock, residuals.time),
        tracker=tracker,
        target=target,
        observer=np.where(target == host, far_end, host),
        kind=numbered("type", list(system.kinds)),
        value=residuals.value.values,
        noise=residuals["noise_used" if "reference_time" in estimate else "noise"].values,
        mode=(ONE_WAY * residuals.one_way.values | TRANSMIT_TAG * residuals.transmit_tag.values).astype(np.int64),
        interval=residuals.integration_interval.values,
        modulus=residuals.modulus.values,
    )
    rows = system.rows(measurements)
    if "prior_time" not in estimate:
        return rows
    return rows._replace(renew=np.isin(np.arange(len(measurements)), estimate.get("bias_renewal", ())))


def origin_biases(layout: StateLayout, snapshots: Sequence[StateEstimate]) -> Draft:
    """Return the rest of each span's origin: the states that drive no orbit, and their rows of the whole root."""
    rest = slice(layout.dynamic_size, None)
    variables = {
        "origin_bias_state": (("span", "bias"), [s.state[rest] for s in snapshots], names.IN_UNIT),
        "origin_bias_root": (("span", "bias", "joint_column"), [s.root[rest] for s in snapshots], names.ROOT),
    }
    coords = {"bias": names.text(layout.labels[rest]), "bias_unit": ("bias", names.text(layout.units[rest]))}
    return Draft(variables, coords | {"joint_column": np.arange(layout.size)})


def stored_origins(prediction: xr.Dataset, clock: Clock) -> list[StateEstimate]:
    """Return each span's origin. If its biases were not stored, it ends with the states that drive the orbits."""
    times, states, roots = (
        stored_seconds(clock, prediction.origin_time),
        prediction.origin_state.values,
        prediction.origin_root.values,
    )
    if "origin_bias_root" in prediction:
        states = np.concatenate([states, prediction.origin_bias_state.values], axis=1)
        roots = np.pad(roots, ((0, 0), (0, 0), (0, prediction.sizes["bias"])))
        roots = np.concatenate([roots, prediction.origin_bias_root.values], axis=1)
    return [StateEstimate(*origin) for origin in zip(times, states, roots, strict=True)]
