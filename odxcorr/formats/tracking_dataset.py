"""Tracking as an xarray dataset, laid out as a run's residuals are, or as a pandas DataFrame."""

import datetime
import math
import re
from collections.abc import Container, Hashable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd  # type: ignore[import-untyped]
import xarray as xr

from odxcorr import codes, limits
from odxcorr._support.arrays import Bools
from odxcorr.datasets import layout
from odxcorr.earth import time
from odxcorr.errors import InputError, excerpt
from odxcorr.formats.fixes import table_fixes
from odxcorr.formats.measurement_series import MeasurementFile, MeasurementSeries, check_noise
from odxcorr.formats.state_table import is_state_table
from odxcorr.formats.tracking_table import (
    COLUMNS,
    DETAIL_UNITS,
    DETAILS,
    find_type,
    is_tracking_table,
    new_series,
    parse_tracking_table,
    series_details,
)
from odxcorr.formats.units import unit_size
from odxcorr.inputs.arguments import describe
from odxcorr.inputs.conversion import as_instants, as_si
from odxcorr.tracking.measurements.base import MeasurementType

GivenTracking: TypeAlias = xr.Dataset | pd.DataFrame

_FRAME = "the tracking DataFrame, as CSV"
_OTHER_SCALE = re.compile(r"(?<![a-z])(tai|gps|tt|tdb|ut1|time.?system|time.?scale)(?![a-z])", re.IGNORECASE)
_OF_RESIDUALS = ("observer", "target", "innovation", "innovation_sigma", "residual", "noise_used", "used")
_LIKE_NOISE = re.compile(
    r"sigma|noise|weight|std|uncertaint|varian|accuracy|precision|(?<![a-z])(err|error|rms|sd|var)(?![a-z])",
    re.IGNORECASE,
)


def given_tracks(tracking: GivenTracking, custom_types: Sequence[MeasurementType] = ()) -> MeasurementFile:
    """Group the measurements that a Python caller gave. `custom_types` are known beside the registered ones."""
    if isinstance(tracking, xr.Dataset):
        return tracks_in(tracking, "the tracking dataset", custom_types=custom_types)
    if isinstance(tracking, pd.DataFrame):
        return _frame_tracks(tracking, custom_types)
    raise InputError(f"tracking: expected an xarray Dataset or a pandas DataFrame, not {describe(tracking)}.")


def table_tracks(path: Path, text: str, custom_types: Sequence[MeasurementType] = ()) -> MeasurementFile:
    """Read a tracking table, or else a receiver's own, which has a time and x, y and z."""
    if not is_tracking_table(text, custom_types) and is_state_table(text):
        return table_fixes(path, text)
    return parse_tracking_table(path, text, custom_types)


def _frame_tracks(frame: pd.DataFrame, custom_types: Sequence[MeasurementType]) -> MeasurementFile:
    """Read a DataFrame as a table. An error in a line of that table also names the DataFrame's row."""
    try:
        return table_tracks(Path(_FRAME), _table_text(frame), custom_types)
    except InputError as error:
        line = re.match(rf"{_FRAME}: line (\d+)", str(error))
        if line and 0 <= (row := int(line[1]) - 2) < len(frame):
            raise InputError(f"{error} That is row {frame.index[row]} of the DataFrame.") from None
        raise


def _table_text(frame: pd.DataFrame) -> str:
    """Return a DataFrame as a tracking table, so that its columns mean what a file's would. No digit is lost."""
    if len(frame) > limits.MEASUREMENTS:
        raise InputError(f"tracking: there are more than the limit of {limits.MEASUREMENTS} rows.")
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        frame = frame.rename_axis("time")
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    columns = [(name, frame.index.get_level_values(name).to_series()) for name in levels] + list(frame.items())
    unused = ["measurement", *(_OF_RESIDUALS if "innovation" in frame.columns else ())]
    if not _has_row_noise(frame.columns):
        unused.append("noise")
    names_a_scale = any(_OTHER_SCALE.search(str(name)) and not column.eq("UTC").all() for name, column in columns)
    table = [_table_column(str(name), column, names_a_scale) for name, column in columns if name not in unused]
    return pd.DataFrame(dict(enumerate(table))).to_csv(index=False, header=False, lineterminator="\n")


