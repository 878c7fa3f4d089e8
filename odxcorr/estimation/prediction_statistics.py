"""Statistics of a series of normalised prediction errors, with 95% intervals that allow for their dependence.

The first axis of every array runs over evenly spaced cut-offs, and NaN marks a case that does not count.

The mean square of n Gaussian values with the autocorrelation r(k) varies as much as that of

    n_eff = n / (1 + 2 sum over k > 0 of (1 - k / n) r(k)^2)

independent ones (Bayley and Hammersley 1946, J. R. Stat. Soc. Suppl. 8(2)). The sum is estimated from the series, about
zero, so that a lasting bias counts as dependence. It is never taken below that of r(k) = the share of the lead that two
predictions have in common. The interval is that of chi-square, with fewer degrees of freedom where the tails are heavy
(Shoemaker 2003, The American Statistician 57(2)).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from odxcorr._support.arrays import Floats, Ints

_TAIL, _NORMAL_QUANTILE = 0.025, 1.96


class Scatter(NamedTuple):
    """How large normalised errors are. All but `cases` are NaN where there is no case."""

    cases: Ints
    effective_cases: Floats
    z: Floats  # their root mean square
    interval: Floats  # (..., 2)
    largest: Floats


def mean_of_cases(values: Floats) -> Floats:
    """Return the mean over the first axis of what is not NaN, or else NaN."""
    count = np.sum(~np.isnan(values), axis=0)
    return np.nansum(values, axis=0) / np.where(count > 0, count, np.nan)


def independent_count(count: int, overlap: float) -> float:
    """Return how many independent cases `count` are worth at best, if the lead is `overlap` times their spacing."""
    lags = np.arange(1, min(count, math.ceil(overlap)))
    return count / (1 + 2 * float(np.sum((1 - lags / max(count, 1)) * (1 - lags / overlap) ** 2)))


def effective_count(normalised: Floats, overlap: float) -> Floats:
    """Return n_eff for each series."""
    present, values = ~np.isnan(normalised), np.nan_to_num(normalised)
    count = np.where(present.any(axis=0), present.sum(axis=0), np.nan)
    power = np.sum(values**2, axis=0) / count + 1e-300
    measured, least = np.zeros(count.shape), np.zeros(count.shape)
    for lag in range(1, min(len(values), max(math.ceil(2 * overlap), len(values) // 4, 2))):
        pairs = np.sum(present[lag:] & present[:-lag], axis=0)
        correlation = np.sum(values[lag:] * values[:-lag], axis=0) / np.maximum(pairs, 1) / power
        measured += (pairs * np.minimum(correlation**2, 1.0) - (pairs > 0) / 2) / count  # less half its noise's share
        least += pairs / count * max(0.0, 1 - lag / overlap) ** 2
    return np.maximum(count / (1 + 2 * np.maximum(measured, least)), 1.0)


def _degrees_of_freedom(normalised: Floats, effective: Floats) -> Floats:
    """Return the effective count, divided by how much more the squares scatter than Gaussian ones."""
    kurtosis = mean_of_cases(normalised**4) / (mean_of_cases(normalised**2) ** 2 + 1e-300)
    return np.maximum(effective / np.maximum((kurtosis - 1) / 2, 1.0), 1.0)


def scatter(normalised: Floats, overlap: float) -> Scatter:
    """Return the statistics of errors over their sigmas. `overlap` is the lead over the spacing of the cut-offs."""
    square, effective = mean_of_cases(normalised**2), effective_count(normalised, overlap)
    freedom = _degrees_of_freedom(normalised, effective)
    interval = np.stack([np.sqrt(square * freedom / chdtri(freedom, p)) for p in (_TAIL, 1 - _TAIL)], axis=-1)
    largest = np.fmax.reduce(np.abs(normalised), axis=0)
    return Scatter(np.sum(~np.isnan(normalised), axis=0), effective, np.sqrt(square), interval, largest)


def correlation(first: Floats, second: Floats, overlap: float) -> tuple[Floats, Floats]:
    """Return the correlation, about zero, of two series with the same gaps, and its interval (..., 2) by Fisher's z."""
    r = mean_of_cases(first * second) / (np.sqrt(mean_of_cases(first**2) * mean_of_cases(second**2)) + 1e-300)
    count = np.minimum(*(_degrees_of_freedom(series, effective_count(series, overlap)) for series in (first, second)))
    centre = np.arctanh(np.clip(r, -1 + 1e-15, 1 - 1e-15))
    half_width = _NORMAL_QUANTILE / np.sqrt(np.maximum(count - 2, 1e-6))
    return r, np.tanh(np.stack([centre - half_width, centre + half_width], axis=-1))
