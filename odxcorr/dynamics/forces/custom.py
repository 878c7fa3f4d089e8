"""The forces that the user writes in Python, which `dynamics.custom_force` evaluates.

The request holds the object's `CUSTOM` number and the number of points, and then for each point its time, state,
rotation to ITRF, Sun and force inputs. The reply (points, 3, 1 + 6 + inputs) holds the acceleration and its partials.
"""

import numpy as np

from odxcorr._support.arrays import Floats
from odxcorr._support.callback import call_python
from odxcorr._support.kernel import kernel
from odxcorr.dynamics.forces.base import CUSTOM, CollocationPoints, Environment, Force, ForceSums
from odxcorr.state_layout import ORBIT

_STATE, _ROTATION, _SUN, _INPUTS = 1, 7, 16, 19  # places in a point's part of the request


@kernel
def add(env: Environment, spacecraft: Floats, points: CollocationPoints, sums: ForceSums) -> None:
    if spacecraft[CUSTOM] == 0:
        return
    count, inputs = points.inputs.shape
    request, reply = np.empty(2 + count * (_INPUTS + inputs)), np.empty((count, 3, 1 + ORBIT + inputs))
    request[0], request[1] = spacecraft[CUSTOM], count
    for k in range(count):
        at = 2 + k * (_INPUTS + inputs)
        request[at] = points.times[k]
        for i in range(ORBIT):
            request[at + _STATE + i] = points.states[k, i]
        for i in range(3):
            request[at + _SUN + i] = points.suns[k, i]
            for j in range(3):
                request[at + _ROTATION + 3 * i + j] = points.rotations[k, i, j]
        for slot in range(inputs):
            request[at + _INPUTS + slot] = points.inputs[k, slot]
    call_python(env.custom_forces, request, reply)
    for k in range(count):
        for i in range(3):
            sums.acceleration[k, i] += reply[k, i, 0]
            for j in range(ORBIT):
                sums.by_state[k, i, j] += reply[k, i, 1 + j]
            for slot in range(inputs):
                sums.by_input[k, i, slot] += reply[k, i, 1 + ORBIT + slot]


CUSTOM_FORCES = Force("custom", add)
