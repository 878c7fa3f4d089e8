"""Datasets on disk. The C library writes four times as fast; h5netcdf reads, and takes no path for a URL."""

from pathlib import Path

import xarray as xr

from odxcorr import limits
from odxcorr.datasets.layout import FORMAT_VERSION
from odxcorr.errors import InputError

_TIME = {"units": "nanoseconds since 1970-01-01", "dtype": "int64", "calendar": "proleptic_gregorian"}


def write_dataset(dataset: xr.Dataset, path: Path) -> None:
    """Write netCDF-4. The file is built in memory, because HDF5 does not survive a disk that fills up under it."""
    encoding = {name: dict(_TIME) for name, variable in dataset.variables.items() if variable.dtype.kind == "M"}
    path.write_bytes(dataset.to_netcdf(engine="netcdf4", encoding=encoding))


def is_netcdf(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return path.is_file() and file.read(4) == b"\x89HDF"
    except (OSError, ValueError):
        return False


def open_netcdf(path: Path) -> xr.Dataset:
    """Load any netCDF-4 file that is within the limit on size."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file.")
    try:
        with xr.open_dataset(path, engine="h5netcdf", decode_timedelta=False) as stored:
            if stored.nbytes <= 3 * limits.RESULT_BYTES:
                return stored.load()
    except (OSError, ValueError, KeyError, RuntimeError, OverflowError, TypeError, AttributeError):
        raise InputError(f"{path}: this is not a netCDF-4 file, or it is damaged.") from None
    raise InputError(f"{path}: its arrays are larger than the limit of {3 * limits.RESULT_BYTES / 1e9:g} GB.")


def read_dataset(path: Path) -> xr.Dataset:
    """Load a dataset that odxcorr wrote."""
    dataset = open_netcdf(path)
    version = dataset.attrs.get("format_version")
    if version is None:
        raise InputError(f"{path}: there is no format_version, so odxcorr did not write this file.")
    if version != FORMAT_VERSION:
        raise InputError(f"{path}: format version {version} is newer than this odxcorr reads ({FORMAT_VERSION}).")
    return dataset
