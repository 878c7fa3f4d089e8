"""What a pair's true states show in each step in which it may be close: a minimum of the distance, or only its ends.

A minimum is a root of r.v, for the relative position r and velocity v. It belongs to the step at whose start r.v is
negative and at whose end it is not, so one that falls on a sample is found once.

SGP4's velocity is not quite the derivative of its position. That moves the root by seconds for a pair that drifts at
1 m/s, so a slow pair's v is taken from its positions instead.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from odxcorr._support.arrays import Floats, Ints
from odxcorr._support.kernel import kernel
from odxcorr.conjunction.close_steps import CloseSteps
from odxcorr.conjunction.orbit_source import Orbits
from odxcorr.conjunction.tca import newton_step
from odxcorr.earth.constants import EARTH_MU

Findings = NDArray[Any]
FINDING = np.dtype(
    [
        ("pair", np.int64, 2),
        ("step", np.int64),
        ("enters", bool),  # the pair was not within the miss before this step
        ("is_minimum", bool),
        ("time", float),  # of the minimum, or else of the step's closer end
        ("distance", float),  # at that time
        ("ends", float, 2),  # the distances at the step's start and end
    ]
)

SLOW = 100.0  # m/s
_DIFFERENCE_STEP = 2.0  # s to either side, for the rate of a relative position
_TOLERANCE = 1e-4  # m of relative motion
_INSTANT = 1e-6  # s: a minimum this near to an end of the window is on it


def pair_states(orbits: Orbits, pairs: Ints, times: Floats) -> Floats:
    """Return the states (m, 2, 6) of m pairs, each at its own time."""
    if not times.size:
        return np.empty((0, 2, 6))
    return np.ascontiguousarray(orbits.states_at(pairs.ravel(), np.repeat(times, 2)), float).reshape(-1, 2, 6)


def examine_steps(orbits: Orbits, max_miss: float, close: CloseSteps) -> Findings:
    """Return the steps that hold a minimum within `max_miss`, or in which a stay within it begins, turns or ends."""
    pairs, nodes = np.column_stack([close.first, close.second]), np.column_stack([close.step, close.step + 1])
    times, relative = close.times[nodes], _relative_at_nodes(orbits, pairs, nodes, close.times)
    window = close.times[0], close.times[-1]
    is_edge = np.isnan(relative).any(axis=2) | (nodes == 0) | (nodes == close.times.size - 1)
    _cut_to_states(orbits, pairs, times, relative)
    rates = _position_rates(
        orbits, np.repeat(pairs, 2, axis=0), times.ravel(), relative[..., 3:].reshape(-1, 3), window
    )
    relative[..., 3:] = rates.reshape(-1, 2, 3)
    distances = np.linalg.norm(relative[..., :3], axis=2)
    r_dot_v = np.sum(relative[..., :3] * relative[..., 3:], axis=2)
    closing = r_dot_v < is_edge * [_INSTANT, -_INSTANT] * np.sum(relative[..., 3:] ** 2, axis=2)
    inside = distances <= max_miss

    found = np.zeros(len(pairs), FINDING)
    found["pair"], found["step"], found["ends"] = pairs, close.step, distances
    found["enters"] = is_edge[:, 0] | ~inside[:, 0]
    found["time"] = np.where(distances[:, 1] < distances[:, 0], times[:, 1], times[:, 0])
    found["distance"] = distances.min(axis=1)
    rows = np.flatnonzero(closing[:, 0] & ~closing[:, 1] & ~np.isnan(r_dot_v[:, 1]))
    tca, miss = _refine(orbits, pairs[rows], times[rows], r_dot_v[rows], max_miss, window)
    within = miss <= max_miss
    rows = rows[within]
    found["is_minimum"][rows], found["time"][rows], found["distance"][rows] = True, tca[within], miss[within]
    uneventful = inside.all(axis=1) & (closing[:, 0] == closing[:, 1]) & ~is_edge.any(axis=1)
    return found[(found["distance"] <= max_miss) & ~uneventful]


def _relative_at_nodes(orbits: Orbits, pairs: Ints, nodes: Ints, grid: Floats) -> Floats:
    """Return the relative states (m, 2, 6) at both ends of the steps. Each object is asked once for each time."""
    keys, inverse = np.unique((pairs[:, None, :] * grid.size + nodes[:, :, None]).ravel(), return_inverse=True)
    states = orbits.states_at(keys // grid.size, grid[keys % grid.size])[inverse].reshape(-1, 2, 2, 6)
    return states[:, :, 1] - states[:, :, 0]


def _position_rates(
    orbits: Orbits, pairs: Ints, times: Floats, velocities: Floats, window: tuple[float, float]
) -> Floats:
    """Return relative `velocities` (m, 3), with a central difference for any slow one that disagrees with that."""
    speeds, h = np.linalg.norm(velocities, axis=1), _DIFFERENCE_STEP
    rows = np.flatnonzero((speeds > 0) & (speeds < SLOW) & (window[0] <= times - h) & (times + h <= window[1]))
    early, late = (pair_states(orbits, pairs[rows], times[rows] + offset)[..., :3] for offset in (-h, h))
    differences = np.diff(late - early, axis=1)[:, 0] / (2 * h)
    disagrees = np.linalg.norm(differences - velocities[rows], axis=1) > 1e-6 + 1e-5 * speeds[rows]
    rates = velocities.copy()
    rates[rows[disagrees]] = differences[disagrees]
    return rates


def _cut_to_states(orbits: Orbits, pairs: Ints, times: Floats, relative: Floats) -> None:
    """Where a state is missing at one end of a step, move that end in, by bisection, to where both objects have one."""
    missing = np.isnan(relative[..., 0])
    rows, ends = np.nonzero(missing & ~missing[:, ::-1])
    if not rows.size:
        return
    good, bad = times[rows, 1 - ends], times[rows, ends]
    for _ in range(20):
        middle = (good + bad) / 2
        fails = np.isnan(pair_states(orbits, pairs[rows], middle)).any(axis=(1, 2))
        good, bad = np.where(fails, good, middle), np.where(fails, middle, bad)
    states = pair_states(orbits, pairs[rows], good)
    times[rows, ends], relative[rows, ends] = good, states[:, 1] - states[:, 0]


def _refine(
    orbits: Orbits, pairs: Ints, brackets: Floats, r_dot_v: Floats, max_miss: float, window: tuple[float, float]
) -> tuple[Floats, Floats]:
    """Return the time and the distance of the minimum in each bracket. One far beyond `max_miss` is left rough."""
    fall = r_dot_v[:, 0] - r_dot_v[:, 1]
    secant = np.clip(np.divide(r_dot_v[:, 0], fall, out=np.zeros_like(fall), where=fall < 0), 0, 1)
    trials = np.minimum(brackets[:, 0] + secant * (brackets[:, 1] - brackets[:, 0]), brackets[:, 1])
    tca, miss, rows = np.empty(len(pairs)), np.empty(len(pairs)), np.arange(len(pairs))
    limits, brackets = brackets, brackets + np.array([-1e-3, 1e-3])  # so that a root on an end is not stepped away from
    for _ in range(60):
        if not rows.size:
            break
        states, moved = pair_states(orbits, pairs[rows], trials), np.empty(rows.size)
        tca[rows], miss[rows] = trials, np.linalg.norm(states[:, 1, :3] - states[:, 0, :3], axis=1)
        rates = _position_rates(orbits, pairs[rows], trials, states[:, 1, 3:] - states[:, 0, 3:], window)
        _newton_steps(states, rates, trials, brackets, moved)
        trials = np.clip(trials, *limits[rows].T)
        settled = (moved < _TOLERANCE) & (np.abs(trials - tca[rows]) < 1e-3)
        settled |= np.abs(trials - tca[rows]) < _INSTANT / 100
        tca[rows[settled]] = trials[settled]
        going = ~settled & (miss[rows] <= max_miss + 10 * moved)
        rows, trials, brackets = rows[going], trials[going], brackets[going]
    return tca, miss


@kernel
def _newton_steps(states: Floats, rates: Floats, times: Floats, brackets: Floats, moved: Floats) -> None:
    for k in range(len(times)):
        a, b = states[k, 0], states[k, 1]
        velocity = (rates[k, 0], rates[k, 1], rates[k, 2])
        times[k], brackets[k, 0], brackets[k, 1], moved[k] = newton_step(
            (a[0], a[1], a[2]), (b[0], b[1], b[2]), velocity, EARTH_MU, times[k], brackets[k, 0], brackets[k, 1]
        )
