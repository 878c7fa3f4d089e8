"""The assessment of a batch of encounters: Pc with the cross-covariance and without it, side by side."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from odxcorr import codes
from odxcorr._support.arrays import Bools, Floats, gram, triangular
from odxcorr.assessment.request import PcRequest
from odxcorr.conjunction import max_pc
from odxcorr.conjunction.correlation_bounds import correlation_bounds
from odxcorr.conjunction.encounter import Encounters, canonical_correlation
from odxcorr.conjunction.methods.registry import PcEvaluation
from odxcorr.conjunction.pc_scatter import QUANTILES, pc_quantiles
from odxcorr.datasets import layout
from odxcorr.datasets.conjunction import EncounterLabels, bounds_draft, conjunction_draft, quantiles_draft
from odxcorr.datasets.draft import Draft
from odxcorr.diagnostics import Diagnostic
from odxcorr.earth.utc import Times

_BOUNDS_ARE_2D = codes.INVALID_2D(
    "The least and the greatest Pc come from the 2D formula, which does not hold here: do not rely on them."
)
_NEAR_TCA = 1.0  # s; states further than this from closest approach are not just rounded


def assess_encounters(
    encounters: Encounters, labels: EncounterLabels, request: PcRequest, assessable: Bools
) -> xr.Dataset:
    """Return the conjunction dataset. Where `assessable` (b, cross) is false, no probability is given."""
    return assessment_draft(encounters, labels, request, assessable).build()


def assessment_draft(encounters: Encounters, labels: EncounterLabels, request: PcRequest, assessable: Bools) -> Draft:
    """Return the draft of `assess_encounters`, for a caller that has more to add."""
    correlated, uncorrelated = encounters.without_negligible_cross(), encounters.without_cross()
    without_cross, without_warnings = _evaluate(uncorrelated, labels.epoch, request, assessable[:, 1])
    if (
        np.array_equal(correlated.root, uncorrelated.root)
        and np.array_equal(*assessable.T)
        and not encounters.in_window
    ):
        with_cross, with_warnings = without_cross, without_warnings
    else:
        with_cross, with_warnings = _evaluate(correlated, labels.epoch, request, assessable[:, 0])
    valid_2d = without_cross["valid_2d"]
    tca, miss, tca_warnings = _closest_approach(encounters, labels.epoch)
    warnings = []
    for k, input_warnings in enumerate(labels.warnings):
        case = [*input_warnings, *_merge_warnings(with_warnings[k], without_warnings[k], bool(assessable[k].all()))]
        if request.max_correlation is not None and assessable[k, 1] and not valid_2d[k]:
            case.append(_BOUNDS_ARE_2D)
        if k in tca_warnings:
            case.append(tca_warnings[k])
        warnings.append(case)
    values = {
        "tca": tca,
        "miss": miss,
        "relative_speed": np.linalg.norm(encounters.relative_state[:, 3:], axis=1),
        "correlation": canonical_correlation(encounters.root),
        "state": encounters.states.reshape(-1, 12),
        "covariance": gram(encounters.root),
        "covariance_root": triangular(encounters.root),
        "pc_max_if_unknown": np.where(valid_2d[:, None], max_pc.with_one_unknown(encounters), np.nan),
    }
    values |= {name: np.stack([with_cross[name], without_cross[name]], axis=1) for name in with_cross}
    draft = conjunction_draft(labels, encounters.radius, values, warnings)
    if request.max_correlation is not None:
        bounds = correlation_bounds(encounters, request.max_correlation)
        draft |= bounds_draft(labels, np.where(assessable[:, 1, None], bounds, np.nan), request.max_correlation)
    if request.quantiles:
        quantiles = np.where(assessable[..., None], pc_quantiles(encounters), np.nan)
        draft |= quantiles_draft(labels, quantiles, QUANTILES)
    return draft | Draft(attrs={"mu": encounters.mu})


def _evaluate(
    encounters: Encounters, epoch: Times, request: PcRequest, assessable: Bools
) -> tuple[dict[str, Any], list[list[Diagnostic]]]:
    """Return, for one side of the comparison, the variables that have the dimension `cross`, and the warnings."""
    evaluation = PcEvaluation(encounters.select(assessable), request.method, request.options)
    outcome = evaluation.outcome
    choices = evaluation.choices

    def padded(values: Sequence[Any] | Floats | None, blank: Any) -> list[Any]:
        """Return one entry for each encounter, with `blank` for those that were not evaluated."""
        entries = [blank] * len(encounters)
        if values is not None:
            for row, value in zip(np.flatnonzero(assessable), values, strict=True):
                entries[row] = value
        return entries

    valid_2d = np.array(padded([choice.valid_2d for choice in choices], False), bool)
    pc_max, scale_at_max = np.where(valid_2d, max_pc.over_scale(encounters), np.nan)
    plane = encounters.plane
    with np.errstate(divide="ignore", invalid="ignore"):
        aspect_ratio, h, m = np.array([plane.sigma_major, encounters.radius, plane.miss]) / plane.sigma_minor
    full_dynamics = np.array(padded(evaluation.full_dynamics, False), bool)
    values = {
        "pc": np.array(padded(outcome.pc, np.nan), float),
        "method": layout.text(padded(evaluation.methods, "")),
        "valid_2d": valid_2d,
        "reason": layout.text(padded([choice.reason for choice in choices], "")),
        "full_dynamics": full_dynamics,
        "peak_time": _peak_times(encounters, epoch, full_dynamics),
        "interval": np.reshape(padded(outcome.interval, (np.nan, np.nan)), (-1, 2)),
        "instant_bound": np.array(padded(outcome.instant_bound, np.nan), float),
        "pc_max": pc_max,
        "scale_at_max": scale_at_max,
        "diluted": scale_at_max < 1,
        "sigma_minor": plane.sigma_minor,
        "aspect_ratio": aspect_ratio,
        "h": h,
        "m": m,
        "theta": plane.theta,
        "ellipsoid": encounters.ellipsoid,
        "relative_covariance": encounters.relative_covariance,
    }
    warnings = [[w for w in evaluation.all_warnings(k) if w.code not in request.expected] for k in range(len(choices))]
    return values, padded(warnings, [])


def _peak_times(encounters: Encounters, epoch: Times, slow: Bools) -> Times:
    """Return when the collision rate of each `slow` encounter is highest. Its integral has been computed already."""
    peaks = np.full(len(encounters), np.datetime64("NaT", "ns"))
    for k in np.flatnonzero(slow).tolist() if encounters.segments else ():
        segment = encounters.segments[k]
        if (integral := segment.rate_integral()).total > 0:
            times, rates, _ = integral.samples()
            at_start = integral.initial_overlap >= integral.total / 2
            delay = (segment.first if at_start else times[np.argmax(rates)]) - segment.tca
            peaks[k] = epoch[k] + np.timedelta64(round(delay * 1e3), "ms")
    return peaks


def _merge_warnings(with_cross: list[Diagnostic], without: list[Diagnostic], both_assessed: bool) -> list[Diagnostic]:
    """Return the two sides' diagnostics, saying which side each concerns unless it concerns both."""
    common = set(with_cross) & set(without) if both_assessed else set(without)
    merged = []
    for side, diagnostics in (("With", with_cross), ("Without", without)):
        for diagnostic in diagnostics:
            shared = diagnostic in common or diagnostic.code == codes.OTHER_APPROACH.name
            merged.append(diagnostic if shared else diagnostic.prefixed(f"{side} cross terms: "))
    return list(dict.fromkeys(merged))


