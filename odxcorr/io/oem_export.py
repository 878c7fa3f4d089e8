"""A run's prediction as files: an OEM for each object, and the history of the cross blocks."""

import itertools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import xarray as xr

from odxcorr import limits
from odxcorr._support.arrays import Floats, Ints, gram
from odxcorr._support.files import safe_names
from odxcorr.datasets.identifiers import identifiers_of
from odxcorr.diagnostics import Diagnostic
from odxcorr.earth import time
from odxcorr.earth.frames import rtn_matrix
from odxcorr.errors import InputError
from odxcorr.estimation.joint_estimate import DenseEstimate
from odxcorr.estimation.prediction import StateEstimate
from odxcorr.formats.comments import format_diagnostics
from odxcorr.formats.oem import format_oem
from odxcorr.formats.table import format_table
from odxcorr.scenario.arc import acceleration_noise, environment, following
from odxcorr.scenario.run_config import RunConfig
from odxcorr.state_layout import AXES

_RTN = ("r", "t", "n", "vr", "vt", "vn")


def _history(prediction: xr.Dataset, step: float | None, model: Callable[[], RunConfig]) -> tuple[Ints, Floats, Floats]:
    """Return instants, states and covariances: the stored ones, or a new prediction from the same origin."""
    stored = prediction.dropna("time", how="all", subset=["state"])
    if not stored.sizes["time"]:
        raise InputError("this span has no prediction: `output.stop` is before its last data.")
    instants = time.from_utc(stored.time.values)
    if step is None:
        return instants, stored.state.values, stored.covariance.values
    size = stored.sizes["parameter"]
    if (count := (instants[-1] - instants[0]) / time.SECOND / step) * 30 * size**2 > limits.RESULT_BYTES:
        raise InputError(f"a step of {step:g} s gives {count:.3g} covariances, which is past the limit on size.")
    resampled = np.union1d(instants[0] + np.rint(np.arange(count) * step * time.SECOND).astype(np.int64), instants[-1:])
    if np.isin(resampled, instants).all():
        rows = np.searchsorted(instants, resampled)
        return resampled, stored.state.values[rows], stored.covariance.values[rows]
    return resampled, *_predict_again(model(), stored, resampled)


def _predict_again(config: RunConfig, prediction: xr.Dataset, instants: Ints) -> tuple[Floats, Floats]:
    """Return states and covariances at new times, from the stored origin and the run's model."""
    system, layout = config.system, config.system.layout
    first, *seconds = system.clock.seconds([time.from_utc(prediction.origin_time.values), *instants])
    dynamics = system.dynamics(environment(config, first, seconds[-1]), acceleration_noise(config))
    origin = StateEstimate(first, prediction.origin_state.values, prediction.origin_root.values)
    with following(config, "the predicted orbit"):
        predicted = DenseEstimate(layout, dynamics, origin).predict(seconds)
    labels = layout.labels[: layout.orbit_size]
    return predicted.marginal_mean(labels), gram(predicted.marginal_root(labels))


def _object_id(prediction: xr.Dataset, index: int) -> str:
    """Return an object's OBJECT_ID, for which the standard recommends the international designator."""
    identifiers = identifiers_of(prediction.isel(body=index, missing_dims="ignore"))
    return identifiers.international_designator or identifiers.catalog_number


def ephemeris_files(
    prediction: xr.Dataset,
    step: float | None,
    frame: str,
    diagnostics: Iterable[Diagnostic],
    model: Callable[[], RunConfig],
) -> dict[str, str]:
    """Return the files for one span. States are in GCRF, and covariances in `frame`.

    `model` is called only if `step` asks for times that were not stored.
    """
    instants, states, covariances = _history(prediction, step, model)
    names = [str(name) for name in prediction.owner.values[::6]]
    states, blocks = states.reshape(len(instants), -1, 6), covariances.reshape(len(instants), len(names), 6, -1, 6)
    if frame == "RTN":
        blocks = np.einsum("tiab,tibjc,tjdc->tiajd", rtn_matrix(states), blocks, rtn_matrix(states), optimize=True)
    comments = [f"Predicted from data up to {time.format_time(int(time.from_utc(prediction.origin_time.values)))}."]
    if len(names) > 1:
        comments.append("The errors are correlated with those of other objects: see cross_covariance.csv.")
    comments += format_diagnostics(diagnostics)
    files = {
        f"{stem}.oem": format_oem(
            names[i], instants, states[:, i], comments, blocks[:, i, :, i], frame, _object_id(prediction, i)
        )
        for i, stem in enumerate(safe_names(names))
    }
    if len(names) > 1:
        axes, units = _RTN if frame == "RTN" else AXES, ("m2", "m2/s", "m2/s2")
        header = [f"{axes[a]}1_{axes[b]}2 [{units[a // 3 + b // 3]}]" for a in range(6) for b in range(6)]
        rows: Any = (
            [f"{text}Z", names[i], names[j], frame, *blocks[k, i, :, j].ravel().tolist()]
            for i, j in itertools.combinations(range(len(names)), 2)
            for k, text in enumerate(time.format_times(instants, 9))
        )
        files["cross_covariance.csv"] = format_table(["time", "object_1", "object_2", "frame", *header], rows)
    return files
