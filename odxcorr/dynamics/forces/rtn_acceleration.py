"""An acceleration given in the object's radial, transverse and normal (RTN) axes.

It carries the empirical accelerations, a simulation's white acceleration noise, and the thrust of burns.
"""

from odxcorr._support.arrays import Floats
from odxcorr._support.kernel import kernel
from odxcorr._support.vectors import cross, dot, norm, plus, scale, take, unit
from odxcorr.dynamics.forces.base import RTN_ACCELERATION, CollocationPoints, Environment, Force, ForceSums


@kernel
def add_rtn_inputs(states: Floats, inputs: Floats, sums: ForceSums) -> None:
    """Add the RTN vector among the `inputs` (k, inputs), resolved in GCRF at `states` (k, 6), with its partials."""
    for k in range(len(states)):
        position, velocity = take(states[k], 0), take(states[k], 3)
        radial, normal = unit(position), unit(cross(position, velocity))
        transverse = cross(normal, radial)
        for i in range(3):
            sums.by_input[k, i, RTN_ACCELERATION] = radial[i]
            sums.by_input[k, i, RTN_ACCELERATION + 1] = transverse[i]
            sums.by_input[k, i, RTN_ACCELERATION + 2] = normal[i]
        r, t, n = take(inputs[k], RTN_ACCELERATION)
        if r == 0 and t == 0 and n == 0:
            continue
        acceleration = plus(plus(scale(r, radial), t, transverse), n, normal)
        # The axes turn about N with a transverse step, about T with a normal step, and about R with a normal velocity.
        distance, transverse_speed = norm(position), dot(velocity, transverse)
        about_r = cross(radial, acceleration)
        about_t = cross(transverse, acceleration)
        about_n = cross(normal, acceleration)
        by_normal = plus(about_t, dot(velocity, radial) / transverse_speed, about_r)
        for i in range(3):
            sums.acceleration[k, i] += acceleration[i]
            for j in range(3):
                sums.by_state[k, i, j] += (about_n[i] * transverse[j] - by_normal[i] * normal[j]) / distance
                sums.by_state[k, i, 3 + j] += about_r[i] * normal[j] / transverse_speed


@kernel
def add(env: Environment, spacecraft: Floats, points: CollocationPoints, sums: ForceSums) -> None:
    add_rtn_inputs(points.states, points.inputs, sums)


ACCELERATION_IN_RTN = Force("rtn_acceleration", add)
