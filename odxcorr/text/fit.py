"""The fit dataset as a headline and tables."""

import math

import numpy as np
import xarray as xr

from odxcorr import codes
from odxcorr.datasets.diagnostics import of_dataset
from odxcorr.text.numbers import format_number
from odxcorr.text.table import TextTable, truncated_table

_SHOWN_UNITS = {"1": ("", 1.0), "s": ("h", 3600.0), "rad": ("deg", math.pi / 180), "rad/s": ("deg/s", math.pi / 180)}
_MOST_NAMES = 12  # in a sentence


def fit_headline(fit: xr.Dataset) -> str:
    """Say how many keys the tracking determines, name the others, and tell how well the filter now follows the data."""
    held, count = fit.key.values[~fit.determined.values].tolist(), fit.sizes["key"]
    if not held:
        sentences = ["The tracking determines every key that was tried."]
    elif len(held) == count:
        sentences = ["The tracking determines no key that was tried, so the scenario is unchanged."]
    else:
        sentences = [f"The tracking determines {count - len(held)} of {count} keys."]
    if any(diagnostic.code == codes.FIT_UNRELIABLE.name for diagnostic in of_dataset(fit)):
        sentences.insert(0, "This fit is not reliable: see the warnings.")
    if len(held) < count:
        stated, fitted = (_range(fit.innovation_rms.sel(stage=stage).values) for stage in ("stated", "fitted"))
        sentences.append(
            f"The RMS of the innovations over their sigmas, which should be 1, was {stated} and is {fitted}."
        )
    if held:
        more = f" and {len(held) - _MOST_NAMES} more" if len(held) > _MOST_NAMES else ""
        sentences.append(f"Not determined, and left as stated: {', '.join(held[:_MOST_NAMES])}{more}.")
    return " ".join(sentences)


def _range(values: np.ndarray) -> str:
    known = values[np.isfinite(values)]
    return " to ".join(dict.fromkeys(f"{end:.2f}" for end in (known.min(), known.max()))) if known.size else "unknown"


def fit_tables(fit: xr.Dataset) -> list[TextTable]:
    """Return every key's values, any notes on them, and the innovations before and after."""
    rows, noted = [], dict[str, int]()
    for k, (key, unit, note) in enumerate(zip(fit.key.values, fit.unit.values, fit.note.values, strict=True)):
        shown, size = _SHOWN_UNITS.get(str(unit), (str(unit), 1.0))
        stated, value, lower, upper = (
            _number(fit[name].values[k] / size) for name in ("stated", "value", "lower", "upper")
        )
        mark = f" [{noted.setdefault(str(note), len(noted) + 1)}]" if note else ""
        fitted = value if fit.determined.values[k] else "not determined"
        rows.append([f"{key}{mark}", shown, stated, fitted, f"{lower} to {upper}"])
    tables = [TextTable("The keys", ["key", "unit", "stated", "fitted", "95% interval"], rows)]
    if noted:
        tables.append(
            TextTable("Notes on the keys", ["note"], [[f"[{number}] {note}"] for note, number in noted.items()])
        )
    return [*tables, _innovation_table(fit)]


def _number(value: float) -> str:
    return "-" if math.isnan(value) else "0" if value == 0 else format_number(value)


def _innovation_table(fit: xr.Dataset) -> TextTable:
    rms = fit.innovation_rms.transpose("channel", "stage").values
    rows = [
        [f"{tracker}, {str(kind).replace('_', ' ')}", *map(_number, values)]
        for tracker, kind, values in zip(fit.tracker.values, fit.type.values, rms, strict=True)
    ]
    table = truncated_table("RMS of the innovations over their sigmas", ["", *fit.stage.values.tolist()], rows)
    totals = [
        ["measurements used", *map(str, fit.used.values)],
        ["rejected", *map(str, fit.rejected.values)],
        ["log-likelihood", *("-" if math.isnan(x) else f"{x:.1f}" for x in fit.log_likelihood.values)],
    ]
    return table._replace(rows=table.rows + totals)
