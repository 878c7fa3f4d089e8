"""The Rauch-Tung-Striebel (RTS) smoother over the joint state, on square roots (Rauch, Tung and Striebel 1965).

Going backward, with the filtered estimate x, its prediction x- to the next epoch, and the smoothed estimate xs' there:

    G = Cov(x, x-) Cov(x-)^-1,    xs = x + G (xs' - x-),    Ps = Cov(x | x-) + G Ps' G'

A triangular root [[A, 0], [B, C]] of the joint covariance of (x-, x) gives G = B A^-1 and Cov(x | x-) = C C', so no
covariance is ever subtracted.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import solve_triangular

from odxcorr._support.arrays import Floats, Ints, gram, triangular
from odxcorr.dynamics.joint_propagator import JointDynamics
from odxcorr.estimation.filter_pass import FilterPass
from odxcorr.estimation.prediction import StateEstimate, predict, predict_states
from odxcorr.estimation.problem import FilterProblem, FilterSchedule
from odxcorr.tracking.measurements.packed import BIAS


def backward(problem: FilterProblem, filtered: FilterPass) -> Iterator[StateEstimate]:
    """Yield each epoch's smoothed estimate from the last to the first, and then the prior's. It needs every root."""
    schedule, output = filtered.schedule, filtered.output
    known = [
        StateEstimate(problem.time, problem.state, problem.root, problem.nominal),
        *map(StateEstimate, schedule.times, output.states, output.roots, output.nominal),
    ]
    smoothed = known[-1]
    yield smoothed
    for e in reversed(range(schedule.times.size)):
        smoothed = _step_back(problem, known[e], smoothed, _renewed(problem, schedule, e))
        yield smoothed


def smoothed_at(problem: FilterProblem, filtered: FilterPass, times: Floats) -> Iterator[StateEstimate]:
    """Yield the smoothed estimates at rising `times` within the arc, from the last to the first. It needs every root.

    Between two epochs, the filter's estimate is predicted from the earlier, and smoothed from the later.
    """
    schedule, output = filtered.schedule, filtered.output
    epochs = zip(reversed(range(schedule.times.size)), backward(problem, filtered), strict=False)
    epoch, later = next(epochs)
    for time in times[::-1].tolist():
        while epoch > 0 and schedule.times[epoch - 1] >= time:
            epoch, later = next(epochs)
        if time == later.time:
            yield later
            continue
        start = StateEstimate(problem.time, problem.state, problem.root, problem.nominal)
        if epoch > 0:
            e = epoch - 1
            start = StateEstimate(schedule.times[e], output.states[e], output.roots[e], output.nominal[e])
        assert start.nominal is not None
        (state,), (root,) = predict(problem.dynamics, start, time, start.state.size)
        (nominal,) = predict_states(problem.dynamics, start.time, start.nominal, time)
        yield _step_back(problem, StateEstimate(time, state, root, nominal), later, _renewed(problem, schedule, epoch))


def _renewed(problem: FilterProblem, schedule: FilterSchedule, epoch: int) -> Ints:
    """Return the biases that are drawn anew at an epoch."""
    batch = slice(schedule.first[epoch], schedule.first[epoch + 1])
    return problem.rows.columns[batch, BIAS][problem.rows.renew[batch]]


def _predict_with_clone(dynamics: JointDynamics, start: StateEstimate, time: float) -> tuple[Floats, Floats]:
    """Return the state (n,) predicted to `time`, and a triangular root (2n, 2n) of it jointly with that at `start`.

    The earlier state rides along as n more parameters, which are constant.
    """
    assert start.nominal is not None
    size = start.state.size
    constant, root = np.zeros(size), np.zeros((2 * size, 2 * size))
    root[:size, :size] = root[size:, :size] = start.root
    mean, sigma, rate = (
        np.concatenate([values, constant]) for values in (dynamics.mean, dynamics.sigma, dynamics.rate)
    )
    cloned = StateEstimate(
        start.time, np.concatenate([start.state, constant]), root, np.concatenate([start.nominal, constant])
    )
    states, roots = predict(dynamics._replace(mean=mean, sigma=sigma, rate=rate), cloned, time, 2 * size)
    return states[0, :size], roots[0]


def _step_back(problem: FilterProblem, filtered: StateEstimate, later: StateEstimate, renewed: Ints) -> StateEstimate:
    """Return the smoothed estimate at one epoch, from the `later` one. The biases `renewed` are drawn anew between."""
    dynamics, size = problem.dynamics, filtered.state.size
    predicted, joint = _predict_with_clone(dynamics, filtered, later.time)
    if renewed.size:
        predicted[renewed], joint[renewed] = dynamics.mean[renewed], 0.0
        joint = triangular(np.hstack([joint, np.eye(2 * size, size)[:, renewed] * dynamics.sigma[renewed]]))
    predicted_root, cross_root, conditional_root = joint[:size, :size], joint[size:, :size], joint[size:, size:]
    sigma = np.linalg.norm(predicted_root, axis=1) + 1e-300
    if np.all(np.abs(np.diag(predicted_root)) > 1e-13 * sigma):
        gain = solve_triangular(predicted_root.T, cross_root.T, check_finite=False).T
    else:  # some states are exact, so A is singular
        inverse = np.linalg.pinv(predicted_root / sigma[:, None], rtol=1e-13) / sigma
        gain = cross_root @ np.where(sigma > 1e-299, inverse, 0.0)
        conditional_root = np.hstack([conditional_root, cross_root - gain @ predicted_root])
    state = filtered.state + gain @ (later.state - predicted)
    return StateEstimate(filtered.time, state, triangular(np.hstack([conditional_root, gain @ later.root])))


def smooth(problem: FilterProblem, filtered: FilterPass) -> tuple[Floats, Floats]:
    """Return the smoothed states and covariances at the epochs that the filter kept."""
    states = np.empty_like(filtered.output.states[filtered.kept])
    covariances = np.empty_like(filtered.output.covariances)
    for slot, smoothed in zip(filtered.schedule.covariance_slot[::-1], backward(problem, filtered), strict=False):
        if slot >= 0:
            states[slot], covariances[slot] = smoothed.state, gram(smoothed.root)
    return states, covariances
