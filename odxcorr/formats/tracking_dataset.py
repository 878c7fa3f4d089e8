"""Tracking as an xarray dataset, laid out as a run's residuals are."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from odxcorr import limits
from odxcorr.datasets import layout
from odxcorr.earth import time
from odxcorr.errors import InputError, excerpt
from odxcorr.formats.table import unit_size
from odxcorr.formats.tracking_table import COLUMNS, DETAILS, measurement_type, new_track, track_details
from odxcorr.formats.tracks import Track, Tracks


def tracks_in(dataset: xr.Dataset, where: str, ends: tuple[str, str] = ("tracker", "object")) -> Tracks:
    """Group a dataset's measurements. `ends` are the variables that name the two participants."""
    for name in (name for name in COLUMNS if name not in dataset.variables):
        raise InputError(f"{where}: there is no variable {name}. Tracking needs {', '.join(COLUMNS)}.")
    if dataset.value.ndim != 1 or dataset.value.size > limits.MEASUREMENTS:
        raise InputError(f"{where}: value must have one dimension, of at most {limits.MEASUREMENTS} measurements.")
    tracks: dict[tuple[object, ...], Track] = {}
    row = 0
    try:
        blanks = dict.fromkeys(DETAILS, 0.0) | {"unit": dataset.value.attrs.get("units", "")}
        shape, names = dataset.value.shape, (*ends, "type", "unit", *DETAILS)
        keys = [np.broadcast_to(dataset[n].values if n in dataset.variables else blanks[n], shape) for n in names]
        instants = np.broadcast_to(time.as_instants(dataset.time.values), shape).tolist()
        values = dataset.value.values.astype(float).tolist()
        for row, key in enumerate(zip(*(column.tolist() for column in keys), strict=True)):
            if key not in tracks:
                if not (kind := measurement_type(str(key[2]))):
                    raise ValueError(f"there is no measurement type {excerpt(key[2])}")
                tracks[key] = new_track(
                    f"{where}: measurement {row}", str(key[0]), str(key[1]), kind, map(float, key[4:])
                )
            track = tracks[key]
            if not abs(values[row]) < 1e20:
                raise ValueError("the value is NaN or infinite")
            track.instants.append(instants[row])
            track.values.append(values[row] * unit_size(str(key[3]) or track.type.unit, track.type.unit))
    except (ValueError, TypeError) as error:
        raise InputError(f"{where}: measurement {row}: {str(error).rstrip('.')}.") from None
    return Tracks(list(tracks.values()))


def tracks_dataset(tracks: Iterable[Track], whole_trip: bool) -> xr.Dataset:
    rows = []
    for track in tracks:
        values, modulus = track.resolved(whole_trip)
        same = track.observer, track.target, track.type.name, track.type.unit, *track_details(track)[:3], modulus
        rows += [(instant, value, *same) for instant, value in zip(track.instants, values, strict=True)]
    instants, measured, *rest = zip(*sorted(rows, key=lambda row: row[0]), strict=True)
    labels = dict(zip(("tracker", "object", "type", "unit"), map(layout.text, rest[:4]), strict=True))
    return layout.tracking_dataset(time.to_utc(instants), labels, np.array(measured), *map(np.array, rest[4:]))
