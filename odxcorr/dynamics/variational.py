"""One object over one interval: its motion, its STM, and its response to white noise.

The interval is cut into collocation steps, which end at the edges of burns and of the Earth's shadow.

An *input history* (inputs, HISTORY) gives each force input against the time s since the interval's start:

    level + excess exp(-rate |s|) + sum_j series_j L_j

The first two terms are a filter's Gauss-Markov parameter. The last is a simulation's random force, in Legendre
polynomials over the grid cell that holds the interval. The errors of burns are constant.
"""

import math

import numpy as np

from odxcorr._support.arrays import Floats, Ints
from odxcorr._support.kernel import kernel, standalone_kernel
from odxcorr._support.vectors import ZERO, Vector, dot, plus, take
from odxcorr.dynamics import burns
from odxcorr.dynamics.collocation import FRACTIONS, POINTS, collocation_step
from odxcorr.dynamics.forces.base import REFLECTIVE, RTN_ACCELERATION, Environment, force_inputs
from odxcorr.dynamics.process_noise import TERMS, add_to_noise_integral, legendre_terms, write_response
from odxcorr.dynamics.step_control import OK, longest_step, orbit_status, until_shadow_edge
from odxcorr.dynamics.stm import integrate_stm
from odxcorr.state_layout import ORBIT

CELL = 60.0  # s, the fixed grid on which a simulation draws its random forces
LEVEL, EXCESS, RATE, SERIES, HISTORY = 0, 1, 2, 3, 3 + TERMS  # the columns of an input history, and their number


@kernel
def _fill_inputs(
    history: Floats, time_in_cell: float, elapsed: float, h: float, inputs: Floats, decays: Floats
) -> None:
    """Write the force inputs (POINTS, inputs) at the points of a step, and how far each excess has decayed there."""
    for k in range(POINTS):
        since_start = elapsed + h * FRACTIONS[k]
        terms = legendre_terms((time_in_cell + since_start) / CELL)
        for slot in range(inputs.shape[1]):
            if history[slot, RATE] > 0:
                decays[k, slot] = math.exp(-history[slot, RATE] * abs(since_start))
            inputs[k, slot] = history[slot, LEVEL] + history[slot, EXCESS] * decays[k, slot]
            for j in range(TERMS):
                inputs[k, slot] += history[slot, SERIES + j] * terms[j]


@kernel
def _burn_errors(spacecraft: Floats, history: Floats, burn: int) -> Vector:
    """Return a burn's three errors. They are constant, so of the series only the first term counts."""
    first, errors = force_inputs(spacecraft) + burns.BURN_ERRORS * burn, ZERO
    for column in (LEVEL, EXCESS, SERIES):
        errors = plus(errors, 1.0, (history[first, column], history[first + 1, column], history[first + 2, column]))
    return errors


@kernel
def _parameter_partials(spacecraft: Floats, burn: int, slots: Ints, by_input: Floats, decays: Floats) -> Floats:
    """Return the acceleration's partials (POINTS, 3, p) by each parameter's value at the interval's start."""
    partials, inputs = np.empty((POINTS, 3, slots.size)), force_inputs(spacecraft)
    for p in range(slots.size):
        slot = slots[p]
        thrust = burns.error_axis(spacecraft, burn, slot) if slot >= inputs else ZERO
        for k in range(POINTS):
            for i in range(3):
                if slot < inputs:
                    partials[k, i, p] = by_input[k, i, slot] * decays[k, slot]
                else:
                    partials[k, i, p] = dot(take(by_input[k, i], RTN_ACCELERATION), thrust)
    return partials


@standalone_kernel
def propagate_interval(
    env: Environment,
    spacecraft: Floats,
    history: Floats,
    t: float,
    length: float,
    state: Floats,
    slots: Ints,
    stm: Floats,
    response: Floats,
) -> int:
    """Move `state` (6,) from `t` by `length` seconds, in place, and return a status of `step_control`.

    The local state is the orbit, then one parameter for each input in `slots` (p,), which are in rising order.
    Unless `stm` is empty, its first 6 + p columns receive the final orbit's partials by the initial local state.
    Unless `response` is empty, it receives the root of `process_noise`, with a row for each local state but the
    errors of burns, which have no noise. The response needs an interval of at most one `longest_step`.
    """
    input_count = force_inputs(spacecraft)
    inputs, decays = np.empty((POINTS, input_count)), np.ones((POINTS, input_count))
    noise_integral = np.zeros(response.shape)
    noisy = 0  # how many of the parameters feed force inputs
    while noisy < slots.size and slots[noisy] < input_count:
        noisy += 1
    for i in range(len(stm)):
        for j in range(ORBIT + slots.size):
            stm[i, j] = 1.0 if i == j else 0.0
    time_in_cell = t - CELL * math.floor((t + length / 2) / CELL)
    forward = length > 0
    elapsed = 0.0
    while elapsed != length:
        status = orbit_status(env, t + elapsed, state)
        if status != OK:
            return status
        impulse = burns.impulse_at(spacecraft, t, elapsed) if forward else -1
        if impulse >= 0:
            burns.apply_impulse(
                spacecraft, impulse, _burn_errors(spacecraft, history, impulse), forward, state, slots, stm
            )

        edge = burns.next_edge(spacecraft, t, elapsed, length)
        to_edge = edge - elapsed
        h = to_edge / math.ceil(abs(to_edge) / longest_step(env, state) / 1.05)
        if spacecraft[REFLECTIVE] > 0:
            h = until_shadow_edge(env, t + elapsed, state, h)

        _fill_inputs(history, time_in_cell, elapsed, h, inputs, decays)
        burn = burns.finite_burn_at(spacecraft, t, elapsed + h / 2)
        if burn >= 0:
            burns.add_thrust(spacecraft, burn, _burn_errors(spacecraft, history, burn), inputs)
        sums = collocation_step(env, spacecraft, t + elapsed, h, inputs, state)
        if stm.size > 0:
            by_parameter = _parameter_partials(spacecraft, burn, slots, sums.by_input, decays)
            y = integrate_stm(sums.by_state, by_parameter, h, stm)
            for i in range(ORBIT):
                for j in range(ORBIT + slots.size):
                    stm[i, j] = y[POINTS, i, j]
            if response.size > 0:
                add_to_noise_integral(sums.by_input, y, slots[:noisy], decays, elapsed, h, length, noise_integral)
        elapsed = edge if h == to_edge else elapsed + h

        impulse = -1 if forward else burns.impulse_at(spacecraft, t, elapsed)
        if impulse >= 0:
            burns.apply_impulse(
                spacecraft, impulse, _burn_errors(spacecraft, history, impulse), forward, state, slots, stm
            )
    if response.size > 0:
        final_decays = np.empty(noisy)
        for p in range(noisy):
            final_decays[p] = math.exp(-history[slots[p], RATE] * abs(length))
        write_response(stm, final_decays, noise_integral, response)
    return orbit_status(env, t + length, state)
