"""Which constant parameters the data leave undetermined.

This reads the estimate dataset and not the filter, so that a report can be drawn again from the files alone.
"""

import numpy as np
import xarray as xr

from odxcorr.datasets.fleet import is_fleet

_UNOBSERVED = 0.9  # of its prior sigma, which a parameter has kept
_POORLY_OBSERVED = 0.1
_INSEPARABLE = 0.99  # a correlation


def unobserved_parameters(estimate: xr.Dataset) -> list[str]:
    """Return the labels of the constants whose sigma at the last data is nearly that of their prior."""
    return estimate.parameter.values[_keeping_prior(estimate, _UNOBSERVED)].tolist()


def inseparable_parameters(estimate: xr.Dataset) -> list[list[str]]:
    """Return the pairs of poorly observed constants whose errors are almost perfectly correlated.

    The fleet engine's estimate holds no correlations between parameters, and gives none.
    """
    if is_fleet(estimate):
        return []
    rows = _keeping_prior(estimate, _POORLY_OBSERVED)
    root = estimate.covariance_root.values[rows]
    normalised = root / np.linalg.norm(root, axis=1, keepdims=True)
    pairs = np.argwhere(np.triu(np.abs(normalised @ normalised.T) > _INSEPARABLE, 1))
    return estimate.parameter.values[rows][pairs].tolist()


def _keeping_prior(estimate: xr.Dataset, fraction: float) -> list[int]:
    """Return the indices of the constants whose sigma is still more than a `fraction` of their prior's."""
    sigma = estimate.sigma.values[-1] if is_fleet(estimate) else np.linalg.norm(estimate.covariance_root.values, axis=1)
    prior = estimate.constant_sigma.values
    return np.flatnonzero((prior > 0) & (sigma > fraction * prior)).tolist()
