"""2D Pc over the square around the hard body's disc, which is what the US Space Force's messages state."""

import numpy as np
from scipy.special import ndtr

from odxcorr._support.arrays import Floats
from odxcorr.conjunction.encounter_plane import EncounterPlane


def square_probability(plane: EncounterPlane, half_side: Floats | float) -> Floats:
    """Return the probability over a square whose sides lie along the principal axes of the covariance.

    The integral then separates. With the half-side R, and the miss m and the sigma s along each axis,

        Pc = product over both axes of Phi((R - |m|) / s) - Phi((-R - |m|) / s)
    """
    miss = np.abs([plane.miss_major, plane.miss_minor])
    sigma = np.array([plane.sigma_major, plane.sigma_minor])
    with np.errstate(divide="ignore", invalid="ignore"):
        major, minor = (
            ndtr((half_side - m) / s) - ndtr((-half_side - m) / s) for m, s in zip(miss, sigma, strict=True)
        )
    return np.asarray(major * minor)
