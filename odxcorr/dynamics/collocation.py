"""One step of the equations of motion by Gauss-Legendre collocation: eight points, and order 16.

Over a step h from (r0, v0), the acceleration is taken as the polynomial through its values a_j at the Gauss points
t + c_j h. Integrating that once and twice gives the implicit Runge-Kutta-Nystrom equations

    v_k = v0 + h sum_j A_kj a_j,    r_k = r0 + c_k h v0 + h^2 sum_j B_kj a_j,    a_j = a(t + c_j h, r_j, v_j)

where A_kj and B_kj are the first and second integrals, from 0 to c_k, of the j-th Lagrange polynomial. The row for
c = 1 gives the end of the step. See Hairer, Lubich and Wanner (2006), Geometric Numerical Integration, section II.1.

The equations are first solved with J2 alone, which puts the points within metres. The full forces are then evaluated
once, and their gradient, which the STM needs anyway, carries them the rest of the way.
"""

import numpy as np
from numpy.polynomial import legendre

from odxcorr._support.arrays import Floats
from odxcorr._support.kernel import kernel
from odxcorr._support.lanes import LANES, Lanes, load, spread
from odxcorr._support.vectors import norm, put, take, unit
from odxcorr.dynamics.forces.base import CollocationPoints, Environment, ForceSums
from odxcorr.dynamics.forces.third_body import add_point_mass_gradient
from odxcorr.dynamics.forces.total import make_points, perturbations
from odxcorr.dynamics.j2 import j2_gravity
from odxcorr.dynamics.kepler import f_and_g_position
from odxcorr.state_layout import ORBIT

POINTS = LANES  # eight
_LINEAR_RANGE = 3e-6  # how far, as a part of the radius, a point may move before the forces are evaluated again
_MOST_EVALUATIONS = 6  # of the full forces in one step
_MOST_CORRECTIONS = 12  # fixed-point iterations on the linearised forces


def _tableau() -> tuple[Floats, Floats, Floats]:
    """Return c (POINTS + 1,), which is the Gauss points in (0, 1) followed by 1, and A and B (POINTS + 1, POINTS)."""
    x = legendre.leggauss(POINTS)[0]
    lagrange = np.linalg.inv(legendre.legvander(x, POINTS - 1))
    ends = np.append(x, 1.0)
    once, twice = (legendre.legval(ends, legendre.legint(lagrange, m, lbnd=-1, scl=0.5)).T.copy() for m in (1, 2))
    return (ends + 1) / 2, once, twice


FRACTIONS, _FIRST_INTEGRAL, _SECOND_INTEGRAL = _tableau()
WEIGHTS = _FIRST_INTEGRAL[POINTS].copy()  # of Gauss's quadrature on (0, 1)
_END_WEIGHTS = _SECOND_INTEGRAL[POINTS].copy()
_A_COLUMNS, _B_COLUMNS = _FIRST_INTEGRAL[:POINTS].T.copy(), _SECOND_INTEGRAL[:POINTS].T.copy()
_GAUSS_POINTS = FRACTIONS[None, :POINTS].copy()


@kernel
def motion_at_points(position: float, velocity: float, h: float, acceleration: Floats, i: int) -> tuple[Lanes, Lanes]:
    """Return r_k and v_k of one coordinate, from their first values and row `i` of `acceleration` (any, POINTS)."""
    once = twice = spread(0.0)
    for j in range(POINTS):
        once = once + acceleration[i, j] * load(_A_COLUMNS, j)
        twice = twice + acceleration[i, j] * load(_B_COLUMNS, j)
    return position + h * (velocity * load(_GAUSS_POINTS, 0) + h * twice), velocity + h * once


@kernel
def motion_at_end(position: float, velocity: float, h: float, acceleration: Floats, i: int) -> tuple[float, float]:
    """Return the same at the end of the step."""
    once = twice = 0.0
    for j in range(POINTS):
        once += WEIGHTS[j] * acceleration[i, j]
        twice += _END_WEIGHTS[j] * acceleration[i, j]
    return position + h * (velocity + h * twice), velocity + h * once


