"""A filter's state as one netCDF file.

Its present estimate is laid out as the last epoch of a run's `estimate.nc`, so `tracking.resume` reads it too. The
variables and attributes that begin with `base_`, `stretch_` and `context_` hold the rest of a `FilterState`. Their
lists are padded to a fixed length, so the file's size does not depend on the filter's age.
"""

from collections.abc import Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from odxcorr._support.arrays import gram
from odxcorr._support.files import staged
from odxcorr.datasets import layout as names
from odxcorr.datasets.burns import with_burns
from odxcorr.datasets.diagnostics import attributes, parse
from odxcorr.datasets.netcdf import read_dataset, write_dataset
from odxcorr.diagnostics import to_json
from odxcorr.errors import InputError
from odxcorr.estimation.divergence import Innovations
from odxcorr.estimation.prediction import StateEstimate
from odxcorr.model.custom import Models
from odxcorr.pipeline.filter_state import CONTEXT, RECORDED, STRETCH_MEASUREMENTS, FilterState
from odxcorr.scenario.checkpoint import Checkpoint, lineage_attributes, read_lineage
from odxcorr.scenario.ongoing import OngoingScenario
from odxcorr.tracking.trackers import Measurements

FILTER_VERSION = 1


def write_filter(state: FilterState, path: Path) -> None:
    """Write the file, all or nothing."""
    system, layout, now, base = state.system, state.system.layout, state.now.snapshot, state.base.snapshot
    dataset = names.covariance_draft(
        system.clock.utc([now.time]), layout, now.state[None], gram(now.root)[None]
    ).build()
    is_constant = (layout.column("rate") == 0) & (layout.column("per_pass") == 0)
    dataset = dataset.assign(
        covariance_root=(("parameter", "column"), now.root, names.ROOT),
        constant_sigma=("parameter", np.where(is_constant, layout.column("sigma"), 0.0), names.IN_UNIT),
        base_state=("parameter", base.state, names.IN_UNIT),
        base_covariance_root=(("parameter", "column"), base.root, names.ROOT),
    ).assign_coords(column=np.arange(layout.size), body=names.text(layout.objects), axis=names.text(names.RTN))
    dataset = _with_list(dataset, "stretch", vars(state.measurements) | dict(state.record), STRETCH_MEASUREMENTS)
    context = state.base.context or Innovations.none()
    columns = vars(context.measurements) | {"normalised": context.normalised, "used": context.used}
    dataset = _with_list(dataset, "context", columns, CONTEXT * len(layout.objects))
    attrs = {
        "filter_version": FILTER_VERSION,
        "scenario": state.scenario.document.text,
        "scenario_folder": str(state.scenario.document.folder),
        "log_likelihood": state.log_likelihood,
        "base_log_likelihood": state.base_log_likelihood,
        "stretch_iterated": int(state.iterated),
        "first_estimate_drawn": int(state.drawn),
        "stretch_notes": to_json(state.notes),
        **attributes(state.diagnostics),
    }
    for prefix, checkpoint in (("", state.now), ("base_", state.base)):
        digests = np.zeros(0, np.int64) if checkpoint.digests is None else checkpoint.digests
        digests = digests[-max(STRETCH_MEASUREMENTS, 0 if state.now.digests is None else state.now.digests.size) :]
        padded = np.pad(digests, (max(0, STRETCH_MEASUREMENTS - digests.size), 0))
        dataset[f"{prefix}measurement_digest"] = (f"{prefix}seen", padded)
        own = lineage_attributes(system, checkpoint) | {"seconds": checkpoint.snapshot.time}
        attrs |= {prefix + name: value for name, value in own.items()}
    with staged(path.parent) as scratch:
        write_dataset(with_burns(dataset, system).assign_attrs(attrs), scratch / path.name)


def read_filter(path: Path, models: Models) -> FilterState:
    """Read the file, once its digest and its version are checked."""
    dataset = read_dataset(path)
    if (version := dataset.attrs.get("filter_version")) is None:
        raise InputError(
            f"{path}: `JointFilter.save` did not write this file. To carry on from a run, name its folder as "
            "`tracking.resume` in the filter's scenario."
        )
    if version != FILTER_VERSION:
        raise InputError(
            f"{path}: filter version {version} is newer than this odxcorr reads ({FILTER_VERSION}). Upgrade odxcorr."
        )
    try:
        return _state(path, dataset, models)
    except KeyError as error:
        raise InputError(f"{path}: this filter is incomplete: it lacks {error.args[0]!s:.80}.") from None


def _state(path: Path, dataset: xr.Dataset, models: Models) -> FilterState:
    attrs = dataset.attrs
    scenario = OngoingScenario.stored(path, attrs["scenario"], Path(attrs["scenario_folder"]), models)
    system = scenario.config.system
    if dataset["parameter"].values.tolist() != system.layout.labels:
        raise InputError(f"{path}: its states are not those of its scenario. Pass the `models` that it was saved with.")

    def checkpoint(prefix: str) -> Checkpoint:
        state, root = dataset[f"{prefix}state"].values.ravel(), dataset[f"{prefix}covariance_root"].values
        own = {name.removeprefix(prefix): value for name, value in attrs.items() if name.startswith(prefix)}
        snapshot = StateEstimate(float(attrs[f"{prefix}seconds"]), state, root)
        return read_lineage(system, snapshot, own, dataset[f"{prefix}measurement_digest"].values)

    stretch, context = _list(dataset, "stretch"), _list(dataset, "context")
    innovations = Innovations(_measurements(context), context["normalised"], context["used"])
    return FilterState(
        scenario=scenario,
        base=replace(checkpoint("base_"), context=innovations),
        now=checkpoint(""),
        base_log_likelihood=float(attrs["base_log_likelihood"]),
        log_likelihood=float(attrs["log_likelihood"]),
        measurements=_measurements(stretch),
        record={name: stretch[name] for name in RECORDED},
        notes=parse(attrs["stretch_notes"], ""),
        iterated=bool(attrs["stretch_iterated"]),
        drawn=bool(attrs["first_estimate_drawn"]),
    )


def _with_list(dataset: xr.Dataset, name: str, columns: Mapping[str, Any], length: int) -> xr.Dataset:
    count = columns["time"].size
    padded = {f"{name}_{key}": (name, np.pad(column, (0, max(0, length - count)))) for key, column in columns.items()}
    return dataset.assign(padded).assign_attrs({f"{name}_count": count})


def _list(dataset: xr.Dataset, name: str) -> dict[str, Any]:
    count = int(dataset.attrs[f"{name}_count"])
    return {
        str(key).removeprefix(f"{name}_"): variable.values[:count].copy()
        for key, variable in dataset.data_vars.items()
        if variable.dims == (name,)
    }


def _measurements(columns: Mapping[str, Any]) -> Measurements:
    return Measurements(**{column.name: columns[column.name] for column in fields(Measurements)})
