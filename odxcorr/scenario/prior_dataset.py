"""The keys of `[joint_prior]` from a dataset of the joint state, as `Result.covariance_at` gives it."""

from typing import Any

import numpy as np
import xarray as xr

from odxcorr._support.arrays import Floats, gram, triangular
from odxcorr.earth import time
from odxcorr.inputs.conversion import as_instants


def joint_prior_keys(dataset: xr.Dataset, start: int | None = None) -> dict[str, Any]:
    """Return the table's keys, or raise a `ValueError`. Of several times, the instant `start` is taken."""
    if not {"covariance", "parameter", "parameter_2"} <= set(dataset.variables):
        raise ValueError("expected a dataset with covariance(parameter, parameter_2), as `covariance_at` returns")
    keys: dict[str, Any] = {"frame": str(dataset.attrs.get("frame", "GCRF"))}
    if "time" in dataset.variables:
        instants = as_instants("time", dataset.time)
        rows = np.flatnonzero((instants == start) | (instants.size == 1))
        if not rows.size:
            wanted = "select one, as with .isel(time=-1)" if start is None else "none is the scenario's `start`"
            raise ValueError(f"the dataset has {instants.size} times; {wanted}")
        dataset = dataset.isel(time=rows[-1]) if "time" in dataset.dims else dataset
        keys["epoch"] = time.format_time(int(instants[rows[-1]]), 9)
    if set(dataset.covariance.dims) != {"parameter", "parameter_2"}:
        others = ", ".join(str(dim) for dim in dataset.covariance.dims if not str(dim).startswith("parameter"))
        raise ValueError(f"the covariance must be one matrix; select one value of {others or 'each other dimension'}")
    keys["labels"] = labels = dataset.parameter.values.tolist()
    if lacking := [label for label in labels if label not in dataset.parameter_2.values]:
        raise ValueError(f"{lacking[0]} is in `parameter`, but not in `parameter_2`")
    if "state" in dataset.variables:
        if keys["frame"] != "GCRF":
            raise ValueError("a state in RTN gives no orbit. Ask for the dataset in GCRF, or drop its `state`")
        keys["mean"] = dataset.state.values.tolist()
    covariance = dataset.covariance.sel(parameter_2=labels).transpose("parameter", "parameter_2").values
    if (root := _matching_root(dataset, covariance)) is None:
        return keys | {"covariance": covariance.tolist()}
    return keys | {"covariance_root": [row[: k + 1] for k, row in enumerate(triangular(root).tolist())]}


def _matching_root(dataset: xr.Dataset, covariance: Floats) -> Floats | None:
    """Return the dataset's root, which keeps more digits, unless the covariance was changed or is of another time."""
    if "covariance_root" not in dataset.variables or dataset.covariance_root.dims != ("parameter", "column"):
        return None
    root, sigma = dataset.covariance_root.values, np.sqrt(np.abs(np.diagonal(covariance)))
    return root if np.all(np.abs(gram(root) - covariance) <= 1e-14 * np.outer(sigma, sigma)) else None
