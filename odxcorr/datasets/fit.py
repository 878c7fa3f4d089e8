"""The fit dataset."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from odxcorr._support.arrays import Bools, Floats
from odxcorr.datasets import layout
from odxcorr.datasets.layout import IN_UNIT, measure
from odxcorr.estimation.likelihood import log_likelihood
from odxcorr.estimation.problem import FilterOutput
from odxcorr.model.system import System
from odxcorr.tracking.trackers import Measurements

STAGES = ("stated", "fitted")
_NUMBERS = {
    "value": "the fitted value; the stated one unless it is determined",
    "lower": "the lower end of the 95% interval, with all the other keys free",
    "upper": "its upper end",
    "stated": "the value before the fit",
}


def fit_dataset(
    keys: Mapping[str, str], numbers: Mapping[str, Floats], determined: Bools, notes: Sequence[str]
) -> xr.Dataset:
    """`keys` maps each dotted key to its SI unit, and `numbers` holds `value`, `lower`, `upper` and `stated`."""
    variables: dict[str, Any] = {
        name: ("key", numbers[name], {"long_name": says, **IN_UNIT}) for name, says in _NUMBERS.items()
    }
    variables["determined"] = ("key", determined, {"long_name": "whether the value was taken from the data"})
    variables["note"] = ("key", layout.text(notes), {"long_name": "what to know about this key"})
    return layout.dataset(variables, {"key": layout.text(list(keys)), "unit": ("key", layout.text([*keys.values()]))})


def with_stages(
    dataset: xr.Dataset, system: System, measurements: Measurements, outputs: Sequence[FilterOutput | None]
) -> xr.Dataset:
    """Add how well the filter followed the data in each of `STAGES`. It has no output where it lost an orbit."""
    channels = np.unique([measurements.tracker, measurements.kind], axis=1).T
    rms, totals = np.full((len(channels), len(STAGES)), np.nan), np.zeros((3, len(STAGES)))
    for stage, output in enumerate(outputs):
        if output is None:
            totals[:, stage] = np.nan, 0, len(measurements)
            continue
        totals[:, stage] = log_likelihood(output), output.used.sum(), (~output.used).sum()
        for k, (tracker, kind) in enumerate(channels):
            rows = output.used & (measurements.tracker == tracker) & (measurements.kind == kind)
            if rows.any():
                rms[k, stage] = np.sqrt(np.mean((output.innovation[rows] / output.innovation_sigma[rows]) ** 2))
    variables = {
        "innovation_rms": (("channel", "stage"), rms, measure("1", "of the innovations used, in their sigmas")),
        "log_likelihood": ("stage", totals[0], measure("1", "of the measurements used, in SI")),
        "used": ("stage", totals[1].astype(int), measure("1", "measurements")),
        "rejected": ("stage", totals[2].astype(int), measure("1", "outliers")),
    }
    coords = {
        "stage": layout.text(STAGES),
        "channel": np.arange(len(channels)),
        "tracker": ("channel", layout.text([system.trackers[tracker].name for tracker, _ in channels])),
        "type": ("channel", layout.text([system.types[kind].name for _, kind in channels])),
    }
    return dataset.assign(variables).assign_coords(coords)
