"""The state transition matrix (STM): the variational equations over one collocation step.

Let Y = d(r, v) / d(r0, v0, p), of shape (6, 6 + p): the orbit's STM beside its sensitivity to p parameters. Then

    d2 Y_r / dt2 = (da/dr) Y_r + (da/dv) Y_v + [0, da/dp],    Y_v = d Y_r / dt

(Montenbruck and Gill 2000, Satellite Orbits, section 7.2). These are collocated at the same points as the orbit, so
the result is the derivative of the very step that the orbit took.
"""

import math

import numpy as np

from odxcorr._support.arrays import Floats
from odxcorr._support.kernel import kernel
from odxcorr._support.lanes import load, spread, store
from odxcorr.dynamics.collocation import POINTS, motion_at_end, motion_at_points
from odxcorr.state_layout import ORBIT

_TOLERANCE = 1e-11  # relative
_LOWEST_ORDER, _HIGHEST_ORDER = 6, 30  # in the step's length


@kernel
def integrate_stm(by_state: Floats, by_parameter: Floats, h: float, start: Floats) -> Floats:
    """Return Y (POINTS + 1, 6, 6 + p) at the points and the end of a step, from the first 6 + p columns of `start`.

    `by_state` (POINTS, 3, 6) and `by_parameter` (POINTS, 3, p) are the acceleration's partials at the points.
    The equations are linear, and are solved by Picard's iteration.
    """
    width = ORBIT + by_parameter.shape[2]
    y = np.empty((POINTS + 1, ORBIT, width))
    partials = np.empty((3 * width, POINTS))  # row 3 c + i is that of acceleration i by local state c
    for k in range(POINTS):
        for i in range(3):
            for c in range(ORBIT):
                partials[3 * c + i, k] = by_state[k, i, c]
            for c in range(ORBIT, width):
                partials[3 * c + i, k] = by_parameter[k, i, c - ORBIT]
    accelerations = np.zeros((3 * width, POINTS))  # of Y_r, in the same order
    for _ in range(_iterations(by_state[0], h)):
        for c in range(width):
            along_x = along_y = along_z = spread(0.0)
            if c >= ORBIT:
                along_x, along_y, along_z = load(partials, 3 * c), load(partials, 3 * c + 1), load(partials, 3 * c + 2)
            for j in range(3):
                r, v = motion_at_points(start[j, c], start[3 + j, c], h, accelerations, 3 * c + j)
                by_r, by_v = 3 * j, 3 * (3 + j)
                along_x = along_x + load(partials, by_r) * r + load(partials, by_v) * v
                along_y = along_y + load(partials, by_r + 1) * r + load(partials, by_v + 1) * v
                along_z = along_z + load(partials, by_r + 2) * r + load(partials, by_v + 2) * v
            store(accelerations, 3 * c, along_x)
            store(accelerations, 3 * c + 1, along_y)
            store(accelerations, 3 * c + 2, along_z)
    for c in range(width):
        for i in range(3):
            r, v = motion_at_points(start[i, c], start[3 + i, c], h, accelerations, 3 * c + i)
            for k in range(POINTS):
                y[k, i, c], y[k, 3 + i, c] = r[k], v[k]
            end = motion_at_end(start[i, c], start[3 + i, c], h, accelerations, 3 * c + i)
            y[POINTS, i, c], y[POINTS, 3 + i, c] = end
    return y


@kernel
def _iterations(by_state: Floats, h: float) -> int:
    """Return how many iterations are needed. Each adds one term of a cosine's series in the gravity gradient."""
    gradient_squared = 0.0
    for i in range(3):
        for j in range(3):
            gradient_squared += by_state[i, j] ** 2
    stiffness = math.sqrt(gradient_squared) * h * h
    error = 1.0
    order = 0
    while order < _LOWEST_ORDER or (error > _TOLERANCE and order <= _HIGHEST_ORDER):  # NaN ends it too
        order += 2
        error *= stiffness / (order * (order - 1))
    return order // 2
