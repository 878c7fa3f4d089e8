"""The realism dataset: normalised errors and innovations, and the results of their consistency tests."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from odxcorr._support.arrays import Floats
from odxcorr.datasets import layout
from odxcorr.datasets.diagnostics import of_dataset
from odxcorr.datasets.layout import measure
from odxcorr.datasets.realism_view import untested_keys
from odxcorr.estimation.consistency import judge_innovations, judge_nees

QUANTITIES = {"relative": 3, "joint": 12, "plane": 2}  # whose NEES is tested, and their degrees of freedom


def error_variables(nees: Floats) -> dict[str, Any]:
    """Return the variables on the NEES (run, quantity, event, span, cross). A run that failed is NaN."""
    completed = nees[~np.isnan(nees).any(axis=(1, 2, 3, 4))]
    freedom = np.reshape(list(QUANTITIES.values()), (-1, 1, 1, 1))
    test = judge_nees(completed, freedom)
    dims = "quantity", "event", "span", "cross"
    each = "run", "event", "span"
    return {
        "nees_relative": (
            (*each, "cross"),
            nees[:, 0],
            measure("1", "normalised error squared of the relative position"),
        ),
        "nees_plane": ((*each, "cross"), nees[:, 2], measure("1", "the same of the miss in the encounter plane")),
        "nees_joint": (each, nees[:, 1, ..., 0], measure("1", "normalised error squared of both states")),
        "nees_joint_without": (each, nees[:, 1, ..., 1], measure("1", "the same without cross terms")),
        "freedom": ("quantity", freedom.ravel(), measure("1", "degrees of freedom")),
        "nees_mean": (dims, test.mean, measure("1", "mean over the runs")),
        "nees_interval": (
            (*dims, "end"),
            test.interval,
            measure("1", "where a realistic covariance puts that, at 99%"),
        ),
        "p_value": (dims, test.p_value, measure("1", "of Kolmogorov and Smirnov's test against chi-square")),
        "scale": (dims, test.scale, measure("1", "factor on the sigmas that would make the mean fit")),
        "verdict": (dims, test.verdict, {"long_name": "on the covariance"}),
    }


def innovation_variables(sums: Floats) -> dict[str, Any]:
    """Return the variables on the normalised innovations z.

    `sums` (5, tracker, type) are the counts of used and rejected measurements, and the sums of z, z^2 and z[k] z[k-1].
    """
    used, rejected, total, squares, lag_products = sums
    test = judge_innovations(used, total, squares, lag_products)
    values = {
        "used": (used.astype(int), measure("1", "measurements, over all runs")),
        "rejected": (rejected.astype(int), measure("1", "outliers, over all runs")),
        "innovation_mean": (test.mean, measure("1", "in sigmas")),
        "innovation_rms": (test.rms, measure("1", "in sigmas")),
        "innovation_correlation": (
            test.autocorrelation,
            measure("1", "of each innovation with the one before; zero if they are white"),
        ),
        "innovation_verdict": (test.verdict, {"long_name": "on the innovations' sigma, at 99%"}),
    }
    return {name: (("tracker", "type"), *rest) for name, rest in values.items()}


def unseen_variables(unseen: Sequence[str], unexamined: Sequence[str]) -> dict[str, Any]:
    """Return the variables that name the scenario's keys for which real tracking's innovations do not vouch."""
    return {
        "unseen": ("unseen_key", layout.text(unseen), {"long_name": "keys that the innovations do not see"}),
        "unexamined": ("unexamined_key", layout.text(unexamined), {"long_name": "keys that they may not see either"}),
    }


def realism_dataset(
    variables: dict[str, Any],
    seeds: Sequence[int],
    pairs: Sequence[Sequence[str]],
    spans: Sequence[float],
    **labels: Sequence[str],
) -> xr.Dataset:
    """`labels` are the names along `tracker` and `type`."""
    labels |= {"quantity": list(QUANTITIES), "end": ["low", "high"]}
    coords = {dim: layout.text(values) for dim, values in labels.items()}
    coords |= {"run": np.arange(len(seeds)), "seed": ("run", np.array(seeds, np.int64))}
    return layout.dataset(variables, coords | layout.event_coords(pairs) | layout.span_coords(spans))


def realism_summary(dataset: xr.Dataset) -> dict[str, Any]:
    """Return the verdicts as JSON can hold them."""
    columns = ["tracker", "type", "used", "rejected"]
    columns += [str(name) for name in dataset if str(name).startswith("innovation")]
    measured = np.argwhere(dataset.used.values + dataset.rejected.values > 0)
    return {
        "format_version": layout.FORMAT_VERSION,
        "runs": dataset.sizes["run"],
        "errors": _error_records(dataset) if "verdict" in dataset else [],
        "innovations": [_as_json(dataset.isel(tracker=i, type=j), columns) for i, j in measured],
        **untested_keys(dataset),
        "warnings": str(dataset.attrs["warnings"]).splitlines(),
        "diagnostics": [diagnostic.record() for diagnostic in of_dataset(dataset)],
    }


def _error_records(dataset: xr.Dataset) -> list[dict[str, Any]]:
    keys = "nees_mean", "nees_interval", "p_value", "scale", "verdict"
    records = []
    for e, s in np.ndindex(dataset.sizes["event"], dataset.sizes["span"]):
        case = dataset.isel(event=e, span=s)
        record: dict[str, Any] = {"objects": [case.object_1.item(), case.object_2.item()], "span_s": float(case.span)}
        for quantity in dataset.quantity.values.tolist():
            record[quantity] = {
                f"{side}_cross": _as_json(case.sel(quantity=quantity, cross=side), keys) for side in layout.CROSS
            }
        records.append(record)
    return records


def _as_json(row: xr.Dataset, keys: Sequence[str]) -> dict[str, Any]:
    """Return some variables as Python values, with None for NaN."""
    values = {key: row[key].values.tolist() for key in keys}
    return {key: None if isinstance(value, float) and np.isnan(value) else value for key, value in values.items()}
