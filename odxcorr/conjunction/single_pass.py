"""Pc of an encounter that is one brief pass, for a small part of what the curved 3D integral costs.

The relative state is linearised about the peak overlap point at the time when the collision rate peaks. If the pair
then moved straight, at the velocity of that most probable collision and with a constant covariance, the rate's
integral would be the 2D Pc in the plane normal to that velocity. That is tested over the whole window: at each time,
either a bound shows that the objects are too far apart to count, or their Mahalanobis distance is found as
`rate_integral` finds it, and must be that of the straight pass. That distance hides a bend in or near the sphere,
so there the orbits must also be nearly straight over the length of the pass, which is kilometres if they meet head-on.
"""

import math

import numpy as np

from odxcorr._support.arrays import Floats
from odxcorr._support.kernel import kernel
from odxcorr._support.vectors import Vector, dot, minus, norm, take
from odxcorr.conjunction.encounter_plane import project
from odxcorr.conjunction.pc2d_integral import disc_probability
from odxcorr.conjunction.peak_overlap import UNDERFLOW, empty_gaussians, linearize_into
from odxcorr.conjunction.principal_axes import most_probable_point, to_principal_axes, whiten
from odxcorr.conjunction.rate_integral import NEGLIGIBLE
from odxcorr.dynamics.equinoctial import Pair, semi_major_axis, state_at

_BRIEF = 0.03  # rad of an orbit, within which the pass must lie about closest approach
_LONGEST_STEP = 2 * math.pi / 128  # rad of an orbit, between two times at which the pass is tested
_MISMATCH = 0.002  # of the peak's density, by which the straight pass may be off at any time
_VELOCITY_SIGMA = 0.05  # of the relative speed, at most. The rate errs by less than the square of this
_SETTLED = 0.1  # of the peak's width
_CLEAR = 4.0  # a squared Mahalanobis distance from the sphere, beyond which a bend shows in that distance
_SAG = 0.01  # of the smaller sigma in the encounter plane, by which an orbit may bend during a closer pass


def single_pass_pc(pairs: Pair, radius: Floats, window: Floats) -> Floats:
    """Return Pc (b,) within `window` seconds of each of b `pairs`, or NaN where that is not one straight pass."""
    states, root = np.zeros((radius.size, 2, 6)), np.zeros((radius.size, 12, 12))  # the first object is the origin
    sag = np.zeros(radius.size)
    distance = _find_passes(pairs, radius, window, states, root, sag)
    pc = np.where(distance >= UNDERFLOW, 0.0, np.nan)
    near = distance < UNDERFLOW
    plane = project(states[near], root[near])
    straight = (distance[near] > _CLEAR) | (sag[near] < _SAG * plane.sigma_minor)
    pc[near] = np.where(straight, disc_probability(*plane, radius[near]), np.nan)
    return pc


@kernel
def _find_passes(pairs: Pair, radii: Floats, windows: Floats, states: Floats, roots: Floats, sags: Floats) -> Floats:
    """Return each pass's least squared Mahalanobis distance, or NaN. Write the pass as a second object's state.

    Write into `sags` how far an orbit bends away from its tangent over one sigma of the pass.
    """
    distances = np.full(radii.size, np.nan)
    gaussians, no_correction = empty_gaussians(1), np.zeros(6)
    for k in range(radii.size):
        pair, radius = Pair(pairs.elements[k], pairs.axes[k], pairs.root[k], pairs.mu), radii[k]
        mean_motion = max(pair.elements[0], pair.elements[6])
        peak_time, least, width, settled = 0.0, 0.0, 0.0, False
        for _ in range(20):
            gaussians.remote[0], gaussians.converged[0] = False, True
            linearize_into(pair, peak_time, no_correction, radius, True, gaussians, 0)
            least, step, width = _approach(gaussians.mean[0], gaussians.root[0], radius, states[k, 1])
            settled = abs(step) < _SETTLED * width
            if settled or not abs(peak_time + step) * mean_motion < _BRIEF:
                break
            peak_time += step
        speed = norm(take(states[k, 1], 3))
        if not (settled and (abs(peak_time) + 4 * width + radius / speed) * mean_motion < _BRIEF):
            continue
        velocity_variance = 0.0
        for i in range(6):
            for j in range(12):
                roots[k, 6 + i, j] = gaussians.root[0, i, j]
                velocity_variance += gaussians.root[0, i, j] ** 2 if i >= 3 else 0.0
        plain = gaussians.converged[0] and velocity_variance < (_VELOCITY_SIGMA * speed) ** 2
        if (plain or least >= UNDERFLOW) and _holds(
            pair, radius, windows[k], peak_time, width, least, states[k, 1], roots[k, 6:]
        ):
            distances[k] = least
            sags[k] = (speed * width) ** 2 / (2 * norm(_state_and_perigee(pair, 0, peak_time)[0]))
    return distances


