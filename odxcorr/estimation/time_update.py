"""The time update of the square-root EKF: P <- Phi P Phi' + Q, in the form that `sqrt_covariance` holds.

    S   <- [Phi S, R_shared]            the root, with new columns for the noise that objects share
    D_i <- Phi_i D_i Phi_i' + R_i R_i'  each object's deferred noise, from the sources that it alone feels
    d   <- f^2 d + (1 - f^2) sigma^2    each Gauss-Markov bias's deferred variance, where f = exp(-rate |h|)

Q = R R' comes from `dynamics.process_noise`. Appending R to Phi S is the covariance square-root time update (Bierman
1977, Factorization Methods for Discrete Sequential Estimation), with the triangularization put off until the root is
full. Phi is never formed: an orbit's rows depend on its local state alone, and a parameter's row only decays.
"""

import math

import numpy as np

from odxcorr._support.arrays import Floats, Ints
from odxcorr._support.kernel import kernel
from odxcorr.dynamics.joint_propagator import JointDynamics, Step, noisy_states
from odxcorr.dynamics.process_noise import TERMS
from odxcorr.estimation.sqrt_covariance import SqrtEstimate, flush_bias_noise, new_column
from odxcorr.state_layout import ORBIT


@kernel
def time_update(dynamics: JointDynamics, step: Step, estimate: SqrtEstimate) -> None:
    """Carry the covariance through a step that the state has already taken."""
    for i in range(len(step.sizes)):
        for a in range(ORBIT, step.sizes[i]):
            if estimate.dormant[step.indices[i, a]]:  # a burn acts for the first time
                flush_bias_noise(estimate, step.indices[i, a])
    _map_orbit_rows(step, estimate.root, estimate.width[0])
    _update_pending_noise(dynamics.local, dynamics.correlation_length, step, estimate.pending)
    _decay_parameters(dynamics.local, dynamics.sigma, step.decay, estimate)
    for source in range(dynamics.correlation_length.size):
        if dynamics.correlation_length[source] > 0:
            _append_shared_noise(dynamics, step, estimate, source)


@kernel
def _map_orbit_rows(step: Step, root: Floats, width: int) -> None:
    """Replace each orbit's rows of the root by those of Phi S."""
    mapped = np.empty((ORBIT, width))
    for i in range(len(step.sizes)):
        for a in range(ORBIT):
            new_row = mapped[a]
            for j in range(width):
                new_row[j] = 0.0
            for b in range(step.sizes[i]):
                factor, old_row = step.stms[i, a, b], root[step.indices[i, b]]
                for j in range(width):
                    new_row[j] += factor * old_row[j]
        for a in range(ORBIT):
            row, new_row = root[ORBIT * i + a], mapped[a]
            for j in range(width):
                row[j] = new_row[j]


@kernel
def _update_pending_noise(local: Ints, correlation_length: Floats, step: Step, pending: Floats) -> None:
    """Replace each object's D by Phi D Phi' + R R'."""
    indices = np.empty(pending.shape[1], np.int64)
    half = np.empty(pending.shape[1:])  # Phi D
    for i in range(len(pending)):
        size = noisy_states(local[i], indices)
        stm, response = step.stms[i], step.responses[i]
        for b in range(size):
            for a in range(ORBIT):
                total = 0.0
                for c in range(size):
                    total += stm[a, c] * pending[i, b, c]
                half[a, b] = total
            for a in range(ORBIT, size):
                half[a, b] = step.decay[indices[a]] * pending[i, a, b]
        for a in range(size):
            for b in range(a + 1):
                total = 0.0
                if b < ORBIT:
                    for c in range(size):
                        total += half[a, c] * stm[b, c]
                else:
                    total = half[a, b] * step.decay[indices[b]]
                for source in range(correlation_length.size):
                    if correlation_length[source] == 0:
                        for j in range(source * TERMS, (source + 1) * TERMS):
                            total += response[a, j] * response[b, j]
                pending[i, a, b] = pending[i, b, a] = total


@kernel
def _decay_parameters(local: Ints, sigma: Floats, decays: Floats, estimate: SqrtEstimate) -> None:
    """Scale each parameter's row of the root, and defer the noise of the biases. That of forces is in the responses."""
    first_bias = 0
    for feeding in local.flat:  # `local.max()` takes numba half a second to compile
        if feeding >= first_bias:
            first_bias = int(feeding) + 1
    width = estimate.width[0]
    for index in range(ORBIT * len(local), estimate.state.size):
        decay = decays[index]
        if decay != 1.0:
            row = estimate.root[index]
            for j in range(width):
                row[j] *= decay
            if index >= first_bias:
                shortfall = sigma[index] ** 2 - estimate.pending_bias[index]
                estimate.pending_bias[index] += (1 - decay * decay) * shortfall


@kernel
def _append_shared_noise(dynamics: JointDynamics, step: Step, estimate: SqrtEstimate, source: int) -> None:
    """Append the columns of a source that correlates objects, and so cannot be deferred.

    If all feel the very same noise there are `TERMS` columns. With a finite correlation length there are as many for
    each of the independent noises that `spatial_correlation` weights.
    """
    count = len(dynamics.local)
    strongest = 0.0
    for i in range(count):
        strongest = max(strongest, dynamics.noise[i, source])
    if strongest == 0:
        return
    weighted = dynamics.correlation_length[source] < math.inf
    indices = np.empty(estimate.pending.shape[1], np.int64)
    for independent in range(count if weighted else 1):
        for term in range(TERMS):
            column = new_column(estimate)
            for i in range(count):
                weight = step.weights[source, term, i, independent] if weighted else 1.0
                for a in range(noisy_states(dynamics.local[i], indices)):
                    estimate.root[indices[a], column] = weight * step.responses[i, a, source * TERMS + term]


@kernel
def map_deviation(dynamics: JointDynamics, step: Step, deviation: Floats) -> None:
    """Multiply a deviation (n,) from the nominal state by the step's STM, in place."""
    count = len(dynamics.local)
    mapped = np.empty(ORBIT)
    for i in range(count):
        for a in range(ORBIT):
            mapped[a] = 0.0
            for b in range(step.sizes[i]):
                mapped[a] += step.stms[i, a, b] * deviation[step.indices[i, b]]
        for a in range(ORBIT):
            deviation[ORBIT * i + a] = mapped[a]
    for index in range(ORBIT * count, deviation.size):
        deviation[index] *= step.decay[index]