@kernel
def _integrate(state: Floats, h: float, acceleration: Floats, path: Floats) -> float:
    """Write the states at the points and the end into `path`; return the largest change of a coordinate."""
    change = 0.0
    for i in range(3):
        positions, velocities = motion_at_points(state[i], state[3 + i], h, acceleration, i)
        for k in range(POINTS):
            change = max(change, abs(positions[k] - path[k, i]))
            path[k, i], path[k, 3 + i] = positions[k], velocities[k]
        position, velocity = motion_at_end(state[i], state[3 + i], h, acceleration, i)
        change = max(change, abs(position - path[POINTS, i]))
        path[POINTS, i], path[POINTS, 3 + i] = position, velocity
    return change


@kernel
def _first_guess(env: Environment, points: CollocationPoints, state: Floats, h: float, path: Floats) -> None:
    """Fill `path` from the two-body series, improved by two iterations under J2."""
    mu, oblateness = env.gravity.mu, env.gravity.j2 * env.gravity.radius**2
    pole = unit(take(points.spins[0], 0))
    acceleration = np.empty((3, POINTS))
    for k in range(POINTS):
        put(path[k], 0, f_and_g_position(take(state, 0), take(state, 3), h * FRACTIONS[k], mu))
    for _ in range(2):
        for k in range(POINTS):
            put(acceleration[:, k], 0, j2_gravity(take(path[k], 0), pole, mu, oblateness))
        _integrate(state, h, acceleration, path)


@kernel
def _correct(mu: float, points: CollocationPoints, sums: ForceSums, state: Floats, h: float, path: Floats) -> None:
    """Iterate `path` to convergence, with the exact central term and the perturbations linearised about `points`."""
    acceleration = np.empty((3, POINTS))
    tolerance = 1e-14 * norm(take(state, 0))
    for _ in range(_MOST_CORRECTIONS):
        for k in range(POINTS):
            central = -mu / norm(take(path[k], 0)) ** 3
            for i in range(3):
                perturbation = sums.acceleration[k, i]
                for j in range(ORBIT):
                    perturbation += sums.by_state[k, i, j] * (path[k, j] - points.states[k, j])
                acceleration[i, k] = central * path[k, i] + perturbation
        if _integrate(state, h, acceleration, path) < tolerance:
            break


@kernel
def collocation_step(
    env: Environment, spacecraft: Floats, t: float, h: float, inputs: Floats, state: Floats
) -> ForceSums:
    """Move `state` (6,) from `t` to `t + h` in place, given the force `inputs` (POINTS, inputs).

    Return the partial derivatives of the whole acceleration, central term included, at the points.
    """
    times = np.empty(POINTS)
    for k in range(POINTS):
        times[k] = t + h * FRACTIONS[k]
    points = make_points(env, times, np.empty((POINTS, ORBIT)), inputs)
    path = np.zeros((POINTS + 1, ORBIT))
    _first_guess(env, points, state, h, path)
    linear_range = _LINEAR_RANGE * norm(take(state, 0))
    evaluations = 0
    while True:
        for k in range(POINTS):
            for i in range(ORBIT):
                points.states[k, i] = path[k, i]
        sums = perturbations(env, spacecraft, points)
        evaluations += 1
        _correct(env.gravity.mu, points, sums, state, h, path)
        moved = 0.0
        for i in range(3):
            moved = max(moved, abs(path[POINTS - 1, i] - points.states[POINTS - 1, i]))
        if moved < linear_range or evaluations == _MOST_EVALUATIONS:
            break
    for k in range(POINTS):
        add_point_mass_gradient(env.gravity.mu, take(path[k], 0), sums.by_state[k])
    for i in range(ORBIT):
        state[i] = path[POINTS, i]
    return sums
