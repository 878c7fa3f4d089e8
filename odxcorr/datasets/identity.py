"""Which datasets belong together.

`inputs_id` stands for a scenario with its seed and the content of its files, and is shared by a run and the studies of
that scenario. `run_id` adds the mode, and is shared by the datasets of one run alone. Neither depends on the time, the
machine or a folder. A dataset that lacks them is known by its scenario's text.
"""

import hashlib
import re
from collections import Counter
from collections.abc import Mapping

import xarray as xr

RUN_DATASETS = ("conjunction", "estimate", "residuals", "prediction", "window", "smoothed", "factors")
STUDY_DATASETS = ("sweep", "realism", "budget", "forecast", "fit", "hindcast", "avoidance", "screening")
_STRING_OR_FILLER = re.compile(r"""("(?:\\.|[^"\\])*"|'[^']*')|#.*|\s+""")


def result_name(dataset_name: str) -> str:
    """Return what writes a dataset: "run", or the study of its name."""
    return "run" if dataset_name in RUN_DATASETS else dataset_name


def _digest(*parts: object) -> str:
    return hashlib.sha256("\0".join(map(str, parts)).encode(errors="replace")).hexdigest()[:16]


def identity_attributes(fingerprint: str, *mode: object) -> dict[str, str]:
    """Return `inputs_id` and `run_id`, from a digest of the inputs and whatever else the result depends on."""
    return {"inputs_id": _digest(fingerprint), "run_id": _digest(fingerprint, *mode)}


def _scenario(dataset: xr.Dataset) -> str:
    """Return the text of a dataset's scenario, without its comments and its spacing."""
    return _STRING_OR_FILLER.sub(r"\1", str(dataset.attrs.get("scenario", "")))


def run_id(dataset: xr.Dataset) -> str:
    """Return the attribute `run_id`, or a substitute for a file that lacks it."""
    if "run_id" in dataset.attrs:
        return str(dataset.attrs["run_id"])
    return _digest(_scenario(dataset), dataset.attrs.get("covariance_only"), dataset.attrs.get("engine"))


def _same_inputs(first: xr.Dataset, second: xr.Dataset) -> bool:
    if "inputs_id" in first.attrs and "inputs_id" in second.attrs:
        return bool(first.attrs["inputs_id"] == second.attrs["inputs_id"])
    return _scenario(first) == _scenario(second)


def main_run(datasets: Mapping[str, xr.Dataset], listed_id: str | None) -> str | None:
    """Return the name of a dataset of the folder's run: the listed one if it is there, else the most numerous."""
    ids = {name: run_id(datasets[name]) for name in RUN_DATASETS if name in datasets}
    counts = Counter(ids.values())
    return max(ids, key=lambda name: (ids[name] == listed_id, counts[ids[name]]), default=None)


def strangers(datasets: Mapping[str, xr.Dataset], subject: str, run: str | None) -> list[str]:
    """Return the names of the datasets with other inputs than `subject`, and of run datasets not of that `run`."""
    names = []
    for name, dataset in datasets.items():
        of_another_run = run is not None and name in RUN_DATASETS and run_id(dataset) != run_id(datasets[run])
        if of_another_run or not _same_inputs(dataset, datasets[subject]):
            names.append(name)
    return names
