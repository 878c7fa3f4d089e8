"""Which shared errors a predicted cross-covariance goes with, from the joint covariance at the last data alone.

With S a root of that covariance and Phi the STM from there, two predicted positions have the roots R1 = Phi1 S and
R2 = Phi2 S, and the cross-covariance R1 R2' + Q12. The process noise that they share after the last data is Q12. Let
the rows of Z be an orthonormal basis of the shared parameters' rows of S. Then

    R1 R2' = sum over k of (R1 z_k') (R2 z_k')' + (the cross-covariance if those parameters were known exactly).

The parameters' errors are correlated, so the basis is the one nearest to their own normalised rows, which favours
none of them (Johnson 2000, "A heuristic method for estimating the relative weight of predictor variables in multiple
regression"). This is a regression on the parameters' values at the last data. What their earlier values did stays in
the last term, as does a crosslink. `budget` follows each error from its origin, at the cost of a pass through the data.
"""

from collections.abc import Sequence

import numpy as np

from odxcorr._support.arrays import Floats
from odxcorr.dynamics.joint_propagator import JointDynamics
from odxcorr.estimation.linearization import steps
from odxcorr.estimation.prediction import StateEstimate
from odxcorr.state_layout import orbit_slice, position_slice


def split_cross_covariance(
    dynamics: JointDynamics, last: StateEstimate, time: float, pair: Sequence[int], shared: Sequence[int]
) -> tuple[Floats, Floats]:
    """Return R1 R2' (3, 3) of the `pair` at `time`, and its part (k, 3, 3) for each of the k `shared` states."""
    root = last.root.copy()
    for step in steps(dynamics, last.state.copy(), last.time, time):
        local = [step.indices[i, : step.sizes[i]] for i in pair]  # each orbit, and the parameters that drive it
        orbits = [step.stms[i, :, : rows.size] @ root[rows] for i, rows in zip(pair, local, strict=True)]
        rows = np.concatenate(local)
        root[rows] = root[rows] * step.decay[rows, None]
        for i, orbit in zip(pair, orbits, strict=True):
            root[orbit_slice(i)] = orbit
    first, second = (root[position_slice(i)] for i in pair)
    basis = _nearest_orthonormal(last.root[list(shared)])
    return first @ second.T, np.einsum("ik,jk->kij", first @ basis.T, second @ basis.T)


def _nearest_orthonormal(rows: Floats) -> Floats:
    """Return U V' of the normalised rows. A state without uncertainty keeps its row of zeros."""
    sigmas = np.linalg.norm(rows, axis=1, keepdims=True)
    left, singular, right = np.linalg.svd(rows / np.where(sigmas > 0, sigmas, 1.0), full_matrices=False)
    return (left * (singular > 1e-12)) @ right
