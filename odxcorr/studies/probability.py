"""Collision probability for states and a covariance from anywhere."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from odxcorr.arrays import Floats, matrix_root
from odxcorr.conjunction.encounter import Encounters
from odxcorr.conjunction.methods import exact2d
from odxcorr.errors import InputError


@dataclass(frozen=True)
class Probability:
    pc: Floats


def collision_probability(
    states: ArrayLike, covariance: ArrayLike, radius: ArrayLike, method: str = "auto", window: ArrayLike | None = None
) -> Probability:
    """Return Pc for inertial `states` (..., 2, 6), their joint `covariance` (..., 12, 12) and a combined radius."""
    pairs, joint = np.asarray(states, float), np.asarray(covariance, float)
    if pairs.shape[-2:] != (2, 6) or joint.shape[-2:] != (12, 12) or method not in ("auto", "exact2d"):
        raise InputError("need states (..., 2, 6), a covariance (..., 12, 12), and the method auto or exact2d.")
    shape = np.broadcast_shapes(pairs.shape[:-2], joint.shape[:-2], np.shape(radius))
    root = np.broadcast_to(matrix_root(joint)[0], (*shape, 12, 12)).reshape(-1, 12, 12)
    pairs = np.broadcast_to(pairs, (*shape, 2, 6)).reshape(-1, 2, 6)
    encounters = Encounters(pairs.copy(), root.copy(), np.broadcast_to(radius, shape).astype(float).ravel())
    return Probability(exact2d.probability(encounters).reshape(shape)[()])
