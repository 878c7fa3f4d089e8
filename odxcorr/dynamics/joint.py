"""One step of the joint state: every orbit, and every Gauss-Markov parameter."""

import math
from typing import NamedTuple

import numpy as np

from odxcorr.arrays import Floats, Ints
from odxcorr.dynamics import mixing
from odxcorr.dynamics.burns import input_count
from odxcorr.dynamics.forces.nodes import Environment
from odxcorr.dynamics.leg import DRIVE, EXCESS, LEVEL, RATE, TERMS, fly
from odxcorr.dynamics.stepping import FINE, check, longest_step
from odxcorr.kernel import kernel


class Motion(NamedTuple):
    """How the joint state moves. An object's *local* state is its orbit, then its p force inputs."""

    env: Environment
    bodies: Floats  # (objects, any), see `forces.total` and `burns`
    local: Ints  # (objects, 6 + p): where each local state lies in the joint one, or -1
    noise: Floats  # (objects, 3 + p): the root of each white noise's density, in the order of `leg.fly`
    reach: Floats  # (3 + p,): over what distance objects feel the same noise; zero if never, infinite if always
    mean: Floats  # (n,), and the next two: each parameter's Gauss-Markov model; zero for the orbits
    sigma: Floats
    rate: Floats


class Step(NamedTuple):
    """The linearised step. With no room in `transitions` and `responses`, only the state moves."""

    transitions: Floats  # (objects, 6 + p, 6 + p)
    responses: Floats  # (objects, 6 + p, (3 + p) TERMS): roots of the local process noise
    decay: Floats  # (n,)
    weights: Floats  # (3 + p, TERMS, objects, objects): see `mixing`; empty unless a noise has a finite reach


@kernel
def blank_step(motion: Motion, linearised: bool) -> Step:
    count, size = motion.local.shape[0], motion.local.shape[1] * linearised
    responses, mixed = np.zeros((count, size, motion.reach.size * TERMS)), 0
    for reach in motion.reach:
        mixed = motion.reach.size if linearised and 0 < reach < math.inf else mixed
    weights = np.zeros((mixed, TERMS, count, count))
    return Step(np.zeros((count, size, size)), responses, np.ones(motion.mean.size), weights)


@kernel
def take_step(motion: Motion, state: Floats, t: float, goal: float, step: Step) -> tuple[float, int, int]:
    """Move `state` in place from `t` toward `goal`, as far as one step may go, and fill `step`.

    Return the new time, a status of `stepping` and the object that it concerns.
    """
    count, size = motion.local.shape
    longest = math.inf
    for i in range(count):
        status = check(motion.env, t, state[6 * i : 6 * i + 6])
        if status != FINE:
            return t, status, i
        longest = min(longest, longest_step(motion.env, state[6 * i : 6 * i + 6]))
        for index in motion.local[i, 6:]:
            if index >= 0 and motion.rate[index] > 0:
                longest = min(longest, 1 / motion.rate[index])
    for source in range(len(step.weights)):
        if 0 < motion.reach[source] < math.inf:
            longest = min(longest, mixing.longest_step(state, count, motion.reach[source]))
    before = state.copy()
    pieces = math.ceil(abs(goal - t) / longest)
    end = t + (goal - t) / pieces if pieces > 1 else goal
    h, drive = end - t, np.zeros((input_count(motion.bodies[0]), DRIVE))
    for i in range(count):
        for p in range(size - 6):
            index = motion.local[i, 6 + p]
            drive[p, LEVEL] = motion.mean[index] if index >= 0 else 0.0
            drive[p, EXCESS] = state[index] - motion.mean[index] if index >= 0 else 0.0
            drive[p, RATE] = motion.rate[index] if index >= 0 else 0.0
        response = step.responses[i]
        status = fly(motion.env, motion.bodies[i], drive, t, h, state[6 * i : 6 * i + 6], step.transitions[i], response)
        if status != FINE:
            return t + h, status, i
        for row in range(response.shape[0]):
            for column in range(response.shape[1]):
                response[row, column] *= motion.noise[i, column // TERMS]
    for source in range(len(step.weights)):
        if 0 < motion.reach[source] < math.inf:
            mixing.mix(before, state, h, motion.reach[source], step.responses, source * TERMS, step.weights[source])
    for index in range(6 * count, state.size):
        if motion.rate[index] > 0:
            step.decay[index] = math.exp(-motion.rate[index] * abs(h))
            state[index] = motion.mean[index] + step.decay[index] * (state[index] - motion.mean[index])
    return end, FINE, 0


@kernel
def coast(motion: Motion, state: Floats, t: float, times: Floats, states: Floats) -> tuple[float, int, int]:
    """Move `state` through `times` in turn, adding each row of `states` to it and writing it back there.

    Return as `take_step` does.
    """
    step = blank_step(motion, times.size < 0)
    for k in range(times.size):
        while t != times[k]:
            t, status, culprit = take_step(motion, state, t, times[k], step)
            if status != FINE:
                return t, status, culprit
        for i in range(state.size):
            states[k, i] = state[i] = state[i] + states[k, i]
    return t, FINE, 0
