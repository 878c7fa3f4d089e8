"""Handing a run's results to other programs."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np
import xarray as xr

from odxcorr._support.files import write_file, write_files
from odxcorr._support.kernel import serial_blas
from odxcorr.datasets.diagnostics import of_cases, of_dataset, of_encounters
from odxcorr.datasets.fleet import is_fleet
from odxcorr.datasets.netcdf import read_dataset
from odxcorr.datasets.screening import is_screening
from odxcorr.diagnostics import Diagnostic, emit, messages
from odxcorr.earth.utc import from_utc
from odxcorr.errors import InputError
from odxcorr.formats.tracking import tracking_files
from odxcorr.inputs.arguments import as_choice, as_flag, as_path, as_whole, describe
from odxcorr.inputs.conversion import as_scalar, span_index
from odxcorr.io.conjunction_export import ENDINGS, conjunction_files
from odxcorr.io.oem_export import ephemeris_files, fleet_ephemeris_files
from odxcorr.io.run_folder import NEEDED, read_run_dataset
from odxcorr.io.screening_export import SCREENING_VARIABLES, screening_messages
from odxcorr.io.stored_model import stored_dynamics
from odxcorr.scenario.run_config import RunConfig

FORMATS = ("cdm", "cdm-xml", "oem", "tdm", "mat", "json", "csv")


@runtime_checkable
class RunDatasets(Protocol):
    """What `export` reads of a `Result`."""

    @property
    def prediction(self) -> xr.Dataset: ...

    @property
    def residuals(self) -> xr.Dataset: ...

    @property
    def conjunction(self) -> xr.Dataset: ...


@dataclass(frozen=True)
class Export:
    """The files that `export` wrote, with remarks about them.

    Attributes:
        files: The path of each file.
        notes: Sentences about what the files leave out or approximate. For example, a CDM gives NASA CARA's
            tools a rank-one approximation of the cross terms, and a note says how much that changes Pc.

    Example:
        exported = odxcorr.export(result, "cdm-xml", "event.xml", event=0)
        print(exported.files, exported.notes)
    """

    files: list[Path]
    notes: list[str]


def export(
    run: RunDatasets | xr.Dataset | str | PathLike[str],
    format: str,
    path: str | PathLike[str],
    *,
    span: Any = None,
    event: int | None = None,
    equivalent: bool = False,
    step: Any = None,
    frame: str = "GCRF",
) -> Export:
    """Write a result in a format that other programs read.

    Args:
        run: A `Result` or its folder. A conjunction dataset from `assess` or `assess_file` can be written in any format
            but "oem" and "tdm". A screening can be written as "cdm" or "cdm-xml": give the dataset of `screen`, some of
            its events, its folder or its file.
        format: "cdm" or "cdm-xml" for conjunction messages, "oem" for ephemerides, "tdm" for the tracking, "mat" or
            "json" for the joint covariance at TCA, or "csv" for a table of the conjunctions.
        path: The file to write, or a folder if there are several files.
        span: The prediction span to write, in seconds or as text such as "6 h". The default is the shortest, or for
            "csv" all of them.
        event: The index of the event to write, counted from 0. By default all are written.
        equivalent: If true, replace the two covariances by equivalent ones, with which a program that assumes
            independent objects computes the Pc with cross terms.
        step: The time between an OEM's states. If the run had a `ForceModel`, another step needs that model, so pass
            the `Result` itself or `open_result(folder, models=...)`.
        frame: The frame of an OEM's covariances, "GCRF" or "RTN".

    Returns:
        An `Export`, which lists the files.

    Example:
        odxcorr.export(result, "cdm", "event.cdm", event=0)
        odxcorr.export(result, "oem", "ephemerides/")
    """
    if not isinstance(run, xr.Dataset | str | PathLike | RunDatasets):
        expected = "a Result, the folder that one was saved to, or a conjunction dataset"
        raise InputError(f"run: expected {expected}, not {describe(run)}.")
    format, frame = as_choice("format", format, FORMATS), as_choice("frame", frame, ("GCRF", "RTN"))
    as_path("path", path)
    equivalent, notes = as_flag("equivalent", equivalent), list[str]()
    event = None if event is None else as_whole("event", event)
    step = None if step is None else as_scalar("step", step, "s")
    _check(format, event, equivalent, step, frame)
    if (screening := _screening_in(run)) is not None:
        if format not in ("cdm", "cdm-xml") or span is not None or equivalent:
            raise InputError("a screening is exported as cdm or cdm-xml, with no span and no equivalent covariances.")
        if not screening.sizes["event"]:
            raise InputError("the screening has no event to write.")
        cdms = screening_messages(_events("the screening", screening, event), format, notes)
        exported = Export(_write(cdms, path), notes)
        emit(of_dataset(screening), stacklevel=2)
        return exported
    name = {"oem": "prediction", "tdm": "residuals"}.get(format, "conjunction")
    dataset = _load(run, name)
    where = str(run) if isinstance(run, str | PathLike) else "the dataset" if isinstance(run, xr.Dataset) else "the run"
    spans = _load(run, "prediction") if format == "tdm" and span is not None else dataset
    if "span" in spans.dims and (span is not None or format != "csv"):
        spans = spans.isel(span=[np.argmin(spans.span.values) if span is None else span_index(spans.span.values, span)])
    conjunction = dataset if name == "conjunction" else _load(run, "conjunction")
    on_run = _of_the_run(dataset, conjunction, name)
    files: Mapping[str, str | bytes]
    with serial_blas():
        if format == "oem" and is_fleet(dataset):
            config, tca = _model(run, dataset), _last_tca(conjunction, spans.span.item())
            factors = _load(run, "factors")
            files = fleet_ephemeris_files(spans.isel(span=0), factors, step, frame, on_run, config, tca, notes)
        elif format == "oem":
            model, tca = partial(_model, run, dataset), _last_tca(conjunction, spans.span.item())
            prediction = _common_times(where, spans.isel(span=0), notes)
            files = ephemeris_files(prediction, step, frame, on_run, model, tca, notes)
        elif format == "tdm":
            in_span = dataset.time.values <= spans.origin_time.values[0] if span is not None else slice(None)
            if not (files := tracking_files(dataset.isel(measurement=in_span), on_run)):
                raise InputError(f"{where}: there is no measurement to write.")
        else:
            files = conjunction_files(_events(where, spans, event), format, equivalent, on_run, notes)
    written = _write(files, path)
    emit(on_run + (of_encounters(_events(where, spans, event)) if name == "conjunction" else []), stacklevel=2)
    return Export(written, notes)


def _screening_in(run: object) -> xr.Dataset | None:
    """Return the screening that is meant: a dataset, a screening.nc, or a folder that holds one and no run."""
    if isinstance(run, str | PathLike):
        path = as_path("run", run)
        file = path / "screening.nc" if os.path.isdir(path) and not (path / "conjunction.nc").exists() else path
        if file.name != "screening.nc" or not os.path.isfile(file):
            return None
        run = read_dataset(file)
    if not isinstance(run, xr.Dataset) or not is_screening(run):
        return None
    if lacking := [name for name in SCREENING_VARIABLES if name not in run.variables]:
        raise InputError(f"run: the screening lacks {', '.join(lacking)}. Select from it along `event` alone.")
    if "event" not in run.dims:
        names = {name: ("event", [run[name].item()]) for name in ("object_1", "object_2")}
        run = run.expand_dims("event").assign_coords(names)
    if run.pc.dims != ("event", "cross") or run.sizes["cross"] != 2 or run.state.shape[1:] != (12,):
        raise InputError("run: select from a screening along `event` alone.")
    return run


def _of_the_run(dataset: xr.Dataset, conjunction: xr.Dataset, name: str) -> list[Diagnostic]:
    """Return the diagnostics that go with an export of the dataset `name`, besides those of its encounters.

    Orbits and tracking go without the remarks on Pc methods, but with every finding on the estimate.
    """
    left_out = of_encounters(conjunction)
    if name != "conjunction":
        on_estimate = {diagnostic.code for case in of_cases(conjunction, "input_") for diagnostic in case}
        left_out = [diagnostic for diagnostic in left_out if diagnostic.code not in on_estimate]
    texts = set(messages(left_out))
    return [diagnostic for diagnostic in of_dataset(dataset) if diagnostic.message not in texts]


def _last_tca(conjunction: xr.Dataset, span: float) -> int | None:
    if not conjunction.sizes["event"]:
        return None
    tcas = conjunction.tca.values[:, conjunction.span.values == span].ravel()
    return max(from_utc(tcas[~np.isnat(tcas)]).tolist(), default=None)


def _check(format: str, event: int | None, equivalent: bool, step: float | None, frame: str) -> None:
    if equivalent and format not in (*ENDINGS, "json"):
        raise InputError("equivalent covariances hold at TCA only, so they go with cdm, cdm-xml, mat and json.")
    if step is not None and not 0 < step < np.inf:
        raise InputError("the step must be greater than zero.")
    if format != "oem" and (step is not None or frame != "GCRF"):
        raise InputError("a step and a frame go with the format oem alone.")
    if event is not None and format in ("oem", "tdm"):
        raise InputError(f"the format {format} holds every object, and takes no event.")


def _load(run: RunDatasets | xr.Dataset | str | PathLike[str], name: str) -> xr.Dataset:
    if isinstance(run, xr.Dataset):
        if name != "conjunction":
            raise InputError("run: the formats oem and tdm need a Result or its folder, and this is one dataset.")
        return _as_conjunction(run)
    return read_run_dataset(Path(run), name) if isinstance(run, str | PathLike) else getattr(run, name)


def _common_times(where: str, prediction: xr.Dataset, notes: list[str]) -> xr.Dataset:
    """Return a span's prediction without the times that lie outside an object's `ephemeris`."""
    known = prediction.state.notnull().values
    if not (partly := known.any(axis=1) & ~known.all(axis=1)).any():
        return prediction
    if not known.all(axis=1).any():
        raise InputError(f"{where}: no time of the prediction lies within every object's `ephemeris`.")
    notes.append(f"{partly.sum()} times are left out, since they lie outside an object's ephemeris.")
    return prediction.isel(time=~partly)


def _model(run: object, prediction: xr.Dataset) -> RunConfig:
    """Return the run's dynamics. A `Result` knows them, with any forces of the user's own."""
    if "ephemeris_digest" in prediction.attrs:
        raise InputError(
            "a run in which an object follows its `ephemeris` is written only at its stored times. "
            "For others, leave any step out, and run the scenario with `output.step` and `output.stop`."
        )
    if hasattr(run, "_dynamics_config"):
        return run._dynamics_config()
    return stored_dynamics(prediction, Path(run).absolute() if isinstance(run, str | PathLike) else None)


def _as_conjunction(dataset: xr.Dataset) -> xr.Dataset:
    """Check a caller's conjunction dataset. One event that was selected from it gets its dimension back."""
    needed = ("event", *NEEDED["conjunction"].split())
    if any(name not in dataset.variables for name in needed) or "mu" not in dataset.attrs:
        raise InputError("run: expected a conjunction dataset, such as `assess` and `assess_file` give.")
    if "event" not in dataset.dims:
        names = {name: ("event", [dataset[name].item()]) for name in ("object_1", "object_2")}
        dataset = dataset.expand_dims("event").assign_coords(names)
    if dataset.pc.dims != ("event", "span", "cross") or dataset.sizes["cross"] != 2 or not dataset.sizes["span"]:
        raise InputError(
            f"run: pc must be over event, span and both sides of cross, not {dict(dataset.pc.sizes)}. "
            "Pass the whole dataset, and choose with `event` and `span`."
        )
    return dataset


def _events(where: str, conjunction: xr.Dataset, event: int | None) -> xr.Dataset:
    if not (count := conjunction.sizes["event"]):
        raise InputError(f"{where}: there is no conjunction in it. The formats oem and tdm need none.")
    if event is not None and not 0 <= event < count:
        raise InputError(f"{where}: there is no event {event}. They count from 0 to {count - 1}.")
    return conjunction if event is None else conjunction.isel(event=[event])


def _write(files: Mapping[str, str | bytes], written: str | PathLike[str]) -> list[Path]:
    path, is_folder = as_path("path", written), str(written).endswith(("/", os.sep))
    if path.suffix == ".nc":
        raise InputError(f"{written}: none of the formats is netCDF, and this could replace a run's own file.")
    if len(files) == 1 and not is_folder and not path.is_dir():
        write_file(path, *files.values())
        return [path]
    write_files(path, files)
    return [path / name for name in files]
