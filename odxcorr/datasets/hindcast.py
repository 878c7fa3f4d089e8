"""The hindcast dataset: the errors of past predictions, their predicted covariance, and the statistics of each lead."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from odxcorr._support.arrays import Bools, Floats
from odxcorr.datasets import layout
from odxcorr.datasets.hindcast_view import ACTIVITIES, STORM_AP
from odxcorr.datasets.layout import measure
from odxcorr.earth.utc import Times
from odxcorr.estimation.prediction_statistics import Scatter, correlation, mean_of_cases, scatter
from odxcorr.state_layout import AXES, AXIS_UNITS

_LEAST_SHARE = 0.1  # of a prediction's variance that must be left once the truth's is taken off


@dataclass(frozen=True)
class Cases:
    """The predictions from c cut-offs at l leads for n objects. Errors and covariances are in each object's RTN."""

    states: Floats  # (c, l, n, 6) in GCRF
    error: Floats  # (c, l, n, 3): predicted minus true; NaN without a truth
    covariance: Floats  # (c, l, n, 3, n, 3)
    truth_covariance: Floats  # likewise: what the truth's own error takes off that of `error`
    spans_burn: Bools  # (c, l, n)
    ap: Floats  # (c, l): the largest between the cut-off and the predicted time


def hindcast_dataset(
    cases: Cases, cutoffs: Times, leads: Floats, every: float, objects: Sequence[str], truths: Sequence[str]
) -> xr.Dataset:
    """`truths` say what each object's predictions were held against."""
    first, second = np.triu_indices(len(objects), 1)
    names, missing = layout.text(objects), np.isnan(cases.error)
    covariance = np.where(missing[..., None, None] | missing[:, :, None, None], np.nan, cases.covariance)
    expected = _variance_left(_diagonal(covariance), _diagonal(cases.truth_covariance))
    each = "cutoff", "lead", "object"
    variables: dict[str, Any] = {
        "error": ((*each, "axis"), cases.error, measure("m", "predicted minus true position")),
        "covariance": ((*each, "axis", "object_2", "axis_2"), covariance, measure("m2", "of the predicted positions")),
        "normalised_error": (
            (*each, "axis"),
            cases.error / np.sqrt(expected),
            measure("1", "error over its sigma, allowing for the truth's own error"),
        ),
        "truth_sigma": (
            (*each, "axis"),
            np.where(missing, np.nan, np.sqrt(_diagonal(cases.truth_covariance))),
            measure("m", "of the smoothed orbit; zero for another truth"),
        ),
        "state": ((*each, "element"), cases.states, {"long_name": "as predicted, in GCRF", **layout.IN_UNIT}),
        "spans_burn": (each, cases.spans_burn, {"long_name": "left out of the statistics, for a declared burn"}),
        "ap": (each[:2], cases.ap, measure("1", "largest 3-hourly ap between the cut-off and the predicted time")),
        "storm": (each[:2], cases.ap >= STORM_AP, {"long_name": f"ap reached {STORM_AP:g}"}),
        "truth": ("object", layout.text(truths), {"long_name": "simulation, smoothed, or the ephemeris file"}),
    }
    by_lead = []
    for j, lead in enumerate(leads):
        error = np.where(cases.spans_burn[:, j, :, None], np.nan, cases.error[:, j])
        series = _Series(error, covariance[:, j], cases.truth_covariance[:, j], cases.ap[:, j], lead / every)
        by_lead.append(series.of_objects() | series.of_pairs(first, second))
    for name, (dims, _, attrs) in by_lead[0].items():
        variables[name] = ("lead", *dims), np.stack([statistics[name][1] for statistics in by_lead]), attrs
    coords = {
        "cutoff": cutoffs,
        "lead": ("lead", leads, measure("s", "from the cut-off to the predicted time")),
        **dict.fromkeys(("object", "object_2"), names),
        **dict.fromkeys(("axis", "axis_2"), layout.text(layout.RTN)),
        "element": layout.text(AXES),
        "unit": ("element", layout.text(AXIS_UNITS)),
        "pair": layout.text([f"{names[i]} - {names[k]}" for i, k in zip(first, second, strict=True)]),
        "first_object": ("pair", names[first]),
        "second_object": ("pair", names[second]),
        "cross": layout.text(layout.CROSS),
        "activity": layout.text(ACTIVITIES),
        "end": layout.text(["low", "high"]),
    }
    return layout.dataset(variables, coords, frame="RTN").assign_attrs(every=every)


