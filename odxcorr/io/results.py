"""Writing the result of a run or a study into its folder."""

import json
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from odxcorr._support.files import staged, staged_files
from odxcorr.datasets import digests
from odxcorr.datasets.diagnostics import attributes, of_dataset
from odxcorr.datasets.identity import identity_attributes, run_id
from odxcorr.datasets.netcdf import write_dataset
from odxcorr.diagnostics import Diagnostic, emit
from odxcorr.io.report_page import REPORT, page_with, stored_files, today

if TYPE_CHECKING:
    from odxcorr.scenario.run_config import RunConfig

Folder = str | PathLike[str]


def identify(config: "RunConfig", *mode: object) -> dict[str, str]:
    """Return the attributes that identify a result. `mode` is all that it depends on besides the configuration."""
    from odxcorr.scenario.writing import plain_scenario  # it loads the filter, which a screening does without

    return identity_attributes(config.fingerprint(plain_scenario(config.origin.text)), *mode)


def save(
    folder: Folder,
    datasets: Mapping[str, xr.Dataset],
    report: bool,
    summary: Any = None,
    family: Iterable[str] = (),
    texts: Mapping[str, str | None] | None = None,
) -> None:
    """Write each dataset under its name, with a list of digests, all or nothing.

    `texts` are further files, by name. None removes an earlier result's file of that name.
    Earlier datasets of the same `family` that this result lacks go. Without `report`, so does an earlier report.html,
    unless it is the page of other results alone.
    """
    folder, replaced = Path(folder), {*datasets, *family}
    outdated = [f"{name}.nc" for name in replaced] + list(texts or ())
    stored = stored_files(folder)
    if not stored or not replaced.isdisjoint(stored):
        outdated.append(REPORT)
    first = next(iter(datasets))
    identity, made = run_id(datasets[first]), today()
    with staged(folder, outdated) as scratch:
        page, left_out = page_with(datasets, made, folder, replaced) if report else (None, [])
        for name, dataset in datasets.items():
            write_dataset(dataset.assign_attrs(run_id=identity), scratch / f"{name}.nc")
        if summary is not None:
            (scratch / "summary.json").write_text(json.dumps(summary, indent=2, allow_nan=False) + "\n")
        listed = digests.format_list(staged_files(scratch), identity, made)
        digests.list_path(scratch / f"{first}.nc").write_text(listed, encoding="utf-8", newline="\n")
        for name, text in (texts or {}).items():  # they are the user's to edit, and so have no digest
            if text is not None:
                (scratch / name).write_text(text, encoding="utf-8")
        if page:
            (scratch / REPORT).write_text(page(), encoding="utf-8")
    emit(left_out, stacklevel=3)


def conclude(
    name: str,
    dataset: xr.Dataset,
    config: "RunConfig",
    notes: Iterable[Diagnostic],
    folder: Folder | None,
    report: bool,
    texts: Mapping[str, str | None] | None = None,
    mode: Iterable[object] = (),
) -> xr.Dataset:
    """Give a study's dataset its provenance, write it if there is a folder, and raise its warnings.

    `mode` is whatever else it depends on, besides the configuration and its own labels.
    """
    labels = {str(dim): dataset[dim].values.tolist() for dim in dataset.indexes}  # such as its seeds, or varied values
    identity = identify(config, name, dataset.attrs.get("covariance_only"), sorted(labels.items()), *mode)
    dataset = dataset.assign_attrs(
        scenario=config.origin.text, threshold=config.threshold, **identity, **attributes(notes)
    )
    if folder is not None:
        save(folder, {name: dataset}, report, texts=texts)
    emit(of_dataset(dataset), stacklevel=3)
    return dataset
