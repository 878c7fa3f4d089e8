"""Tracking files as datasets, to look at or to edit before a run."""

from os import PathLike

import xarray as xr

from odxcorr import codes
from odxcorr.diagnostics import emit
from odxcorr.errors import InputError
from odxcorr.formats.tracking import read_measurement_file
from odxcorr.formats.tracking_dataset import tracks_dataset
from odxcorr.inputs.arguments import as_choice, as_path
from odxcorr.model.custom import Models, as_models
from odxcorr.tracking.custom_measurement import MeasurementModel, type_of


def read_tracking(path: str | PathLike[str], two_way: str = "half", *, models: Models = ()) -> xr.Dataset:
    """Return a TDM or a table as a dataset over `measurement`, in SI, with its corrections and delays applied.

    An ephemeris, or a receiver's table of `time`, `x`, `y` and `z`, gives fixes in ITRF. If the file names no object,
    `tracker` and `object` are empty, which stands for a scenario's only object with a `gnss`.
    `two_way` says whether the file's two-way ranges and integrated Doppler are "half" the round trip or the "whole".
    If any row has a `noise` of its own, so has the dataset, with NaN in the other rows.
    A table may hold the types of the `MeasurementModel`s among `models`.
    """
    two_way = as_choice("two_way", two_way, ("half", "whole"))
    custom_types = [type_of(model) for model in as_models(models) if isinstance(model, MeasurementModel)]
    content = read_measurement_file(as_path("path", path), custom_types)
    skipped = "; ".join(f"{count} {what}" for what, count in content.skipped.items())
    if not content.tracks:
        reason = f"; skipped {skipped}" if skipped else ""
        raise InputError(f"{path}: there is no range, range rate or angle to use{reason}.")
    emit(content.notes, stacklevel=2)
    if skipped:
        emit([codes.MEASUREMENTS_SKIPPED(f"Skipped measurements: {skipped}.")], stacklevel=2)
    return tracks_dataset(content.tracks, two_way == "whole")
