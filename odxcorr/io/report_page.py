"""The page of a folder, which holds its run and the studies of the same scenario."""

import datetime
import os
from collections.abc import Callable, Collection, Mapping
from os import PathLike
from pathlib import Path
from typing import Protocol, runtime_checkable

import xarray as xr

from odxcorr import codes
from odxcorr._support.files import write_file
from odxcorr.datasets import digests, identity
from odxcorr.datasets.netcdf import read_dataset
from odxcorr.datasets.screening import is_screening
from odxcorr.diagnostics import Diagnostic, emit
from odxcorr.errors import InputError
from odxcorr.inputs.arguments import as_path
from odxcorr.report.ahead import begin_page

REPORT = "report.html"
_DRAWN = identity.RUN_DATASETS + identity.STUDY_DATASETS


def stored_files(folder: Path, besides: Collection[str] = ()) -> dict[str, Path]:
    """Return the datasets in a folder, by name."""
    return {name: file for name in _DRAWN if name not in besides and os.path.isfile(file := folder / f"{name}.nc")}


def today() -> str:
    return datetime.datetime.now(datetime.UTC).date().isoformat()


def _read_dated(file: Path) -> xr.Dataset:
    """Return a stored dataset with the attribute `made`, which is for the page alone."""
    return read_dataset(file, allow_stranger=True).assign_attrs(made=_made(file))


def _made(file: Path) -> str:
    return listed.made if (listed := digests.listing(file)) else ""


def _dated(datasets: Mapping[str, xr.Dataset], made: str) -> dict[str, xr.Dataset]:
    return {name: dataset.assign_attrs(made=made) for name, dataset in datasets.items()}


@runtime_checkable
class HasDatasets(Protocol):
    """What `write_report` reads of a `Result`."""

    _folder: Path | None  # from which it was opened

    @property
    def _datasets(self) -> dict[str, xr.Dataset]: ...


def write_report(
    source: str | PathLike[str] | xr.Dataset | HasDatasets, path: str | PathLike[str] | None = None
) -> Path:
    """Write the report of a result as one HTML page that needs no network.

    For a folder, the page is about its run or, if it has none, its newest study. Files that belong to other runs or
    scenarios are left out, with a warning.

    Args:
        source: A result's folder, a `Result`, or a dataset from `assess`, `assess_file` or `screen`.
        path: The file to write. The default is `report.html`, in the source's folder if you gave one, and otherwise in
            the current folder.

    Returns:
        The path of the page.

    Example:
        odxcorr.write_report(result, "page.html")
    """
    path = None if path is None else as_path("path", path)
    notes: list[Diagnostic] = []
    if isinstance(source, xr.Dataset):
        name = "screening" if is_screening(source) else "conjunction"
        datasets, target, where = _dated({name: source}, today()), Path(path or REPORT), "the dataset"
    elif isinstance(source, HasDatasets):
        made = today() if source._folder is None else _made(source._folder / "conjunction.nc")
        datasets, target, where = _dated(source._datasets, made), Path(path or REPORT), "the run"
    else:
        source = as_path("source", source)
        target, where = Path(path or Path(source, REPORT)), str(source)
        datasets, notes = _read_folder(Path(source))
    try:
        page = begin_page(datasets, notes)()
    except (KeyError, AttributeError) as error:
        raise InputError(f"{where}: a variable is missing: {error}.") from None
    if not page:
        causes = " ".join(note.message for note in notes) or "this is not the folder of a run or a study."
        raise InputError(f"{where}: there is nothing to draw: {causes}")
    write_file(target := target / REPORT if target.is_dir() else target, page)
    emit(notes, stacklevel=2)
    return target


def page_with(
    new: Mapping[str, xr.Dataset], made: str, folder: Path, replaced: Collection[str]
) -> tuple[Callable[[], str], list[Diagnostic]]:
    """Begin the folder's page with the `new` datasets in it. Return what finishes it, and what it leaves out."""
    datasets, notes = _dated(new, made), []
    for name, file in stored_files(folder, besides=replaced).items():
        try:
            datasets[name] = _read_dated(file)
        except InputError as error:  # an old file must not cost the new result
            cause = str(error).removeprefix(f"{file}: ")
            notes.append(codes.FOREIGN_DATASET(f"{file.name} is left out of the page: {cause}"))
    datasets, left_out = _without_strangers(datasets, next(iter(new)), _main_run(datasets, folder))
    return begin_page(datasets, notes + left_out), notes + left_out


def _read_folder(folder: Path) -> tuple[dict[str, xr.Dataset], list[Diagnostic]]:
    files = stored_files(folder)
    datasets = {name: _read_dated(file) for name, file in files.items()}
    if not datasets:
        return {}, []
    run = _main_run(datasets, folder)
    return _without_strangers(datasets, run or max(files, key=lambda name: files[name].stat().st_mtime_ns), run)


def _main_run(datasets: Mapping[str, xr.Dataset], folder: Path) -> str | None:
    listed = digests.listing(folder / "conjunction.nc")
    return identity.main_run(datasets, listed.run_id if listed else None)


def _without_strangers(
    datasets: Mapping[str, xr.Dataset], subject: str, run: str | None
) -> tuple[dict[str, xr.Dataset], list[Diagnostic]]:
    strangers = identity.strangers(datasets, subject, run)
    kept = {name: datasets[name] for name in _DRAWN if name in datasets and name not in strangers}
    if not strangers:
        return kept, []
    files = ", ".join(f"{name}.nc" for name in strangers)
    message = f"The page leaves out {files}: made with another scenario, seed, data or mode than {subject}.nc."
    return kept, [codes.FOREIGN_DATASET(message)]
