"""The fit dataset in words and tables."""

import math

import numpy as np
import xarray as xr

from odxcorr import codes
from odxcorr._support.arrays import Bools
from odxcorr.datasets.diagnostics import of_dataset
from odxcorr.text.numbers import format_number
from odxcorr.text.phrases import format_count, sentences
from odxcorr.text.study_opening import Opening
from odxcorr.text.table import TextTable, truncated_table

_SHOWN_UNITS = {"1": ("", 1.0), "s": ("h", 3600.0), "rad": ("deg", math.pi / 180), "rad/s": ("deg/s", math.pi / 180)}
_MOST_NAMES, _MOST_CHANGES = 12, 3  # in a sentence


def fit_headline(fit: xr.Dataset) -> str:
    """Say how many keys the tracking determines, name the others, and tell how well the filter now follows the data."""
    return sentences(_count(fit), _on_innovations(fit), _held(fit))


def _count(fit: xr.Dataset) -> str:
    determined, count = int(fit.determined.sum()), fit.sizes["key"]
    if determined == count:
        text = "The tracking determines every key that was tried."
    elif not determined:
        text = "The tracking determines no key that was tried, so the scenario is unchanged."
    else:
        text = f"The tracking determines {determined} of {count} keys."
    if any(diagnostic.code == codes.FIT_UNRELIABLE.name for diagnostic in of_dataset(fit)):
        return f"This fit is not reliable: see the warnings. {text}"
    return text


def _on_innovations(fit: xr.Dataset) -> str:
    if not fit.determined.any():
        return ""
    stated, fitted = (_range(fit.innovation_rms.sel(stage=stage).values) for stage in ("stated", "fitted"))
    return f"The RMS of the innovations over their sigmas, which should be 1, was {stated} and is {fitted}."


def _held(fit: xr.Dataset) -> str:
    held = fit.key.values[~fit.determined.values].tolist()
    more = f" and {len(held) - _MOST_NAMES} more" if len(held) > _MOST_NAMES else ""
    return f"Not determined, and left as stated: {', '.join(held[:_MOST_NAMES])}{more}." if held else ""


def fit_opening(fit: xr.Dataset) -> Opening:
    determined, changed = fit.determined.values, _changed(fit)
    change = ""
    if changed.any():
        keys = np.flatnonzero(changed)
        phrases = [_describe_change(fit, k) for k in keys[:_MOST_CHANGES]]
        phrases += [f"{keys.size - _MOST_CHANGES} more in the table"] * (keys.size > _MOST_CHANGES)
        change = f"The data reject {format_count(keys.size, 'stated value')}: {'; '.join(phrases)}."
    elif determined.any():
        change = "Each stated value of the determined keys lies within its 95% interval, so the data reject none."
    used, rejected = (int(fit[name].sel(stage="fitted")) for name in ("used", "rejected"))
    next_steps = "The fitted scenario is scenario.toml, beside fit.nc. Test its predictions with `odxcorr hindcast`."
    if not determined.all():
        next_steps += " A longer arc of tracking may determine more keys."
    return Opening(
        headline=sentences(_count(fit), change),
        when=sentences(
            "A key is one number of the scenario's error models. Its fitted value describes this arc of tracking, and "
            "may not suit other trackers or other space weather.",
            _held(fit),
        ),
        why=sentences(
            "The fit seeks the values under which the filter's innovations, the measurements minus their predictions, "
            "are most likely.",
            _on_innovations(fit),
        ),
        rests_on=f"The filter used {format_count(used, 'measurement')} and rejected {rejected:,}. The fit adjusts the "
        "error models that the scenario has, and cannot find one that it lacks. At 95%, about one right value in "
        "twenty is rejected by chance.",
        next_steps=next_steps,
    )


def _changed(fit: xr.Dataset) -> Bools:
    """Tell which determined keys have a stated value outside their interval."""
    return fit.determined.values & ((fit.stated.values < fit.lower.values) | (fit.stated.values > fit.upper.values))


def _describe_change(fit: xr.Dataset, k: int) -> str:
    unit, size = _shown_unit(str(fit.unit.values[k]))
    value, stated = (f"{_number(fit[name].values[k] / size)} {unit}".rstrip() for name in ("value", "stated"))
    return f"{fit.key.values[k]} is {value}, not {stated}"


def _shown_unit(unit: str) -> tuple[str, float]:
    return _SHOWN_UNITS.get(unit, (unit, 1.0))


def _range(values: np.ndarray) -> str:
    known = values[np.isfinite(values)]
    return " to ".join(dict.fromkeys(f"{end:.2f}" for end in (known.min(), known.max()))) if known.size else "unknown"


def fit_tables(fit: xr.Dataset) -> list[TextTable]:
    """Return every key's values, any notes on them, and the innovations before and after."""
    rows, noted = [], dict[str, int]()
    for k, (key, unit, note) in enumerate(zip(fit.key.values, fit.unit.values, fit.note.values, strict=True)):
        shown, size = _shown_unit(str(unit))
        stated, value, lower, upper = (
            _number(fit[name].values[k] / size) for name in ("stated", "value", "lower", "upper")
        )
        mark = f" [{noted.setdefault(str(note), len(noted) + 1)}]" if note else ""
        fitted = value if fit.determined.values[k] else "not determined"
        rows.append([f"{key}{mark}", shown, stated, fitted, f"{lower} to {upper}"])
    header, marked = ["key", "unit", "stated", "fitted", "95% interval"], np.flatnonzero(_changed(fit)).tolist()
    tables = [TextTable("The keys", header, rows, marked, "The stated value lies outside the 95% interval.")]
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
    table = truncated_table("RMS of the innovations over their sigmas", ["series", *fit.stage.values.tolist()], rows)
    totals = [
        ["measurements used", *map(str, fit.used.values)],
        ["rejected", *map(str, fit.rejected.values)],
        ["log-likelihood", *("-" if math.isnan(x) else f"{x:.1f}" for x in fit.log_likelihood.values)],
    ]
    return table._replace(rows=table.rows + totals)
