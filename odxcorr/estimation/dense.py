"""The model as full matrices, for code that wants to read like the textbook."""

from collections.abc import Iterator

import numpy as np

from odxcorr.arrays import Floats, Ints
from odxcorr.dynamics.joint import Motion, Step, blank_step, take_step
from odxcorr.dynamics.leg import TERMS
from odxcorr.dynamics.stepping import FINE
from odxcorr.dynamics.trajectory import OrbitError
from odxcorr.tracking.measurements.catalogue import ROW, Rows, predict


def steps(motion: Motion, state: Floats, t: float, goal: float) -> Iterator[Step]:
    """Move `state` in place from `t` to `goal`, yielding each linearised step."""
    while t != goal:
        step = blank_step(motion, True)
        t, status, culprit = take_step(motion, state, float(t), float(goal), step)
        if status != FINE:
            raise OrbitError(status, t, culprit)
        yield step


def transition_matrix(motion: Motion, step: Step) -> Floats:
    matrix = np.diag(step.decay)
    for local, transition in zip(motion.local, step.transitions, strict=True):
        matrix[np.ix_(local[:6], local[local >= 0])] = transition[:6, local >= 0]
    return matrix


def noise_root(motion: Motion, step: Step) -> Floats:
    """Return a root (n, k) of the step's process noise. `noise_owners` says whose each column is."""
    size, count = motion.mean.size, len(motion.local)
    columns = np.zeros((size, count, motion.reach.size, TERMS))
    for i, (local, response) in enumerate(zip(motion.local, step.responses, strict=True)):
        rows, own = local[local >= 0], response[local >= 0].reshape(-1, motion.reach.size, TERMS)
        for source, reach in enumerate(motion.reach):
            if 0 < reach < np.inf:
                columns[rows, :, source] = own[:, None, source] * step.weights[source, :, i].T
            else:
                columns[rows, 0 if reach else i, source] = own[:, source]
    biases = np.diag(motion.sigma * np.sqrt(1 - step.decay**2))[:, motion.local.max() + 1 :]
    return np.hstack([columns.reshape(size, -1), biases])


def noise_owners(motion: Motion) -> Ints:
    """Return for each column of `noise_root` the state that it drives: for white acceleration, the orbit's velocity."""
    return np.append(np.repeat(motion.local[:, 3:], TERMS), np.arange(motion.local.max() + 1, motion.mean.size))


def measurement(motion: Motion, rows: Rows, k: int, state: Floats) -> tuple[float, Floats]:
    """Return the predicted value of measurement `k` and its partial derivatives (n,)."""
    columns, partials, row = np.empty(ROW, np.int64), np.empty(ROW), np.zeros(state.size)
    value = predict(motion.env.sky, motion.env.gravity.mu, rows, k, state, columns, partials)
    row[columns[columns >= 0]] = partials[columns >= 0]
    return value, row
