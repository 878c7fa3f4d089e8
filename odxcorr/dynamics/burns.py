"""Manoeuvres: impulses, and finite burns, which are a constant acceleration in the RTN axes.

Each burn is a record in its object's packed spacecraft, in order of time. It has three constant parameters: its
execution errors (m/s), which follow the force inputs. A state at the time of an impulse is the one before it.

Times in the kernels are counted from the start `t` of an interval, so that an edge is met exactly.
"""

import math
from dataclasses import dataclass

import numpy as np

from odxcorr._support.arrays import Floats, Ints
from odxcorr._support.kernel import kernel
from odxcorr._support.vectors import ZERO, Vector, dot, plus, put, take
from odxcorr.dynamics.forces.base import FIRST_BURN, FIXED_INPUTS, RTN_ACCELERATION, ForceSums, force_inputs
from odxcorr.dynamics.forces.rtn_acceleration import add_rtn_inputs
from odxcorr.state_layout import ORBIT

BURN_ERRORS = 3  # parameters of each burn
_STOP, _DELTA_V, _AXES, _RECORD = 1, 2, 5, 14  # places in a record, after its start time; and its length
NO_BURN = np.concatenate([[math.inf, math.inf], np.zeros(_RECORD - 2)])  # pads the records of an object with fewer
_BACKWARD_ITERATIONS = 60


@dataclass(frozen=True)
class Burn:
    name: str
    start: float
    duration: float
    change: Floats  # (3,): the planned delta-v, in RTN
    errors: dict[str, float]  # each error's name and sigma: none, or three
    axes: Floats  # (3, 3): each error's direction, in RTN
    avoidance: bool  # the object's `orbit` and `prior` are as they would be without it
    estimated: bool

    @property
    def record(self) -> Floats:
        return np.concatenate([[self.start, self.start + self.duration], self.change, self.axes.ravel()])


@kernel
def input_count(spacecraft: Floats) -> int:
    """Return how many inputs an object has: those of the forces, and the errors of its burns."""
    return force_inputs(spacecraft) + BURN_ERRORS * ((spacecraft.size - FIRST_BURN) // _RECORD)


@kernel
def next_edge(spacecraft: Floats, t: float, elapsed: float, length: float) -> float:
    """Return the first start or end of a burn on the way from `elapsed` to `length`, or else `length`."""
    for at in range(FIRST_BURN, spacecraft.size, _RECORD):
        for edge in (spacecraft[at] - t, spacecraft[at + _STOP] - t):
            if elapsed < edge < length or length < edge < elapsed:
                length = edge
    return length


@kernel
def acts_within(spacecraft: Floats, burn: int, t: float, length: float) -> bool:
    """Tell whether a burn touches the interval, which may run backward."""
    at = FIRST_BURN + burn * _RECORD
    return spacecraft[at] - t <= max(0.0, length) and spacecraft[at + _STOP] - t >= min(0.0, length)


@kernel
def finite_burn_at(spacecraft: Floats, t: float, elapsed: float) -> int:
    """Return the number of the finite burn that is under way, or -1."""
    for at in range(FIRST_BURN, spacecraft.size, _RECORD):
        if spacecraft[at] - t < elapsed < spacecraft[at + _STOP] - t:
            return (at - FIRST_BURN) // _RECORD
    return -1


@kernel
def impulse_at(spacecraft: Floats, t: float, elapsed: float) -> int:
    """Return the number of the impulse at exactly this time, or -1."""
    for at in range(FIRST_BURN, spacecraft.size, _RECORD):
        if spacecraft[at] == spacecraft[at + _STOP] and spacecraft[at] - t == elapsed:
            return (at - FIRST_BURN) // _RECORD
    return -1


@kernel
def add_thrust(spacecraft: Floats, burn: int, errors: Vector, inputs: Floats) -> None:
    """Add a burn with its errors to the RTN `inputs` (k, inputs): as an acceleration, or an impulse as a delta-v."""
    at = FIRST_BURN + burn * _RECORD
    duration = spacecraft[at + _STOP] - spacecraft[at]
    delta_v = take(spacecraft, at + _DELTA_V)
    for j in range(BURN_ERRORS):
        delta_v = plus(delta_v, errors[j], take(spacecraft, at + _AXES + 3 * j))
    for k in range(len(inputs)):
        put(
            inputs[k],
            RTN_ACCELERATION,
            plus(take(inputs[k], RTN_ACCELERATION), 1 / duration if duration > 0 else 1.0, delta_v),
        )


@kernel
def error_axis(spacecraft: Floats, burn: int, slot: int) -> Vector:
    """Return the RTN thrust of a burn for each unit of the input `slot`: zero unless that is one of its errors."""
    error = slot - force_inputs(spacecraft) - BURN_ERRORS * burn
    if burn < 0 or not 0 <= error < BURN_ERRORS:
        return ZERO
    at = FIRST_BURN + burn * _RECORD
    duration = spacecraft[at + _STOP] - spacecraft[at]
    return plus(ZERO, 1 / duration if duration > 0 else 1.0, take(spacecraft, at + _AXES + 3 * error))


@kernel
def apply_impulse(
    spacecraft: Floats, burn: int, errors: Vector, forward: bool, state: Floats, slots: Ints, stm: Floats
) -> None:
    """Apply an impulse to the state and its STM in place, or take it back. See `propagate_interval` for the STM.

    Its axes are those of the state before it, so going backward has to find that state by fixed-point iteration.
    """
    inputs = np.zeros((1, FIXED_INPUTS))
    add_thrust(spacecraft, burn, errors, inputs)
    columns = ORBIT + slots.size if stm.size else 0
    sign = 1.0 if forward else -1.0
    velocity, first_stm = take(state, 3), stm.copy()
    for _ in range(1 if forward else _BACKWARD_ITERATIONS):
        delta_v = ForceSums(np.zeros((1, 3)), np.zeros((1, 3, ORBIT)), np.zeros((1, 3, FIXED_INPUTS)))
        add_rtn_inputs(state.reshape(1, ORBIT), inputs, delta_v)
        put(state, 3, plus(velocity, sign, take(delta_v.acceleration[0], 0)))
        for c in range(columns):
            axis = error_axis(spacecraft, burn, slots[c - ORBIT]) if c >= ORBIT else ZERO
            by_position = stm[0, c], stm[1, c], stm[2, c]
            by_velocity = stm[3, c], stm[4, c], stm[5, c]
            for i in range(3):
                partials = delta_v.by_state[0, i]
                change = dot(take(partials, 0), by_position) + dot(take(partials, 3), by_velocity)
                change += dot(take(delta_v.by_input[0, i], RTN_ACCELERATION), axis)
                stm[3 + i, c] = first_stm[3 + i, c] + sign * change
