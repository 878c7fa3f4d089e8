"""One step of the joint state: every orbit, and every Gauss-Markov parameter.

Each object is integrated by itself, in its *local state*: its orbit, the parameters that feed its force inputs, and the
errors of those of its burns that act in the step. So each object's local state has its own size, and a burn costs
nothing in the steps before and after it.
"""

import math
from typing import NamedTuple

import numpy as np

from odxcorr._support.arrays import Floats, Ints
from odxcorr._support.kernel import kernel
from odxcorr.dynamics import spatial_correlation
from odxcorr.dynamics.burns import BURN_ERRORS, acts_within, input_count
from odxcorr.dynamics.density_error import storm_factor
from odxcorr.dynamics.forces.base import Environment, force_inputs
from odxcorr.dynamics.process_noise import TERMS, WHITE_ACCELERATIONS
from odxcorr.dynamics.step_control import OK, longest_step, orbit_status
from odxcorr.dynamics.variational import EXCESS, HISTORY, LEVEL, RATE, propagate_interval
from odxcorr.state_layout import ORBIT


class JointDynamics(NamedTuple):
    """How the joint state (n,) moves. `process_noise` says what the sources of noise are."""

    env: Environment
    spacecraft: Floats  # (objects, any): the packed spacecraft, see `forces.base`
    local: Ints  # (objects, 6 + inputs): the joint index of the orbit's elements and of what feeds each input, or -1
    noise: Floats  # (objects, sources): the root of each white noise's spectral density
    correlation_length: Floats  # (sources,), m: zero if each object's noise is independent, infinite if all share it
    mean: Floats  # (n,), and the next two: each parameter's Gauss-Markov model; zero for the orbits
    sigma: Floats
    rate: Floats
    storms: Floats  # (sources, 2): the `storm_ap` and `forecast_factor` by which each noise follows the space weather
    one_step: bool = (
        False  # `take_step` reaches its goal at once. The process noise then needs it within a quarter orbit
    )


class Step(NamedTuple):
    """The linearised step. Of each object's arrays, only as much is in use as its local state needs."""

    sizes: Ints  # (objects,): of the local states
    indices: Ints  # (objects, any): the joint index of each local state
    stms: Floats  # (objects, 6, any): the new orbit's partials by the old local state; empty if only the state moves
    responses: Floats  # (objects, any, sources * TERMS): roots of the local process noise, without rows for burns
    decay: Floats  # (n,): the factor on each parameter's departure from its mean
    weights: Floats  # (sources, TERMS, objects, objects): see `spatial_correlation`; empty if no noise needs them


@kernel
def first_burn_error(dynamics: JointDynamics) -> int:
    """Return the column of `dynamics.local` where the errors of burns begin. Process noise enters those before it."""
    return ORBIT + dynamics.correlation_length.size - WHITE_ACCELERATIONS


@kernel
def blank_step(dynamics: JointDynamics, linearised: bool | np.bool_) -> Step:
    """Return room for `take_step` to fill. Unless it is `linearised`, there is none for STMs and process noise."""
    count, widest = dynamics.local.shape
    sources = dynamics.correlation_length.size
    stm_rows = response_rows = weighted_sources = 0
    if linearised:
        stm_rows, response_rows = ORBIT, first_burn_error(dynamics)
        for length in dynamics.correlation_length:
            if 0 < length < math.inf:
                weighted_sources = sources
    return Step(
        np.zeros(count, np.int64),
        np.zeros((count, widest), np.int64),
        np.zeros((count, stm_rows, widest)),
        np.zeros((count, response_rows, sources * TERMS)),
        np.ones(dynamics.mean.size),
        np.zeros((weighted_sources, TERMS, count, count)),
    )


@kernel
def noisy_states(local: Ints, indices: Ints) -> int:
    """Write the joint indices of the local states that process noise enters, which come first, and count them.

    `local` is the object's row of `JointDynamics.local`, and `indices` has the length `first_burn_error`.
    """
    size = 0
    for index in local[: indices.size]:
        if index >= 0:
            indices[size] = index
            size += 1
    return size


