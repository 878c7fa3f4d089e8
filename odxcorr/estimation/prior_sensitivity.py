"""Which parts of an orbit rest on its prior, and not on the tracking."""

from dataclasses import replace

import numpy as np

from odxcorr._support.arrays import Bools, Floats
from odxcorr.dynamics.propagator import OrbitError
from odxcorr.earth.frames import rtn_axes
from odxcorr.estimation.filter_pass import run_filter
from odxcorr.estimation.manoeuvre_detection import involving
from odxcorr.estimation.prediction import StateEstimate
from odxcorr.estimation.problem import FilterProblem
from odxcorr.state_layout import ORBIT, split_orbits

GROWTH = 1.5  # of a sigma that rests on the prior, when that is doubled


def doubled_prior(problem: FilterProblem) -> Floats:
    """Return the prior's root with the orbits' sigmas doubled."""
    root, size = problem.root.copy(), ORBIT * len(problem.dynamics.local)
    root[:size, :size] *= 2
    return root


def resting_on_the_prior(problem: FilterProblem, used: Bools, final: StateEstimate, count: int) -> Floats:
    """Return the last position sigmas (objects, 3) in RTN where they rest on the prior, and zero elsewhere.

    `final` is the estimate from the measurements `used`. A sigma rests on the prior if it grows by half when the
    orbits' prior sigmas are doubled.
    """

    def sigmas(state: Floats, root: Floats) -> Floats:
        position_roots = split_orbits(root.T, count)[..., :3].transpose(1, 2, 0)
        return np.linalg.norm(rtn_axes(split_orbits(state, count)) @ position_roots, axis=2)

    def last_sigmas(root: Floats) -> Floats:
        nominal = replace(problem, rows=problem.rows.select(used), root=root, covariance_only=True)
        estimate = run_filter(nominal, (), spacing=np.inf).last
        return sigmas(estimate.state if estimate.nominal is None else estimate.nominal, estimate.root)

    first, last = sigmas(problem.state, problem.root), sigmas(final.state, final.root)
    measured = np.array([[involving(problem.rows, index).any()] for index in range(count)])
    if not np.any(measured & (last > 0.3 * first.min(axis=1, keepdims=True))):
        return np.zeros_like(last)
    try:
        return np.where(
            measured & (last_sigmas(doubled_prior(problem)) > GROWTH * last_sigmas(problem.root)), last, 0.0
        )
    except OrbitError:  # the prior orbit is too poor to judge by
        return np.zeros_like(last)