def _has_row_noise(names: Container[Hashable]) -> bool:
    """Tell whether `noise` can be the rows' own. In residuals that lack `tracker_noise`, it is always the tracker's."""
    return "noise" in names and ("tracker_noise" in names or "innovation" not in names)


def _table_column(name: str, column: pd.Series, names_a_scale: bool) -> list[Any]:
    """Return a column's heading and cells."""
    first = next(iter(column.dropna()), None)
    if isinstance(first, datetime.datetime) and first.tzinfo is None:  # a clock's reading: the table names its scale
        return [name, *(cell.isoformat() for cell in pd.to_datetime(column))]
    if isinstance(first, datetime.datetime) or hasattr(first, "jd1"):  # it has a zone, or astropy's own scale
        if names_a_scale:
            raise InputError(f"tracking: the times of {name} have a zone or a scale, and a column names one too.")
        return [name, *time.format_times(as_instants(f"tracking: {name}", column), 9)]
    if isinstance(first, datetime.timedelta):
        return [name, *as_si(f"tracking: {name}", column, "s").tolist()]
    if hasattr(cells := column.values, "unit") or hasattr(first, "unit"):
        return [name, *(_quantity_cell(cell) if hasattr(cell, "unit") else cell for cell in cells)]
    return [name, *column.tolist()]


def _quantity_cell(quantity: Any) -> str:
    if np.isnan(quantity.value).all():
        return ""
    si = quantity.to("Hz") if quantity.unit.is_equivalent("Hz") else quantity.si
    return f"{si.value.tolist()} {str(si.unit).replace(' ', '')}"


def tracks_in(
    dataset: xr.Dataset,
    where: str,
    ends: tuple[str, str] = ("tracker", "object"),
    custom_types: Sequence[MeasurementType] = (),
) -> MeasurementFile:
    """Group a dataset's measurements. `ends` are the variables that name the two participants."""
    if missing := [name for name in COLUMNS if name not in dataset.variables]:
        raise InputError(f"{where}: there is no variable {missing[0]}. Tracking needs {', '.join(COLUMNS)}.")
    if dataset.value.ndim != 1 or dataset.value.size > limits.MEASUREMENTS:
        raise InputError(f"{where}: value must have one dimension, of at most {limits.MEASUREMENTS} measurements.")
    noise, noise_units = _row_noise(dataset, where)
    dataset = _in_si(dataset, where, custom_types)
    tags = as_instants(f"{where}: time", dataset.time)
    groups: dict[tuple[object, ...], MeasurementSeries] = {}
    row = 0
    try:
        blanks = dict.fromkeys(DETAILS, 0.0) | {"unit": dataset.value.attrs.get("units", "")}
        shape = dataset.value.shape
        names = (*ends, "type", "unit", *DETAILS)
        keys = [np.broadcast_to(dataset[n].values if n in dataset.variables else blanks[n], shape) for n in names]
        instants = np.broadcast_to(tags, shape).tolist()
        values = dataset.value.values.astype(float).tolist()
        for row, key in enumerate(zip(*(column.tolist() for column in keys), strict=True)):
            observer, target, type_name, unit, *details = key
            if key not in groups:
                if not (measurement_type := find_type(str(type_name), custom_types)):
                    raise ValueError(f"there is no measurement type {excerpt(type_name)}")
                groups[key] = new_series(
                    f"{where}: measurement {row}", str(observer), str(target), measurement_type, map(float, details)
                )
            series = groups[key]
            if not abs(values[row]) < 1e20:
                raise ValueError("the value is NaN or infinite")
            series.instants.append(instants[row])
            series.values.append(values[row] * unit_size(str(unit) or series.type.unit, series.type.unit))
            series.noise.append(_noise_in_si(noise[row], noise_units[row], series.type.unit))
    except (ValueError, TypeError) as error:
        raise InputError(f"{where}: measurement {row}: {str(error).rstrip('.')}.") from None
    content = MeasurementFile(list(groups.values()))
    known = ("noise", "tracker_noise", *_OF_RESIDUALS)
    if unused := [excerpt(name) for name in dataset.variables if name not in known and _LIKE_NOISE.search(str(name))]:
        message = f"{where}: these variables are not used: {', '.join(unused)}. A row's own sigma goes in `noise`."
        content.notes.append(codes.INPUT_IGNORED(message))
    return content


