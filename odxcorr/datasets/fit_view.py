"""The fit dataset as JSON can hold it."""

import math
from typing import Any

import xarray as xr

from odxcorr.datasets import layout
from odxcorr.datasets.diagnostics import of_dataset


def fit_summary(fit: xr.Dataset) -> dict[str, Any]:
    """Return a record for each key, channel and stage. Values are SI, and one that is not finite is None."""
    stages = fit.stage.values.tolist()
    rms = fit.innovation_rms.transpose("channel", "stage").values.tolist()
    channels = [
        record | {"innovation_rms": dict(zip(stages, map(_finite, values), strict=True))}
        for record, values in zip(_records(fit, "tracker", "type"), rms, strict=True)
    ]
    return {
        "format_version": layout.FORMAT_VERSION,
        "keys": _records(fit, "key", "unit", "value", "lower", "upper", "stated", "determined", "note"),
        "undetermined": fit.key.values[~fit.determined.values].tolist(),
        "channels": channels,
        "stages": dict(zip(stages, _records(fit, "log_likelihood", "used", "rejected"), strict=True)),
        "warnings": str(fit.attrs["warnings"]).splitlines(),
        "diagnostics": [diagnostic.record() for diagnostic in of_dataset(fit)],
    }


def _records(fit: xr.Dataset, *names: str) -> list[dict[str, Any]]:
    """Return a record for each label of the one dimension that these variables share."""
    rows = zip(*(fit[name].values.tolist() for name in names), strict=True)
    return [dict(zip(names, map(_finite, row), strict=True)) for row in rows]


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value
