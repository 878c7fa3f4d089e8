"""The hindcast dataset's labels, and its statistics as JSON can hold them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from odxcorr.datasets import layout
from odxcorr.datasets.diagnostics import of_dataset

IN_TRACK = layout.RTN[1]
SIMULATION, SMOOTHED = "simulation", "smoothed"  # the truths that are no file
ACTIVITIES = ("quiet", "storm")
STORM_AP = 48.0  # Kp 5, where NOAA's scale of storms begins


def hindcast_summary(hindcast: xr.Dataset) -> dict[str, Any]:
    """Return the statistics as JSON can hold them: a record for each lead, object or pair, and axis."""
    statistics = [str(name) for name in hindcast.data_vars if "cutoff" not in hindcast[name].dims]
    return {
        "format_version": layout.FORMAT_VERSION,
        "weather": hindcast.attrs["weather"],
        "cutoffs": hindcast.sizes["cutoff"],
        "every_s": float(hindcast.attrs["every"]),
        "truth": dict(zip(hindcast.object.values.tolist(), hindcast.truth.values.tolist(), strict=True)),
        "objects": _records(hindcast, "object", statistics),
        "pairs": _records(hindcast, "pair", statistics),
        "warnings": str(hindcast.attrs["warnings"]).splitlines(),
        "diagnostics": [diagnostic.record() for diagnostic in of_dataset(hindcast)],
    }


def _records(hindcast: xr.Dataset, subject: str, statistics: Sequence[str]) -> list[dict[str, Any]]:
    variables = {name: hindcast[name].variable for name in statistics if {"lead", subject} <= set(hindcast[name].dims)}
    pairs = np.column_stack([hindcast.first_object.values, hindcast.second_object.values])
    names, records = hindcast.object.values if subject == "object" else pairs, []
    for j, i, a in np.ndindex(hindcast.sizes["lead"], hindcast.sizes[subject], 3):
        record = {"lead_s": float(hindcast.lead.values[j]), "axis": layout.RTN[a]}
        record["object" if subject == "object" else "objects"] = names[i].tolist()
        for name, variable in variables.items():
            key = name.removeprefix("difference_") + ("_m" if variable.attrs["units"] == "m" else "")
            record[key] = _as_json(variable.isel({"lead": j, subject: i, "axis": a}))
        records.append(record)
    return records


def _as_json(variable: xr.Variable) -> Any:
    """Return a number, or None for NaN; an interval as a list; and the activities and the sides by their names."""
    if not variable.dims:
        return None if math.isnan(value := variable.values.item()) else value
    items = [_as_json(variable[k]) for k in range(2)]
    keys = {"activity": ACTIVITIES, "cross": [f"{side}_cross" for side in layout.CROSS]}.get(str(variable.dims[0]))
    return dict(zip(keys, items, strict=True)) if keys else items
