"""Tracking files of any kind. In reading, the content decides, not the ending."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from odxcorr.datasets.netcdf import is_netcdf, open_netcdf
from odxcorr.diagnostics import Diagnostic
from odxcorr.formats import kvn
from odxcorr.formats.comments import format_diagnostics
from odxcorr.formats.fixes import ephemeris_fixes
from odxcorr.formats.measurement_series import MeasurementFile
from odxcorr.formats.netcdf_bytes import holds_netcdf, load_netcdf
from odxcorr.formats.state_table import parse_orbit_file
from odxcorr.formats.tdm import format_tdm, parse_tdm
from odxcorr.formats.text import decode, read_bytes
from odxcorr.formats.tracking_dataset import has_own_noise, table_tracks, tracks_in
from odxcorr.formats.tracking_table import format_tracking_table, is_tracking_table
from odxcorr.tracking.measurements.base import MeasurementType
from odxcorr.tracking.measurements.registry import BY_NAME, TYPES


def read_measurement_file(path: Path, custom_types: Sequence[MeasurementType] = ()) -> MeasurementFile:
    """Read an ephemeris, a TDM, a table or a netCDF file. The last two may also hold `custom_types`."""
    if is_netcdf(path):
        return dataset_tracks(open_netcdf(path), str(path), custom_types)
    if holds_netcdf(content := read_bytes(path)):
        return dataset_tracks(load_netcdf(path, content), str(path), custom_types)
    text = decode(content, path)
    if kvn.message_type(text) == "TDM":
        return parse_tdm(path, text)
    if not is_tracking_table(text, custom_types) and (orbits := parse_orbit_file(path, text)):
        return ephemeris_fixes(path, orbits)
    return table_tracks(path, text, custom_types)


def dataset_tracks(dataset: xr.Dataset, where: str, custom_types: Sequence[MeasurementType] = ()) -> MeasurementFile:
    """Return the series of a user's dataset, with their values checked."""
    content = tracks_in(dataset, where, custom_types=custom_types)
    for series in content.tracks:
        series.check()
    return content


def tracking_files(dataset: xr.Dataset, diagnostics: Iterable[Diagnostic] = ()) -> dict[str, str]:
    """Return a run's measurements as `tracking.tdm`, and what a TDM cannot hold as `tracking.csv`.

    Those are the types without a TDM keyword, such as on-board fixes and the user's own, the rows with a noise of
    their own, and two crosslinks between the same objects, since a TDM names only the ends.
    """
    ends = list(map(frozenset, zip(dataset.observer.values.tolist(), dataset.target.values.tolist(), strict=True)))
    trackers: dict[frozenset[str], set[str]] = {}
    for pair, tracker in zip(ends, dataset.tracker.values.tolist(), strict=True):
        trackers.setdefault(pair, set()).add(tracker)
    units = dict(zip(dataset.type.values.tolist(), dataset.unit.values.tolist(), strict=True))
    custom_types = [MeasurementType(name, unit) for name, unit in units.items() if name not in BY_NAME]
    in_table = ~np.isin(dataset.type.values, [listed.name for listed in TYPES if listed.tdm_keyword])
    in_table |= has_own_noise(dataset)
    in_table |= np.array([len(trackers[pair]) > 1 for pair in ends], bool)
    files = {}
    if not in_table.all():
        files["tracking.tdm"] = format_tdm(
            tracks_in(dataset.isel(measurement=~in_table), "", ("observer", "target")).tracks,
            format_diagnostics(diagnostics),
        )
    if in_table.any():
        files["tracking.csv"] = format_tracking_table(
            tracks_in(dataset.isel(measurement=in_table), "", custom_types=custom_types).tracks
        )
    return files
