"""The joint state and covariance at given times, predicted from estimates, as a dataset."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from odxcorr import limits
from odxcorr._support.arrays import Floats, gram
from odxcorr._support.kernel import serial_blas
from odxcorr.datasets.layout import ROOT, covariance_dataset
from odxcorr.dynamics.joint_propagator import JointDynamics
from odxcorr.earth.frames import rtn_matrix
from odxcorr.errors import InputError
from odxcorr.estimation.joint_estimate import DenseEstimate
from odxcorr.estimation.prediction import StateEstimate
from odxcorr.pipeline.given_objects import as_given
from odxcorr.scenario.arc import following
from odxcorr.scenario.run_config import RunConfig
from odxcorr.state_layout import StateLayout, orbit_slice

FRAMES = ("GCRF", "RTN")


def check_size(layout: StateLayout, count: int) -> None:
    """Refuse to form `count` covariances and their roots if they would pass the limit on a result's size."""
    if 16 * count * layout.size**2 > limits.RESULT_BYTES:
        raise InputError(f"{count} covariances would pass the limit of {limits.RESULT_BYTES / 1e9:g} GB.")


def joint_covariance(
    config: RunConfig, dynamics: JointDynamics, snapshots: Sequence[StateEstimate], seconds: Floats, frame: str
) -> xr.Dataset:
    """Return the dataset of `Result.covariance_at`: the `state`, `covariance` and `covariance_root` at `seconds`.

    `snapshots` holds the estimate to predict from, either one for each time or one for them all. Those with the same
    time are taken to be the same. The tables of `dynamics` must cover the snapshots and the times, which may come in
    any order. `frame` is one of `FRAMES`.
    """
    layout = config.system.layout
    check_size(layout, seconds.size)
    origins = np.broadcast_to([snapshot.time for snapshot in snapshots], seconds.shape)
    states, roots = np.empty((seconds.size, layout.size)), np.empty((seconds.size, layout.size, layout.size))
    with serial_blas(), following(config, "the predicted orbit"):
        for origin, k in zip(*np.unique(origins, return_index=True), strict=True):
            rows = origins == origin
            estimate = as_given(config, DenseEstimate(layout, dynamics, snapshots[k]), strict=True)
            predicted = estimate.predict(seconds[rows], parameters=True)
            states[rows], roots[rows] = predicted.marginal_mean(layout.labels), predicted.marginal_root(layout.labels)
    if frame == "RTN":
        for orbit in map(orbit_slice, range(len(layout.objects))):
            to_rtn = rtn_matrix(states[:, orbit])
            states[:, orbit] = (to_rtn @ states[:, orbit, None])[..., 0]
            roots[:, orbit] = to_rtn @ roots[:, orbit]
    dataset = covariance_dataset(config.system.clock.utc(seconds), layout, states, gram(roots), frame)
    dataset["covariance_root"] = (("time", "parameter", "column"), roots, ROOT)
    return dataset.assign_coords(column=np.arange(layout.size)).assign_attrs(scenario=config.origin.text)
