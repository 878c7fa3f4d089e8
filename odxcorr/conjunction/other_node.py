"""The risk at the opposite node, where two orbits of like period cross again half an orbit before and after TCA.

Two-body motion cannot judge it: in half a low orbit J2 moves the two objects apart by kilometres. A run follows its
filter's prediction, and states from anywhere else are propagated with J2.
"""

from functools import partial

import numpy as np

from odxcorr._support.arrays import Floats
from odxcorr.conjunction.encounter import MIN_RADIUS, Encounters
from odxcorr.conjunction.rate_peaks import find_peaks, orbit_grid, separation
from odxcorr.conjunction.relative_ephemeris import KNOTS_PER_ORBIT, RelativeEphemeris
from odxcorr.dynamics.equinoctial import Pair
from odxcorr.dynamics.j2 import propagate_j2
from odxcorr.earth.constants import EARTH_RADIUS

# The times from TCA that belong to the opposite node, in periods of the faster object. They go past half a period,
# or the end of the search would cut that approach in two.
NEAREST, FURTHEST = 0.375, 0.625
INTERVALS = np.array([[-FURTHEST, -NEAREST], [NEAREST, FURTHEST]])
_NEGLIGIBLE = 100.0  # a squared Mahalanobis distance: a factor of 1e-22
_REACH = 7.0  # times the summed position sigmas. An error that large has a probability of about 1e-11


def other_node_pc(case: Encounters, pair: Pair) -> float:
    """Return the Pc of the two approaches at the opposite node together, for one encounter and its elements."""
    intervals = INTERVALS * case.periods.min()
    radius = max(float(case.radius[0]), MIN_RADIUS)
    segment = case.segments[0] if case.segments else None
    if segment and segment.other_node:
        ephemeris = segment.other_node(segment.cross)
        # The prediction starts at the last data: an approach before that is no risk any more.
        intervals = np.clip(segment.tca + intervals, ephemeris.first, ephemeris.last)
    elif _lowest_perigee(pair) < 0.9 * EARTH_RADIUS:
        return 0.0  # a ballistic arc: there is no second approach
    else:
        grids = [orbit_grid(pair, first, last, KNOTS_PER_ORBIT) for first, last in intervals]
        knots = np.concatenate(grids)
        states, roots = _propagate_j2(case.states[0], case.root[0], knots, case.mu)
        if _is_out_of_reach(states, roots, max(grid[1] - grid[0] for grid in grids) / 2, radius):
            return 0.0
        ephemeris = RelativeEphemeris(knots, states, roots.reshape(knots.size, 12, -1), case.mu)
    intervals = intervals[intervals[:, 0] < intervals[:, 1]]
    if not intervals.size or _is_negligible(ephemeris, radius, intervals):
        return 0.0
    return min(sum(ephemeris.rate_integral(radius, first, last).total for first, last in intervals), 1.0)


def _lowest_perigee(pair: Pair) -> float:
    mean_motion, af, ag = pair.elements.reshape(2, 6).T[:3]
    return float(np.min(np.cbrt(pair.mu / mean_motion**2) * (1 - np.hypot(af, ag))))


def _is_negligible(ephemeris: RelativeEphemeris, radius: float, intervals: Floats) -> bool:
    """Tell whether the objects stay too many sigmas apart for the rate to be worth integrating, as they mostly do."""
    gaussians_at = partial(ephemeris.linearize, radius=radius, at_peak=True)
    grid = np.concatenate([ephemeris.grid(first, last, KNOTS_PER_ORBIT) for first, last in intervals])
    peak_times, _ = find_peaks(gaussians_at, grid, radius)
    distances = separation(gaussians_at(np.append(peak_times, intervals)), radius).mahalanobis_squared
    return bool(distances.min() > _NEGLIGIBLE)


def _is_out_of_reach(states: Floats, roots: Floats, half_step: float, radius: float) -> bool:
    """Tell whether the distance alone rules out a collision within `half_step` seconds of each of k knots.

    `states` are (k, 2, 6) and `roots` (k, 2, 6, any). The relative path is taken as straight about each knot. In 1/128
    of an orbit, gravity bends it by less than 0.3% of its greatest distance.
    """
    position, velocity = np.split(states[:, 1] - states[:, 0], 2, axis=1)
    speed = np.linalg.norm(velocity, axis=1)
    delay = np.clip(-np.sum(position * velocity, axis=1) / (speed**2 + 1e-300), -half_step, half_step)
    least = np.linalg.norm(position + delay[:, None] * velocity, axis=1)
    bend = 0.003 * (np.linalg.norm(position, axis=1) + speed * half_step)
    sigma = np.linalg.norm(roots[:, :, :3], axis=(2, 3)) + half_step * np.linalg.norm(roots[:, :, 3:], axis=(2, 3))
    return bool(np.all(least - bend - radius > _REACH * sigma.sum(axis=1)))


def _propagate_j2(states: Floats, root: Floats, knots: Floats, mu: float) -> tuple[Floats, Floats]:
    """Propagate two states (2, 6) and their joint root (12, k) from time zero to the rising `knots`."""
    knot_states = np.empty((knots.size, 2, 6))
    knot_roots = np.empty((knots.size, 2, 6, root.shape[1]))
    backward, forward = np.flatnonzero(knots < 0)[::-1], np.flatnonzero(knots >= 0)
    for rows in (backward, forward):
        for index, object_root in enumerate(np.split(root, 2)):
            knot_states[rows, index], stm = propagate_j2(states[index], knots[rows], mu)
            knot_roots[rows, index] = stm @ object_root
    return knot_states, knot_roots
