"""The joint state and covariance at given times, predicted from estimates, as a dataset."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from odxcorr import limits
from odxcorr._support.arrays import Floats, gram, triangular
from odxcorr._support.kernel import serial_blas
from odxcorr.datasets.layout import ROOT, covariance_draft
from odxcorr.dynamics.joint_propagator import JointDynamics
from odxcorr.earth.frames import rtn_matrix
from odxcorr.errors import InputError, excerpt, suggest
from odxcorr.estimation.joint_estimate import DenseEstimate
from odxcorr.estimation.prediction import StateEstimate
from odxcorr.inputs.arguments import as_text, describe
from odxcorr.model.system import System
from odxcorr.pipeline.given_objects import as_given
from odxcorr.scenario.arc import following
from odxcorr.scenario.run_config import RunConfig
from odxcorr.state_layout import StateLayout, orbit_slice

FRAMES = ("GCRF", "RTN")


def _square(root: Floats) -> Floats:
    """Return lower triangular roots of the same covariances. The rows of an object outside its file stay NaN."""
    return np.where(np.isnan(root).any(axis=-1, keepdims=True), np.nan, triangular(np.nan_to_num(root)))


def check_size(layout: StateLayout, count: int) -> None:
    """Refuse to form `count` covariances and their roots if they would pass the limit on a result's size."""
    if 16 * count * layout.size**2 > limits.RESULT_BYTES:
        raise InputError(f"{count} covariances would pass the limit of {limits.RESULT_BYTES / 1e9:g} GB.")


def layout_of(system: System, names: Any) -> StateLayout:
    """Return the layout of the objects with these `names`, in that order, and of the parameters that concern them.

    None stands for all the objects. `names` is the user's argument `objects`, and is checked here.
    """
    layout = system.layout
    if names is None:
        return layout
    names = [names] if isinstance(names, str) else names
    is_list = isinstance(names, list | tuple) or getattr(names, "ndim", 0) == 1
    if not is_list or not len(names):
        raise InputError(f"objects: expected a list of one or more names, not {describe(names)}.")
    names = [str(as_text("objects", name)) for name in getattr(names, "values", names)]
    places = {name: index for index, name in enumerate(layout.objects)}
    if unknown := [name for name in names if name not in places]:
        raise InputError(f"objects: there is no object {excerpt(unknown[0])}. {suggest(unknown[0], layout.objects)}")
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"objects: {repeated[0]} is named twice.")
    chosen = {places[name] for name in names}
    kept = {parameter for index in chosen for parameter in system.drivers(index).values()}
    kept.update(filter(None, (system.transponder(system.objects[index]) for index in chosen)))
    for tracker in system.trackers:
        if tracker.host < 0 or tracker.host in chosen:
            for target in chosen.intersection(tracker.targets):
                kept.update(system.biases(tracker, target).values())
    return StateLayout(names, [p for p in layout.drivers if p in kept], [p for p in layout.biases if p in kept])


def joint_covariance(
    config: RunConfig,
    dynamics: JointDynamics,
    snapshots: Sequence[StateEstimate],
    seconds: Floats,
    frame: str,
    shown: StateLayout | None = None,
) -> xr.Dataset:
    """Return the dataset of `Result.covariance_at`: the `state`, `covariance` and `covariance_root` at `seconds`.

    `snapshots` holds the estimate to predict from, either one for each time or one for them all. Those with the same
    time are taken to be the same. The tables of `dynamics` must cover the snapshots and the times, which may come in
    any order. `frame` is one of `FRAMES`. `shown` are the states to give, if not all.
    """
    whole = config.system.layout
    layout = shown or whole
    check_size(whole, seconds.size)
    origins = np.broadcast_to([snapshot.time for snapshot in snapshots], seconds.shape)
    states, roots = np.empty((seconds.size, layout.size)), np.empty((seconds.size, layout.size, layout.size))
    with serial_blas(), following(config, "the predicted orbit"):
        for origin, k in zip(*np.unique(origins, return_index=True), strict=True):
            rows = origins == origin
            estimate = as_given(config, DenseEstimate(whole, dynamics, snapshots[k]), strict=True)
            predicted = estimate.predict(seconds[rows], parameters=True)
            root = predicted.marginal_root(layout.labels)
            states[rows] = predicted.marginal_mean(layout.labels)
            roots[rows] = root if layout.labels == whole.labels else _square(root)
    if frame == "RTN":
        for orbit in map(orbit_slice, range(len(layout.objects))):
            to_rtn = rtn_matrix(states[:, orbit])
            states[:, orbit] = (to_rtn @ states[:, orbit, None])[..., 0]
            roots[:, orbit] = to_rtn @ roots[:, orbit]
    dataset = covariance_draft(config.system.clock.utc(seconds), layout, states, gram(roots), frame).build()
    dataset["covariance_root"] = (("time", "parameter", "column"), roots, ROOT)
    return dataset.assign_coords(column=np.arange(layout.size)).assign_attrs(scenario=config.origin.text)
