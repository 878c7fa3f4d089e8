"""The realism dataset in words and tables."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from odxcorr._support.arrays import Floats
from odxcorr.datasets.realism_view import untested_keys
from odxcorr.earth.time import format_duration
from odxcorr.text.conjunction import pair_name
from odxcorr.text.numbers import format_number
from odxcorr.text.phrases import format_count, format_list, sentences
from odxcorr.text.study_opening import Opening
from odxcorr.text.table import MAX_ROWS, TextTable, truncated_table

_QUANTITY_NAMES = {"relative": "relative position", "joint": "two states", "plane": "miss in the encounter plane"}
_MOST_NAMES = 6  # in a sentence
_FAULTS = {"too small": "too small", "too large": "too large", "wrong shape": "of the wrong shape"}  # by verdict
_Z_99 = 2.576  # the RMS of n standard normal values lies within this over sqrt(2 n) of 1, at 99%
_ENOUGH_RUNS = 100  # of three degrees of freedom each, which makes that 10.5%
_WEAK = 1.5  # an interval of the sigmas that spans more than this factor confirms little
_RMS_MARKS = {"too small": " high", "too large": " low"}  # a sigma that is too small makes the normalised RMS high


def realism_headline(realism: xr.Dataset) -> str:
    """Say where the covariance fails its test, what so many runs cannot exclude, and whether the innovations fit."""
    return sentences(_on_errors(realism), _on_innovations(realism)) if realism.sizes["event"] else _on_fit(realism)


def realism_opening(realism: xr.Dataset) -> Opening:
    if not realism.sizes["event"]:
        return Opening(
            headline=_on_fit(realism),
            when=sentences(
                "No prediction to a conjunction was tested, so this says nothing of the covariance there.",
                _resolution_of_innovations(realism),
            ),
            why="An innovation is a measurement minus the filter's prediction of it. If the error models are right, "
            "the innovations divided by their sigmas have an RMS of 1.",
            rests_on="Measurements that the filter rejected as outliers are left out. Each test is at 99%, so a right "
            "model fails one in a hundred by chance.",
            next_steps="`odxcorr hindcast` tests the predictions, and `odxcorr fit` fits the error models to the data.",
        )
    tests = realism.sel(quantity="relative")
    low, high = np.sqrt(tests.nees_interval.values[0, 0, 0] / float(tests.freedom))
    with_cross, without = (_extent(tests.scale.values[..., side]) for side in range(2))
    return Opening(
        headline=_on_errors(realism),
        when=f"A case is one approach at one span. With {format_count(_runs(realism), 'run')}, the size of its "
        f"covariance passes whenever the errors come out at {_factor(low)} to {_factor(high)} times the stated "
        "sigmas, so the test cannot tell such factors from 1.",
        why=sentences(
            f"The errors of the relative position came out at {with_cross} times the stated sigmas with cross terms, "
            f"and at {without} times without.",
            _on_innovations(realism),
        ),
        rests_on="Each run simulates a new truth and new measurements from the scenario, so this tests the filter in "
        "that simulated world, and not the scenario against the real one. Each test is at 99%, so a right covariance "
        "fails one in a hundred by chance. The cases share their runs, and tend to pass or fail together.",
        next_steps=_next_steps(realism),
    )


def _runs(realism: xr.Dataset) -> int:
    """Count the runs that have a result."""
    return int(realism.nees_relative.notnull().all(["event", "span", "cross"]).sum())


def _factor(value: float) -> str:
    return f"{value:.2f}" if 0.1 <= value < 10 else format_number(value)


def _extent(factors: Floats) -> str:
    return " to ".join(dict.fromkeys(map(_factor, (factors.min(), factors.max()))))


def _scale_interval(tests: xr.Dataset) -> Floats:
    """Return the 99% confidence interval (event, span, cross, 2) of the true errors over the stated sigmas.

    If the errors are k times the sigmas, the mean NEES over k^2 lies in `nees_interval` with that probability.
    """
    return np.sqrt(tests.nees_mean.values[..., None] / tests.nees_interval.values[..., ::-1])


def _failures(verdicts: np.ndarray) -> str:
    """Say in how many of its cases a covariance fails, and how."""
    counts = {fault: int(np.sum(verdicts == verdict)) for verdict, fault in _FAULTS.items()}
    if not (failed := sum(counts.values())):
        return "is not rejected" + (f" in any of {verdicts.size} cases" if verdicts.size > 1 else "")
    faults = [fault if count == failed else f"{fault} in {count}" for fault, count in counts.items() if count]
    return f"fails in {failed} of {format_count(verdicts.size, 'case')} ({format_list(faults)})"


def _on_errors(realism: xr.Dataset) -> str:
    tests = realism.sel(quantity="relative")
    verdicts, interval = tests.verdict.values, _scale_interval(tests)[..., 0, :]
    if not _runs(realism):
        return "No run gave an error at closest approach, so the covariance was not tested."
    parts = [
        f"Over {format_count(_runs(realism), 'run')}, the relative position's covariance with cross terms "
        f"{_failures(verdicts[..., 0])}."
    ]
    extent = f"{_extent(interval)} times the stated sigmas"
    if np.isin(verdicts[..., 0], list(_FAULTS)).any():
        parts.append(f"Over all cases, the true errors may be {extent}.")
    elif (interval[..., 1] / interval[..., 0]).max() > _WEAK:
        parts.append(f"That is weak evidence: so few runs cannot exclude true errors of {extent}.")
    else:
        parts.append(f"These runs cannot exclude true errors of {extent}.")
    parts.append(f"Without cross terms, it {_failures(verdicts[..., 1])}.")
    if "plane" in realism.quantity:
        in_plane = realism.verdict.sel(quantity="plane").values
        if np.isin(in_plane, list(_FAULTS)).any() or np.isin(verdicts, list(_FAULTS)).any():
            with_cross, without = (_failures(in_plane[..., side]) for side in range(2))
            parts.append(
                f"In the encounter plane, which is what Pc sees, it {with_cross} with them, and {without} without."
            )
    of_states = realism.verdict.sel(quantity="joint").values[..., 0]
    if np.isin(of_states, list(_FAULTS)).any():
        parts.append(f"The joint covariance of the two whole states, with cross terms, {_failures(of_states)}.")
    return sentences(*parts)


def _on_innovations(realism: xr.Dataset) -> str:
    verdicts = realism.innovation_verdict.values
    if not (count := int(np.sum(verdicts != ""))):
        return "There are no measurements whose innovations could be tested."
    return (
        f"Of {count} series of measurements, the innovations' sigma is too small in "
        f"{np.sum(verdicts == 'too small')} and too large in {np.sum(verdicts == 'too large')}."
    )


def _on_fit(realism: xr.Dataset) -> str:
    return sentences(_on_innovations(realism), unseen_sentences(**untested_keys(realism)))


def _resolution_of_innovations(realism: xr.Dataset) -> str:
    if not (used := realism.used.values[realism.used.values > 0]).size:
        return ""
    return (
        f"The shortest series has {format_count(int(used.min()), 'measurement')}, so a sigma that is off by up to "
        f"about {_Z_99 / np.sqrt(2 * used.min()):.0%} could pass there."
    )


def _next_steps(realism: xr.Dataset) -> str:
    parts = []
    if np.isin(realism.verdict.sel(cross="with").values, list(_FAULTS)).any():
        parts.append(
            "Where the covariance fails with cross terms, repeat the test with another seed to rule out chance. If the "
            "filter assumes other errors than the truth has, `odxcorr budget` shows which source it misjudges."
        )
    if _runs(realism) < _ENOUGH_RUNS:
        parts.append(f"Use {_ENOUGH_RUNS} runs or more to find the sigmas to about 10%.")
    return sentences(*parts, "To test the scenario against real tracking, use `odxcorr hindcast`.")


def unseen_sentences(unseen: Sequence[str], unexamined: Sequence[str]) -> str:
    """Name the keys for which the innovations do not vouch, and say what tests them."""
    parts = []
    if unseen:
        parts.append(f"The innovations do not see {_names(unseen)}: other values would pass as well.")
    if unexamined:
        parts.append(f"Whether the innovations see {_names(unexamined)} could not be examined.")
    if parts:
        parts.append("A prediction's covariance may depend on these keys, so test it with `odxcorr hindcast`.")
    return " ".join(parts)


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
    header = ["event, span" if tests.sizes["event"] > 1 else "span"]
    for side in ("with cross terms", "without"):
        header += [f"covariance\n{side}", f"errors / sigmas\n{side}", f"mean chi-square\n{side}"]
    cases = list(np.ndindex(tests.sizes["event"], tests.sizes["span"]))
    means, verdicts, scales = tests.nees_mean.values, tests.verdict.values, tests.scale.values
    fails, intervals = np.isin(verdicts, list(_FAULTS)), _scale_interval(tests)
    title = f"The covariance of the {_QUANTITY_NAMES[quantity]}"
    if len(cases) > MAX_ROWS:
        cases.sort(key=lambda case: (not fails[case][0], not fails[case][1]))
        title += ", failing cases first"
    rows, marked = [], []
    for r, (e, s) in enumerate(cases[:MAX_ROWS]):
        label = format_duration(tests.span.values[s])
        row = [f"{e} ({pair_name(tests, e)}), {label}" if tests.sizes["event"] > 1 else label]
        for at in ((e, s, 0), (e, s, 1)):
            if fails[at]:
                marked.append((r, len(row)))
            verdict = "not rejected" if verdicts[at] == "consistent" else str(verdicts[at])
            row += [verdict, f"{_factor(scales[at])} ({_extent(intervals[at])})", format_number(means[at])]
        rows.append(row)
    low, high = map(format_number, tests.nees_interval.values[0, 0, 0])
    note = (
        "In brackets are the factors on the sigmas that these runs cannot exclude, at 99%. A right covariance gives a "
        f"mean chi-square of {low} to {high}."
    )
    means_failure = "The covariance fails the test."
    return truncated_table(title, header, rows, len(cases), marked=marked, mark_means=means_failure, note=note)


def _innovation_table(realism: xr.Dataset) -> TextTable:
    rows, marked = list[list[str]](), []
    for k, tracker in enumerate(realism.tracker.values):
        used, rejected = realism.used.values[k].sum(), realism.rejected.values[k].sum()
        if not used and not rejected:
            continue
        row = [str(tracker), str(used), str(rejected)]
        for rms, verdict in zip(realism.innovation_rms.values[k], realism.innovation_verdict.values[k], strict=True):
            if verdict in _RMS_MARKS:
                marked.append((len(rows), len(row)))
            row.append("-" if np.isnan(rms) else f"{rms:.2f}{_RMS_MARKS.get(verdict, '')}")
        rows.append(row)
    header = ["tracker", "used", "rejected", *(str(name).replace("_", " ") for name in realism.type.values)]
    title = "RMS of the innovations over their sigmas, which should be 1"
    means = "The RMS is outside its 99% interval. High means that the sigma is too small, and low that it is too large."
    return truncated_table(title, header, rows, marked=marked, mark_means=means)
