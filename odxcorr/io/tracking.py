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
    """Read a tracking file into a dataset, in SI units and with the file's corrections and delays applied.

    Args:
        path: A tracking data message (TDM) or a tracking table. An ephemeris, or a receiver's table of `time`, `x`, `y`
            and `z`, is read as position fixes in ITRF.
        two_way: Whether the file's two-way ranges and integrated Doppler give "half" of the round trip or the "whole".
        models: Any `MeasurementModel` objects whose types the table holds.

    Returns:
        A dataset over `measurement`, which `load_scenario` and `JointFilter.update` accept. If the file names no
        object, `tracker` and `object` are empty, and stand for the scenario's only object with a `gnss` table. If any
        row states its own `noise`, the dataset has that variable, with NaN in the other rows.

    Example:
        tracking = odxcorr.read_tracking("campaign/tracking.tdm")
        ranges = tracking.isel(measurement=tracking.type == "range")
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