def _straight_line_delay(relative_state: Floats) -> Floats:
    """Return the seconds (...) to closest approach of a relative state (..., 6) that moves along a straight line."""
    position, velocity = np.split(relative_state, 2, axis=-1)
    return -np.sum(position * velocity, axis=-1) / np.maximum(np.sum(velocity**2, axis=-1), 1e-300)


def delay_to_closest_approach(relative_state: Floats) -> Any:
    """Return, as `timedelta64`, what the dataset's `tca` adds to the epoch of a relative state (..., 6)."""
    delay = _straight_line_delay(relative_state)
    return np.rint(np.where(np.abs(delay) < _NEAR_TCA, delay, 0) * 1e9).astype("timedelta64[ns]")


def _closest_approach(encounters: Encounters, epoch: Times) -> tuple[Times, Floats, dict[int, Diagnostic]]:
    """Return the time and distance of closest approach, and a warning for each case whose states are far from it.

    A message's TCA is rounded, by metres of motion, so a small offset is corrected along a straight line.
    """
    distance = np.linalg.norm(encounters.relative_state[:, :3], axis=1)
    linear_miss = encounters.plane.miss
    delay = _straight_line_delay(encounters.relative_state)
    near = (np.abs(delay) < _NEAR_TCA) & ~np.isnan(linear_miss)
    warnings = {}
    for k in np.flatnonzero(~near & (linear_miss < 0.99 * distance)).tolist():
        message = f"The states are not at closest approach: in a straight line that is {delay[k]:+.3g} s away."
        warnings[k] = codes.NO_CLOSEST_APPROACH(message)
    tca = epoch + delay_to_closest_approach(encounters.relative_state)
    return tca, np.where(near, linear_miss, distance), warnings