@kernel
def _select_local_state(local: Ints, spacecraft: Floats, t: float, h: float, indices: Ints, slots: Ints) -> int:
    """Write the joint `indices` of an object's local state in a step, and its parameters' `slots`. Return its size."""
    size, inputs = ORBIT, force_inputs(spacecraft)
    for a in range(ORBIT):
        indices[a] = local[a]
    for slot in range(local.size - ORBIT):
        index = local[ORBIT + slot]
        if index >= 0 and (slot < inputs or acts_within(spacecraft, (slot - inputs) // BURN_ERRORS, t, h)):
            indices[size] = index
            slots[size - ORBIT] = slot
            size += 1
    return size


@kernel
def noise_level(dynamics: JointDynamics, i: int, source: int, t: float) -> float:
    """Return the root of the spectral density of one of object i's sources of noise, in the space weather at `t`."""
    storm_ap, forecast_factor = dynamics.storms[source, 0], dynamics.storms[source, 1]
    level: float = dynamics.noise[i, source]
    if storm_ap == math.inf and forecast_factor == 0:
        return level
    return level * math.sqrt(storm_factor(dynamics.env.activity, t, storm_ap, forecast_factor))


@kernel
def _has_noise(levels: Floats) -> bool:
    for level in levels:  # noqa: SIM110  (numba has no generator expressions)
        if level != 0:
            return True
    return False


@kernel
def take_step(dynamics: JointDynamics, state: Floats, t: float, goal: float, step: Step) -> tuple[float, int, int]:
    """Move `state` (n,) in place from `t` toward `goal`, as far as one step may go, and fill `step`.

    Return the new time, a status of `step_control` and the object that it concerns.
    """
    count = len(dynamics.local)
    longest = math.inf
    for i in range(count):
        orbit = state[ORBIT * i : ORBIT * (i + 1)]
        status = orbit_status(dynamics.env, t, orbit)
        if status != OK:
            return t, status, i
        longest = min(longest, longest_step(dynamics.env, orbit))
        for index in dynamics.local[i, ORBIT : first_burn_error(dynamics)]:
            if index >= 0 and dynamics.rate[index] > 0:
                longest = min(longest, 1 / dynamics.rate[index])
    for source in range(len(step.weights)):
        if 0 < dynamics.correlation_length[source] < math.inf:
            longest = min(longest, spatial_correlation.longest_step(state, count, dynamics.correlation_length[source]))
    pieces = 1 if dynamics.one_step else math.ceil(abs(goal - t) / longest)
    end = t + (goal - t) / pieces if pieces > 1 else goal
    h = end - t

    before = state[: ORBIT * count].copy()
    history = np.zeros((input_count(dynamics.spacecraft[0]), HISTORY))
    slots = np.empty(len(history), np.int64)
    for i in range(count):
        step.sizes[i] = _select_local_state(dynamics.local[i], dynamics.spacecraft[i], t, h, step.indices[i], slots)
        history.fill(0.0)
        for a in range(ORBIT, step.sizes[i]):
            index, slot = step.indices[i, a], slots[a - ORBIT]
            history[slot, LEVEL] = dynamics.mean[index]
            history[slot, EXCESS] = state[index] - dynamics.mean[index]
            history[slot, RATE] = dynamics.rate[index]
        orbit, response = state[ORBIT * i : ORBIT * (i + 1)], step.responses[i]
        if not _has_noise(dynamics.noise[i]):  # its response stays zero, as `blank_step` made it
            response = response[:0]
        local_slots = slots[: step.sizes[i] - ORBIT]
        status = propagate_interval(
            dynamics.env, dynamics.spacecraft[i], history, t, h, orbit, local_slots, step.stms[i], response
        )
        if status != OK:
            return t + h, status, i
        if response.size:
            for source in range(len(dynamics.storms)):
                level = noise_level(dynamics, i, source, t + h / 2)
                for row in range(response.shape[0]):
                    for column in range(source * TERMS, (source + 1) * TERMS):
                        response[row, column] *= level
    for source in range(len(step.weights)):
        length = dynamics.correlation_length[source]
        if 0 < length < math.inf:
            spatial_correlation.correlate(before, state, h, length, step.responses, source, step.weights[source])

    for index in range(ORBIT * count, state.size):
        if dynamics.rate[index] > 0:
            step.decay[index] = math.exp(-dynamics.rate[index] * abs(h))
            state[index] = dynamics.mean[index] + step.decay[index] * (state[index] - dynamics.mean[index])
    return end, OK, 0


@kernel
def propagate_mean(
    dynamics: JointDynamics, state: Floats, t: float, times: Floats, states: Floats
) -> tuple[float, int, int]:
    """Move `state` through `times` in turn, adding each row of `states` to it and writing it back there.

    Return as `take_step` does.
    """
    step = blank_step(dynamics, np.bool_(False))  # numba would compile `blank_step` again for a literal False
    for k in range(times.size):
        while t != times[k]:
            t, status, culprit = take_step(dynamics, state, t, times[k], step)
            if status != OK:
                return t, status, culprit
        for i in range(state.size):
            state[i] += states[k, i]
            states[k, i] = state[i]
    return t, OK, 0
