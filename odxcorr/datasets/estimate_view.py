"""An orbit's position errors in its RTN axes, from the estimate dataset alone."""

import numpy as np
import xarray as xr

from odxcorr._support.arrays import Floats
from odxcorr.datasets.fleet import is_fleet
from odxcorr.earth.frames import rtn_axes
from odxcorr.state_layout import orbit_slice, position_slice


def rtn_errors(estimate: xr.Dataset, index: int) -> tuple[Floats, Floats]:
    """Return an object's position sigmas and errors, each (time, 3) in m. Without a truth, the errors are NaN."""
    state, position = estimate.state.values, position_slice(index)
    axes = rtn_axes(state[:, orbit_slice(index)])
    variance = np.einsum("tai,tij,taj->ta", axes, estimate.covariance.values[:, position, position], axes)
    truth = estimate.truth.values if "truth" in estimate else np.nan
    return np.sqrt(np.maximum(variance, 0)), np.einsum("tai,ti->ta", axes, (state - truth)[:, position])


def last_rtn_sigmas(estimate: xr.Dataset, index: int) -> Floats:
    """Return an object's position sigmas (3,) in m at the last data, from the covariance root."""
    if is_fleet(estimate):
        return np.asarray(estimate.position_sigma.values[-1, index])
    axes = rtn_axes(estimate.state.values[-1, orbit_slice(index)])
    return np.linalg.norm(axes @ estimate.covariance_root.values[position_slice(index)], axis=1)
