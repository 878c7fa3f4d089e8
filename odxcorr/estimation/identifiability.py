"""Which of the fitted parameters the data determine, and the best model in which the others keep their values."""

from dataclasses import dataclass

import numpy as np

from odxcorr._support.arrays import Bools, Floats
from odxcorr.estimation.likelihood_search import Z_95, Likelihood, Maximum, Slopes

LARGEST_ERROR = 0.45  # the standard error of a determined parameter: for a logarithm, 95% within a factor of 2.4


@dataclass(frozen=True)
class Selection:
    values: Floats
    determined: Bools  # the others have their stated values
    only_bounded: Bools  # of the determined: the data exclude the stated value, but give only an upper bound
    converged: bool


def well_determined(slopes: Slopes, candidates: Bools) -> Bools:
    """Hold the parameter of the largest standard error, and again, until those that are left are all determined."""
    free = candidates.copy()
    while free.any():
        errors = np.sqrt(np.diag(slopes.covariance(free)))
        if errors.max() <= LARGEST_ERROR:
            break
        free[np.argmax(errors)] = False
    return free


def select(
    likelihood: Likelihood, best: Maximum, intervals: Floats, stated: Floats, allowed: Bools, is_size: Bools
) -> Selection:
    """Return the model nearest to the `stated` one that the data accept. Only `allowed` parameters may change.

    A parameter is fitted if its standard error is small, or if its interval excludes the stated value; but a noise or a
    sigma (`is_size`) that may as well be zero takes half its upper bound, which is about its posterior mean: at
    zero it would leave the covariance too small. Then, while the
    likelihood falls short of its maximum, the held parameter that fails Rao's score test by most is fitted too.
    """
    free = well_determined(best.slopes, allowed)
    nearest = np.clip(stated, *intervals.T)
    excluded = allowed & (nearest != stated)
    only_bounded = excluded & ~free & is_size & np.isinf(intervals[:, 0])
    free |= excluded & ~only_bounded
    half_bound = np.maximum(nearest - np.log(2), best.point.values)
    values = np.where(free, best.point.values, np.where(only_bounded, half_bound, stated))
    while True:
        fitted = likelihood.maximise(values, free)
        held = allowed & ~free
        by_chance = (Z_95**2 + held.sum()) / 2  # each held parameter costs 1/2 on average
        if not held.any() or fitted.point.cost - best.point.cost < by_chance:
            break
        slopes = likelihood.slopes(fitted.point, allowed)
        gradient, scores = slopes.gradient(fitted.point), np.zeros(free.size)
        for k in np.flatnonzero(held):
            with_it = free | (np.arange(free.size) == k)
            scores[k] = abs(gradient[k]) * np.sqrt(slopes.covariance(with_it)[k, k])
        if scores.max() < Z_95:
            break
        free[np.argmax(scores)] = True
        values = fitted.point.values
    return Selection(fitted.point.values, free | only_bounded, only_bounded & ~free, fitted.converged)
