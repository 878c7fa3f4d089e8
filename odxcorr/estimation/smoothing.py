"""Rauch, Tung and Striebel's smoother over the joint state, on square roots; and starting again from what it finds."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.linalg import solve_triangular

from odxcorr.arrays import Floats, gram, triangular
from odxcorr.dynamics.trajectory import OrbitError
from odxcorr.estimation.dense import noise_root, steps, transition_matrix
from odxcorr.estimation.events import Problem
from odxcorr.estimation.filtering import Filtered, run_filter
from odxcorr.estimation.prediction import Snapshot

_WARY, _BOLDER = 900.0, 30.0  # the first pass's factor on the noise, and the step by which that falls


def backward(problem: Problem, filtered: Filtered) -> Iterator[Snapshot]:
    """Yield each epoch's smoothed estimate from the last to the first, and then the prior's. It needs every root."""
    events, output = filtered.events, filtered.output
    known = [
        Snapshot(problem.time, problem.state, problem.root),
        *map(Snapshot, events.times, output.states, output.roots),
    ]
    yield (later := known[-1])
    for e in reversed(range(events.times.size)):
        batch = slice(events.first[e], events.first[e + 1])
        yield (later := _step_back(problem, known[e], later, problem.rows.columns[batch, 2][problem.rows.renew[batch]]))


def _step_back(problem: Problem, own: Snapshot, later: Snapshot, renewed: np.ndarray) -> Snapshot:
    motion, size = problem.motion, own.state.size
    predicted, both = own.state.copy(), np.vstack([own.root, own.root])  # a root of the state then, and of it now
    for step in steps(motion, predicted, own.time, later.time):
        both[:size], noise = transition_matrix(motion, step) @ both[:size], noise_root(motion, step)
        both = np.hstack([both, np.pad(noise[:, noise.any(axis=0)], ((0, size), (0, 0)))])
        both = triangular(both) if both.shape[1] > 6 * size else both
    predicted[renewed], both[renewed] = motion.mean[renewed], 0.0
    both = np.hstack([both, np.eye(2 * size, size)[:, renewed] * motion.sigma[renewed]])
    (ahead, _), (shared, left) = (np.hsplit(half, 2) for half in np.vsplit(triangular(both), 2))
    sigma = np.linalg.norm(ahead, axis=1) + 1e-300
    if np.all(np.abs(np.diag(ahead)) > 1e-13 * sigma):
        gain = solve_triangular(ahead.T, shared.T, check_finite=False).T
    else:  # some states are exact
        gain = shared @ np.linalg.pinv(ahead / sigma[:, None], rtol=1e-13) / sigma * (sigma > 1e-299)
        left = np.hstack([left, shared - gain @ ahead])
    return Snapshot(
        own.time, own.state + gain @ (later.state - predicted), triangular(np.hstack([left, gain @ later.root]))
    )


def smooth(problem: Problem, filtered: Filtered) -> tuple[Floats, Floats]:
    """Return the smoothed states and covariances at the epochs that the filter kept."""
    states = np.empty_like(filtered.output.states[filtered.kept])
    covariances = np.empty_like(filtered.output.covariances)
    for slot, found in zip(filtered.events.covariance_slot[::-1], backward(problem, filtered), strict=False):
        if slot >= 0:
            states[slot], covariances[slot] = found.state, gram(found.root)
    return states, covariances


def restarted(problem: Problem, most: int, orbits: int) -> Problem:
    """Return the problem with the prior mean of its first `orbits` states moved to where the data put them.

    A pass that trusts precise data too early settles on a wrong orbit. So each rejects nothing, and takes the noise as
    larger than it is, by less and less as the start stops moving.
    """
    wariness = _WARY
    for _ in range(most):
        trial = replace(problem, gate=np.inf, rows=problem.rows._replace(noise=wariness * problem.rows.noise))
        try:
            filtered = run_filter(trial, (), spacing=np.inf, every_root=True)
            start = deque(backward(trial, filtered), maxlen=1)[0]
        except OrbitError:
            wariness *= _BOLDER
            continue
        moved = np.abs(start.state - problem.state)[:orbits] > np.linalg.norm(start.root[:orbits], axis=1)
        problem = replace(problem, state=np.append(start.state[:orbits], problem.state[orbits:]))
        if wariness <= _BOLDER and not moved.any():
            break
        strained = np.mean((filtered.output.innovation / filtered.output.innovation_sigma) ** 2) > 1
        wariness = wariness if strained else max(wariness / _BOLDER, _BOLDER)
    return problem