def _diagonal(covariance: Floats) -> Floats:
    return np.einsum("...iaia->...ia", covariance)


def _variance_left(predicted: Floats, of_truth: Floats) -> Floats:
    """Return the variance of prediction minus truth, or NaN where the truth knows hardly more than the prediction."""
    left = predicted - of_truth
    return np.where(left > _LEAST_SHARE * predicted, left, np.nan)


@dataclass(frozen=True)
class _Series:
    """The cases of one lead, laid out as in `Cases`. The statistics are variables without the dimension `lead`."""

    error: Floats
    covariance: Floats
    truth_covariance: Floats
    ap: Floats
    overlap: float  # the lead over the spacing of the cut-offs

    def of_objects(self) -> dict[str, Any]:
        variance = _variance_left(_diagonal(self.covariance), _diagonal(self.truth_covariance))
        return self._statistics("", ("object", "axis"), self.error, self.error / np.sqrt(variance), ())

    def of_pairs(self, first: Any, second: Any) -> dict[str, Any]:
        """Return the statistics of each pair's difference of errors, each in its own axes, and of their correlation."""

        def variances(covariance: Floats) -> tuple[Floats, Floats, Floats]:
            blocks = np.einsum("ciaja->cija", covariance)
            return blocks[:, first, first], blocks[:, second, second], blocks[:, first, second]

        (p1, p2, p12), (t1, t2, t12) = variances(self.covariance), variances(self.truth_covariance)
        difference, dims = self.error[:, first] - self.error[:, second], ("pair", "axis")
        with_cross = _variance_left(p1 + p2 - 2 * p12, t1 + t2 - 2 * t12)
        normalised = difference[..., None] / np.sqrt(np.stack([with_cross, _variance_left(p1 + p2, t1 + t2)], axis=-1))
        sigma_1, sigma_2 = np.sqrt(_variance_left(p1, t1)), np.sqrt(_variance_left(p2, t2))
        gaps = 0 * difference * sigma_1 * sigma_2  # NaN where either has no case
        real, interval = correlation(
            self.error[:, first] / sigma_1 + gaps, self.error[:, second] / sigma_2 + gaps, self.overlap
        )
        predicted = mean_of_cases(np.clip((p12 - t12) / (sigma_1 * sigma_2), -1, 1) + gaps)
        return self._statistics("difference_", dims, difference, normalised, ("cross",)) | {
            "predicted_correlation": (dims, predicted, measure("1", "of the two errors; the mean over the cases")),
            "real_correlation": (dims, real, measure("1", "of the two normalised errors, about zero")),
            "real_correlation_interval": ((*dims, "end"), interval, measure("1", "at 95%")),
        }

    def _statistics(
        self, prefix: str, dims: tuple[str, ...], error: Floats, normalised: Floats, sides: tuple[str, ...]
    ) -> dict[str, Any]:
        storm = (self.ap >= STORM_AP).reshape(-1, *[1] * (normalised.ndim - 1))
        overall = scatter(normalised, self.overlap)
        parts = [scatter(np.where(chosen, normalised, np.nan), self.overlap) for chosen in (~storm, storm)]
        split = Scatter._make(map(np.stack, zip(*parts, strict=True)))
        each, each_activity = (*dims, *sides), ("activity", *dims, *sides)
        variables = {
            "rms": (dims, np.sqrt(mean_of_cases(error**2)), measure("m", "root mean square of the errors")),
            "bias": (dims, mean_of_cases(error), measure("m", "mean of the errors")),
            "cases": (each, overall.cases, measure("1", "predictions that count")),
            "effective_cases": (each, overall.effective_cases, measure("1", "independent ones that they are worth")),
            "z": (each, overall.z, measure("1", "root mean square of the errors over their sigmas")),
            "z_interval": ((*each, "end"), overall.interval, measure("1", "at 95%")),
            "largest": (each, overall.largest, measure("1", "largest error, in its sigmas")),
            "cases_by_activity": (each_activity, split.cases, measure("1", "predictions that count")),
            "z_by_activity": (each_activity, split.z, measure("1", "z of the quiet cases, and of those with a storm")),
            "z_by_activity_interval": ((*each_activity, "end"), split.interval, measure("1", "at 95%")),
        }
        return {prefix + name: variable for name, variable in variables.items()}