def has_own_noise(dataset: xr.Dataset) -> Bools:
    """Mark the rows whose `noise` is their own. In a run's residuals, those are where it is not `tracker_noise`."""
    if not _has_row_noise(dataset.variables):
        return np.zeros(dataset.value.size, bool)
    noise = dataset.noise.values
    is_own = ~pd.isna(noise)
    if "tracker_noise" in dataset.variables:
        is_own &= noise != dataset.tracker_noise.values
    return np.broadcast_to(is_own, dataset.value.size)


def _row_noise(dataset: xr.Dataset, where: str) -> tuple[list[Any], list[Any]]:
    """Return each row's own noise as given, or None, and the unit in which a plain number is meant."""
    size = dataset.value.size
    if not _has_row_noise(dataset.variables):
        return [None] * size, [""] * size
    if dataset.noise.dims not in ((), dataset.value.dims):
        raise InputError(f"{where}: noise must be one number, or have the dimension of value.")
    given, units = dataset.noise.data, dataset.value.attrs.get("units", "")
    units = dataset.noise.attrs.get("units") or (dataset["unit"].values if "unit" in dataset.variables else units)
    noise = list(np.broadcast_to(given, size, subok=True))
    noise = [sigma if is_own else None for is_own, sigma in zip(has_own_noise(dataset), noise, strict=True)]
    return noise, np.broadcast_to(units, size).tolist()


def _noise_in_si(given: Any, written: str, unit: str) -> float:
    """Return one row's sigma in the SI `unit`, or NaN if it has none."""
    if given is None:
        return math.nan
    if hasattr(given, "unit"):
        sigma = float(as_si("noise", given, unit))
    else:
        sigma = float(given) * unit_size(written or unit, unit)
    check_noise(sigma, str(given))
    return sigma


def _in_si(dataset: xr.Dataset, where: str, custom_types: Sequence[MeasurementType]) -> xr.Dataset:
    """Convert the variables that carry their unit with them. That of a quantity overrides the variable `unit`."""
    for name, unit in DETAIL_UNITS.items():
        if name in dataset.variables:
            dataset = dataset.assign({name: (dataset[name].dims, as_si(f"{where}: {name}", dataset[name], unit))})
    values, dims = dataset.value.data, dataset.value.dims
    if hasattr(values, "unit") or (values.dtype == object and values.size and hasattr(values[0], "unit")):
        types = np.broadcast_to(dataset.type.values, values.shape).tolist()
        units = [found.unit if (found := find_type(str(name), custom_types)) else "1" for name in types]
        numbers = [as_si(f"{where}: value", value, unit) for value, unit in zip(values, units, strict=True)]
        dataset = dataset.assign(value=(dims, np.array(numbers)), unit=(dims, units))
    return dataset


def tracks_dataset(all_series: Iterable[MeasurementSeries], whole_trip: bool) -> xr.Dataset:
    """Return the series as one dataset in order of time, with two-way values for half the round trip."""
    rows = []
    for series in all_series:
        values, modulus = series.resolved(whole_trip)
        same = series.observer, series.target, series.type.name, series.type.unit, *series_details(series)[:3], modulus
        rows += [(*row, *same) for row in zip(series.instants, values, series.row_noise(), strict=True)]
    instants, measured, noise, *rest = zip(*sorted(rows, key=lambda row: row[0]), strict=True)
    labels = dict(zip(("tracker", "object", "type", "unit"), map(layout.text, rest[:4]), strict=True))
    return layout.tracking_draft(
        time.to_utc(instants), labels, np.array(measured), np.array(noise), *map(np.array, rest[4:])
    ).build()
