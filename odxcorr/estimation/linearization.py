"""The joint STM and process noise as full matrices, for code that wants to read like the textbook."""

from collections.abc import Iterator

import numpy as np

from odxcorr._support.arrays import Floats, Ints
from odxcorr.dynamics.joint_propagator import JointDynamics, Step, blank_step, first_burn_error, take_step
from odxcorr.dynamics.process_noise import TERMS
from odxcorr.dynamics.propagator import OrbitError
from odxcorr.dynamics.step_control import OK
from odxcorr.state_layout import orbit_slice


def steps(dynamics: JointDynamics, state: Floats, t: float, goal: float) -> Iterator[Step]:
    """Move `state` in place from `t` to `goal`, yielding each linearised step."""
    while t != goal:
        step = blank_step(dynamics, True)
        t, status, culprit = take_step(dynamics, state, float(t), float(goal), step)
        if status != OK:
            raise OrbitError(status, t, culprit)
        yield step


def joint_stm(dynamics: JointDynamics, step: Step) -> Floats:
    """Return the step's state transition matrix (n, n)."""
    stm = np.diag(step.decay)
    for i, size in enumerate(step.sizes):
        stm[orbit_slice(i), step.indices[i, :size]] = step.stms[i, :, :size]
    return stm


def noise_root(dynamics: JointDynamics, step: Step) -> Floats:
    """Return a root (n, k) of the step's process noise. `noise_owners` says whose each column is.

    The columns go by object, source and term, and then by bias. A noise that all share counts as the first object's.
    """
    size, (count, sources) = dynamics.mean.size, dynamics.noise.shape
    columns = np.zeros((size, count, sources, TERMS))
    for i, local in enumerate(dynamics.local[:, : first_burn_error(dynamics)]):
        rows = local[local >= 0]
        response = step.responses[i, : rows.size].reshape(-1, sources, TERMS)
        for source, correlation_length in enumerate(dynamics.correlation_length):
            if correlation_length == 0:
                columns[rows, i, source] = response[:, source]
            elif correlation_length == np.inf:
                columns[rows, 0, source] = response[:, source]
            else:
                columns[rows, :, source] = response[:, None, source] * step.weights[source, :, i].T
    biases = np.diag(dynamics.sigma * np.sqrt(1 - step.decay**2))[:, _first_bias(dynamics) :]
    return np.hstack([columns.reshape(size, -1), biases])


def noise_owners(dynamics: JointDynamics) -> Ints:
    """Return for each column of `noise_root` the state that it drives: for white acceleration, the orbit's velocity."""
    driven = dynamics.local[:, 3 : first_burn_error(dynamics)]
    return np.append(np.repeat(driven, TERMS), np.arange(_first_bias(dynamics), dynamics.mean.size))


def _first_bias(dynamics: JointDynamics) -> int:
    return int(dynamics.local.max()) + 1