@kernel
def _approach(mean: Floats, root: Floats, radius: float, straight: Floats) -> tuple[float, float, float]:
    """Return the squared Mahalanobis distance to the sphere, the time to its least value, and the time for one sigma.

    Write into `straight` (6,) the mean position, and the velocity of the most probable collision.
    """
    state = to_principal_axes(mean, root, radius)
    position = take(state.mean, 0)
    offset = whiten(position, most_probable_point(position, state.sigma, radius), state.sigma)
    velocity = take(state.mean, 3)
    for i in range(6):
        straight[i] = mean[i]
    for j in range(12):
        z = dot(offset, whiten((0.0, 0.0, 0.0), (state.root[0, j], state.root[1, j], state.root[2, j]), state.sigma))
        velocity = minus(velocity, (-z * state.root[3, j], -z * state.root[4, j], -z * state.root[5, j]))
        for i in range(3, 6):
            straight[i] += root[i, j] * z
    rate = whiten((0.0, 0.0, 0.0), velocity, state.sigma)
    return dot(offset, offset), dot(offset, rate) / dot(rate, rate), 1 / norm(rate)


@kernel
def _holds(
    pair: Pair, radius: float, window: float, peak_time: float, width: float, least: float, state: Floats, root: Floats
) -> bool:
    """Tell whether the straight pass of this relative `state` and `root` at `peak_time` is all the window's risk.

    It is tested at growing offsets from the peak, on both sides. Where the distance is not rising, a second peak lies
    beyond.
    """
    cutoff = min(least + NEGLIGIBLE, UNDERFLOW)
    reach = radius + math.sqrt(cutoff) * _sigma_bound(pair, window)
    longest_step = _LONGEST_STEP / max(pair.elements[0], pair.elements[6])
    gaussians, no_correction, moved, unused = empty_gaussians(1), np.zeros(6), state.copy(), np.empty(6)
    for side in (-1.0, 1.0):
        offset = width * (1.25 + math.sqrt(max(least - UNDERFLOW, 0.0)) / 2)
        while side * peak_time + offset < window:
            time, step = peak_time + side * offset, min(0.8 * offset, longest_step)
            apart = _time_apart(pair, time, reach)
            if apart > step / 4:
                offset += apart
                continue
            gaussians.remote[0], gaussians.converged[0] = False, True
            linearize_into(pair, time, no_correction, radius, True, gaussians, 0)
            distance, to_least, _ = _approach(gaussians.mean[0], gaussians.root[0], radius, unused)
            if side * to_least > 0 or (distance < cutoff and (least >= UNDERFLOW or not gaussians.converged[0])):
                return False
            if least < UNDERFLOW and (distance < cutoff or offset < 10 * width):
                for i in range(3):
                    moved[i] = state[i] + side * offset * state[3 + i]
                expected = _approach(moved, root, radius, unused)[0]
                if not abs(math.exp((least - distance) / 2) - math.exp((least - expected) / 2)) < _MISMATCH:
                    return False
            offset += step
    return True


@kernel
def _sigma_bound(pair: Pair, window: float) -> float:
    """Return a bound (m) on the sum of the two position sigmas within `window` seconds of the pair's epoch.

    Each element's sigma is multiplied by a bound on the position's derivative by that element.
    """
    total = 0.0
    for first in (0, 6):
        elements = pair.elements[first : first + 6]
        e = math.hypot(elements[1], elements[2])
        lever = semi_major_axis(elements, pair.mu) * (1 + e) / (1 - e)
        for i, factor in enumerate((window + 1 / elements[0], 2.5, 2.5, 2.0, 2.0, 1.0)):
            variance = 0.0
            for j in range(12):
                variance += pair.root[first + i, j] ** 2
            total += lever * factor * math.sqrt(variance)
    return total


@kernel
def _state_and_perigee(pair: Pair, index: int, time: float) -> tuple[Vector, Vector, float]:
    elements = pair.elements[6 * index : 6 * index + 6]
    a = semi_major_axis(elements, pair.mu)
    position, velocity = state_at(elements, pair.axes[index], time, a)
    return position, velocity, a * (1 - math.hypot(elements[1], elements[2]))


@kernel
def _time_apart(pair: Pair, time: float, reach: float) -> float:
    """Return for how long (s) before and after `time` the nominal orbits surely stay more than `reach` apart.

    At a distance d the relative acceleration is at most w^2 d, with w^2 = 2 mu / perigee^3. So after a time t, the
    relative position has changed by at most d (cosh wt - 1) + v sinh(wt) / w. This solves for that to be d - reach.
    """
    position_1, velocity_1, perigee_1 = _state_and_perigee(pair, 0, time)
    position_2, velocity_2, perigee_2 = _state_and_perigee(pair, 1, time)
    w = math.sqrt(2 * pair.mu / min(perigee_1, perigee_2) ** 3)
    d, drift = norm(minus(position_2, position_1)), norm(minus(velocity_2, velocity_1)) / w
    if d <= reach:
        return 0.0
    limit = 2 * d - reach
    return math.log((limit + math.sqrt(limit**2 - d**2 + drift**2)) / (d + drift)) / w
