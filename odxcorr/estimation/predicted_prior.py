"""A prior that is itself a prediction, such as an ephemeris's covariance at TCA: it holds all the error at its epoch.

On the way there from time zero the filter adds the force parameters' errors and the process noise. Its covariance is

    P(T) = Phi P(0) Phi' + A A' + Q

where A is the response to the parameters' errors at time zero, and Q comes from the noise since. For P(T) to equal the
stated F, those two are taken out before F is mapped back. What the density adds is then shared with the other objects.
Where F is too small to hold A, the initial orbit's error cancels the excess. Q cannot be cancelled.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from odxcorr._support.arrays import Floats, gram, triangular
from odxcorr.dynamics.force_model import Prior
from odxcorr.dynamics.forces.base import Environment
from odxcorr.estimation.prediction import StateEstimate, predict, predict_states
from odxcorr.model.system import System
from odxcorr.state_layout import ORBIT

_NUDGE = 0.01  # sigmas of a parameter, for a central difference
_THINNEST = 1e-9  # the least share of the stated variance that is left to the initial orbit


@dataclass(frozen=True)
class PredictedPrior(Prior):
    """A `Prior` that includes what the errors of the forces add between time zero and its epoch."""

    acceleration_noise: Floats = field(default_factory=lambda: np.zeros(3))  # the object's, in RTN, in m2/s3


def without_force_errors(
    system: System, env: Environment, index: int, orbit: Floats, stated: Floats, root: Floats
) -> tuple[Floats, Floats]:
    """Split an object's `stated` root (6, 6), in GCRF at its prior's epoch, for an `orbit` (6,) at time zero.

    Return what the initial orbit's error must come to at that epoch: a root (6, 6) of its own part, and the part
    (6, n) that goes with the columns of `root`, the joint root that has the parameters' rows.
    """
    response, noise = _force_errors(system, env, index, orbit, root)
    whiten = np.linalg.pinv(stated, rcond=1e-13)
    response_white = whiten @ response
    room = _function_of(np.eye(ORBIT) - gram(whiten @ noise), _THINNEST, 1.0)
    excess = _function_of(gram(response_white) - room, 0.0, 1.0)
    kept = _function_of(room, _THINNEST, 0.5) @ _function_of(room + excess, _THINNEST, -0.5) @ response_white
    return triangular(stated @ _function_of(room - gram(kept), _THINNEST, 0.5)), stated @ kept - response


def _function_of(matrix: Floats, floor: float, power: float) -> Floats:
    """Return a power of a symmetric matrix, whose eigenvalues are first raised to `floor`."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, floor) ** power) @ vectors.T


def _force_errors(system: System, env: Environment, index: int, orbit: Floats, root: Floats) -> tuple[Floats, Floats]:
    """Return A (6, n) and a root (6, 6) of Q, from the object propagated alone."""
    craft = system.objects[index].without_avoidance_burns()
    assert isinstance(craft.prior, PredictedPrior)
    alone, epoch = replace(system, objects=[craft], trackers=[], joint_prior=None), craft.prior.epoch
    dynamics, state = alone.dynamics(env, craft.prior.acceleration_noise[None]), alone.layout.column("mean")
    state[:ORBIT] = orbit
    _, (noise,) = predict(dynamics, StateEstimate(0.0, state, np.zeros((state.size, state.size))), epoch, ORBIT)
    response = np.zeros((ORBIT, len(root)))
    for k in range(ORBIT, alone.layout.dynamic_size):
        row = root[system.layout.find(alone.layout.labels[k])]
        if nudge := _NUDGE * float(np.linalg.norm(row)):
            step = nudge * np.eye(state.size)[k]
            above, below = (predict_states(dynamics, 0.0, state + s, epoch)[0, :ORBIT] for s in (step, -step))
            response += np.outer((above - below) / (2 * nudge), row)
    return response, noise
