"""Reading the datasets of a run from its folder."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import xarray as xr

from odxcorr.datasets import digests
from odxcorr.datasets.fleet import is_fleet
from odxcorr.datasets.identity import RUN_DATASETS, STUDY_DATASETS, run_id
from odxcorr.datasets.netcdf import read_dataset
from odxcorr.errors import InputError
from odxcorr.io.report_page import stored_files

DatasetOrReader = xr.Dataset | Callable[[], xr.Dataset]

_ESTIMATE = "time parameter state covariance covariance_root acceleration_noise"
NEEDED = {  # the variables by which each dataset is recognised
    "conjunction": "span object_1 object_2 tca hbr state covariance_root pc method valid_2d warnings input_warnings",
    "estimate": _ESTIMATE,
    "residuals": "time tracker object observer target type value",
    "prediction": "span time owner state covariance origin_time origin_state origin_root",
    "window": "span time total_pc",
    "smoothed": f"{_ESTIMATE} consistency",
    "factors": "span parameter epoch data_end next_data state shared_root own_roots cluster_start",
}
_NEEDED_OF_FLEET = NEEDED | {
    "estimate": "time parameter state sigma orbit_covariance acceleration_noise",
    "prediction": "span time body state covariance origin_time",
}
_OPTIONAL = ("window", "smoothed", "factors")
_READ_AT_ONCE = 32_000_000  # bytes; a larger file waits until it is used


def read_run_dataset(folder: Path, name: str, run: str | None = None) -> xr.Dataset:
    """Return one dataset of a run. If a `run` is given, the file must have that `run_id`."""
    if not (file := folder / f"{name}.nc").is_file():
        raise _missing(folder, name)
    dataset = read_dataset(file)
    needed = _NEEDED_OF_FLEET if is_fleet(dataset) else NEEDED
    if missing := [variable for variable in needed[name].split() if variable not in dataset.variables]:
        raise InputError(f"{file}: it lacks {', '.join(missing)}. Run the scenario again.")
    if run not in (None, run_id(dataset)):
        raise InputError(
            f"{file}: this file belongs to another run than the conjunction.nc that was opened. "
            "If the folder was written anew, open it again; if not, move the file away."
        )
    return dataset


def open_run_folder(folder: Path) -> dict[str, DatasetOrReader]:
    """Return a run's datasets by name, with a function to read it in place of each large one."""
    if not folder.is_dir():
        cause = "this is a file; give the folder that holds it" if folder.is_file() else "there is no such folder"
        raise InputError(f"{folder}: {cause}.")
    conjunction, files = read_run_dataset(folder, "conjunction"), stored_files(folder)
    datasets: dict[str, DatasetOrReader] = {"conjunction": conjunction}
    for name in RUN_DATASETS:
        if name in datasets:
            continue
        if name in files:
            read = partial(read_run_dataset, folder.absolute(), name, run_id(conjunction))
            datasets[name] = read if files[name].stat().st_size > _READ_AT_ONCE else read()
        elif (
            name not in _OPTIONAL
            or digests.listing(folder / f"{name}.nc")
            or (name == "factors" and is_fleet(conjunction))
        ):
            raise _missing(folder, name)
    return datasets


def _missing(folder: Path, name: str) -> InputError:
    present = stored_files(folder)
    if not present.keys().isdisjoint(RUN_DATASETS):
        return InputError(f"{folder}: this run's folder has no {name}.nc. Restore it, or run the scenario again.")
    cause = f"{folder}: this is not the folder of a run: it has no {name}.nc."
    if studies := [f"{study}.nc" for study in STUDY_DATASETS if study in present]:
        cause += f" It holds a study, {' and '.join(studies)}, which `xarray.open_dataset` opens."
    return InputError(cause)
