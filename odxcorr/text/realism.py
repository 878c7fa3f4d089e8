"""The realism dataset as a headline and tables."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from odxcorr.datasets.realism_view import untested_keys
from odxcorr.earth.time import format_duration
from odxcorr.text.conjunction import pair_name
from odxcorr.text.numbers import format_number
from odxcorr.text.table import TextTable, truncated_table

_QUANTITY_NAMES = {"relative": "relative position", "joint": "two states", "plane": "miss in the encounter plane"}
_MOST_NAMES = 6  # in a sentence
_RMS_MARKS = {"too small": " high", "too large": " low"}  # a sigma that is too small makes the normalised RMS high


def realism_headline(realism: xr.Dataset) -> str:
    """Count the cases in which the covariance is realistic, and the series whose innovations do not fit."""
    verdicts = realism.innovation_verdict.values
    innovations = (
        f"Of {np.sum(verdicts != '')} series of measurements, the innovations' sigma is too small in "
        f"{np.sum(verdicts == 'too small')} and too large in {np.sum(verdicts == 'too large')}."
    )
    if not realism.sizes["event"]:
        return f"{innovations} {unseen_sentences(**untested_keys(realism))}".rstrip()
    consistent = (realism.verdict == "consistent").sum(["event", "span"])
    with_cross, without = consistent.sel(quantity="relative").values
    errors = (
        f"Over {realism.sizes['run']} runs, the relative position's covariance is realistic in {with_cross} of "
        f"{realism.sizes['event'] * realism.sizes['span']} cases with cross terms, and in {without} without."
    )
    if "plane" in realism.quantity:
        with_cross, without = consistent.sel(quantity="plane").values
        errors += f" In the encounter plane it is realistic in {with_cross} and in {without}."
    return f"{errors} {innovations}"


def unseen_sentences(unseen: Sequence[str], unexamined: Sequence[str]) -> str:
    """Name the keys for which the innovations do not vouch, and say what tests them."""
    sentences = []
    if unseen:
        sentences.append(f"The innovations do not see {_names(unseen)}: other values would pass as well.")
    if unexamined:
        sentences.append(f"Whether the innovations see {_names(unexamined)} could not be examined.")
    if sentences:
        sentences.append("A prediction's covariance may depend on these keys, so test it with `odxcorr hindcast`.")
    return " ".join(sentences)


def _names(keys: Sequence[str]) -> str:
    more = f" and {len(keys) - _MOST_NAMES} more keys" if len(keys) > _MOST_NAMES else ""
    return ", ".join(keys[:_MOST_NAMES]) + more


def realism_tables(realism: xr.Dataset) -> list[TextTable]:
    """Return the normalised errors of each quantity at TCA, or else of the orbits, and then the innovations."""
    tables = []
    if realism.sizes["event"]:
        tables = [_nees_table(realism, quantity) for quantity in realism.quantity.values]
    if not tables and realism.nees_last_data.notnull().any():
        row = [realism.nees_last_data.long_name, format_number(float(realism.nees_last_data.mean()))]
        tables.append(TextTable("The orbits", ["", "mean"], [row]))
    tables.append(_innovation_table(realism))
    if unseen := untested_keys(realism)["unseen"]:
        tables.append(truncated_table("Keys that the innovations do not see", ["key"], [[key] for key in unseen]))
    return tables


def _nees_table(realism: xr.Dataset, quantity: str) -> TextTable:
    tests = realism.sel(quantity=quantity)
    header = ["span"]
    for side in ("with cross terms", "without"):
        header += [f"mean\n{side}", "covariance", "factor on\nthe sigmas"]
    rows = []
    for e, s in np.ndindex(tests.sizes["event"], tests.sizes["span"]):
        label = format_duration(tests.span.values[s])
        if tests.sizes["event"] > 1:
            label = f"{pair_name(tests, e)}, {label}"
        row = [label]
        sides = tests.nees_mean.values[e, s], tests.verdict.values[e, s], tests.scale.values[e, s]
        for mean, verdict, scale in zip(*sides, strict=True):
            row += [format_number(mean), str(verdict), f"{scale:.2f}"]
        rows.append(row)
    low, high = map(format_number, tests.nees_interval.values[0, 0, 0])
    title = f"Normalised error squared of the {_QUANTITY_NAMES[quantity]}: a realistic mean is {low} to {high}"
    return truncated_table(title, header, rows)


def _innovation_table(realism: xr.Dataset) -> TextTable:
    rows = []
    for k, tracker in enumerate(realism.tracker.values):
        used, rejected = realism.used.values[k].sum(), realism.rejected.values[k].sum()
        if not used and not rejected:
            continue
        row = [str(tracker), str(used), str(rejected)]
        for rms, verdict in zip(realism.innovation_rms.values[k], realism.innovation_verdict.values[k], strict=True):
            row.append("-" if np.isnan(rms) else f"{rms:.2f}{_RMS_MARKS.get(verdict, '')}")
        rows.append(row)
    header = ["tracker", "used", "rejected", *(str(name).replace("_", " ") for name in realism.type.values)]
    title = "RMS of the innovations over their sigmas, which should be 1; high and low are outside the 99% interval"
    return truncated_table(title, header, rows)
