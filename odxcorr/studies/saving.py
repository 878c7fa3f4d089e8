"""Writing a study's folder."""

import json
import warnings
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

from odxcorr.datasets.netcdf import write_dataset
from odxcorr.errors import OdxcorrWarning
from odxcorr.files import staged
from odxcorr.scenario.loading import Plan

Folder = str | PathLike[str]


def save(folder: Folder, datasets: Mapping[str, xr.Dataset], summary: Any = None) -> None:
    """Write each dataset under its name, all or nothing."""
    with staged(Path(folder)) as scratch:
        for name, dataset in datasets.items():
            write_dataset(dataset, scratch / f"{name}.nc")
        if summary is not None:
            (scratch / "summary.json").write_text(json.dumps(summary, indent=2, allow_nan=False) + "\n")


def conclude(name: str, dataset: xr.Dataset, plan: Plan, notes: Iterable[str], folder: Folder | None) -> xr.Dataset:
    """Give a study's dataset its provenance, write it if there is a folder, and raise its warnings."""
    lines = list(dict.fromkeys(notes))
    dataset = dataset.assign_attrs(scenario=plan.source.text, threshold=plan.threshold, warnings="\n".join(lines))
    if folder is not None:
        save(folder, {name: dataset})
    for line in lines:
        warnings.warn(line, OdxcorrWarning, stacklevel=3)
    return dataset
