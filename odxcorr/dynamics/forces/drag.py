"""Drag on a sphere, in air that turns with the Earth.

    a = -rho B |w| w (1 + drag error) (1 + density error) / 2,    w = v - omega x r

B is the drag coefficient times area over mass (Montenbruck and Gill 2000, Satellite Orbits, section 3.5). The
density error may depend on the place: see `dynamics.density_error`.
"""

import numpy as np

from odxcorr._support.arrays import Floats
from odxcorr._support.kernel import kernel
from odxcorr._support.vectors import ZERO, basis_vector, cross, minus, norm, plus, rotate, rotate_back, take
from odxcorr.dynamics.density_error import CHANGING, COMPONENTS, SHAPES, relative_error
from odxcorr.dynamics.forces.base import (
    BALLISTIC,
    DENSITY,
    DRAG,
    FIXED_INPUTS,
    HAS_COMPONENTS,
    CollocationPoints,
    Environment,
    Force,
    ForceSums,
)
from odxcorr.earth.atmosphere import VACUUM, density


@kernel
def add(env: Environment, spacecraft: Floats, points: CollocationPoints, sums: ForceSums) -> None:
    ballistic = spacecraft[BALLISTIC]
    if env.air.kind == VACUUM or ballistic <= 0:
        return
    for k in range(points.times.size):
        position, spin = take(points.states[k], 0), take(points.spins[k], 0)
        rho, log_gradient = density(env.air, points.times[k], rotate(points.rotations[k], position))
        log_gradient = rotate_back(points.rotations[k], log_gradient)
        air_velocity = minus(take(points.states[k], 3), cross(spin, position))  # of the object, through the air
        speed = norm(air_velocity) + 1e-12
        drag_scale, density_scale = 1 + points.inputs[k, DRAG], 1 + points.inputs[k, DENSITY]
        nominal = -0.5 * rho * ballistic * speed
        error_gradient = ZERO
        if spacecraft[HAS_COMPONENTS]:
            coefficients, shapes = points.inputs[k, FIXED_INPUTS:], np.empty(SHAPES)
            pole, sun = take(points.rotations[k, 2], 0), take(points.suns[k], 0)
            error, error_gradient = relative_error(position, pole, sun, coefficients, shapes)
            density_scale += error
            for i in range(3):
                for c in range(COMPONENTS):
                    shape = shapes[c if c < SHAPES else c - CHANGING]
                    sums.by_input[k, i, FIXED_INPUTS + c] += nominal * drag_scale * shape * air_velocity[i]
        factor = nominal * drag_scale * density_scale
        for i in range(3):
            sums.acceleration[k, i] += factor * air_velocity[i]
            sums.by_input[k, i, DRAG] += nominal * density_scale * air_velocity[i]
            sums.by_input[k, i, DENSITY] += nominal * drag_scale * air_velocity[i]
            by_velocity = plus(basis_vector(i), air_velocity[i] / speed**2, air_velocity)
            by_position = cross(spin, by_velocity)
            for j in range(3):
                sums.by_state[k, i, j] += factor * (air_velocity[i] * log_gradient[j] + by_position[j])
                sums.by_state[k, i, j] += nominal * drag_scale * air_velocity[i] * error_gradient[j]
                sums.by_state[k, i, 3 + j] += factor * by_velocity[j]


ATMOSPHERIC_DRAG = Force("drag", add)
