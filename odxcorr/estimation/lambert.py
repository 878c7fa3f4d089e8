"""A two-body orbit through timed positions, some of which may be wrong."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from odxcorr._support.arrays import Floats
from odxcorr.dynamics import kepler
from odxcorr.earth.constants import EARTH_RADIUS

_LOWEST_PERIGEE = 0.8 * EARTH_RADIUS  # noise can put a first guess somewhat inside the Earth


def lambert(first: Floats, second: Floats, duration: float, mu: float, long_way: bool) -> Floats | None:
    """Return the velocity (3,) at `first` of the ellipse that reaches `second` within one revolution, or None.

    Universal variables: Bate, Mueller and White (1971), Fundamentals of Astrodynamics, section 5.3. The unknown is
    the change in eccentric anomaly, the root of their z, and the time of flight rises with it.
    """
    r1, r2 = float(np.linalg.norm(first)), float(np.linalg.norm(second))
    a = (-1 if long_way else 1) * math.sqrt(max(r1 * r2 + float(first @ second), 0.0))
    if abs(a) < 1e-3 * r1:  # opposite positions do not define a plane
        return None

    def y_of(anomaly: float) -> float:
        return max(r1 + r2 - math.sqrt(2) * a * math.cos(anomaly / 2), 0.0)

    def lateness(anomaly: float) -> float:
        c, s = 2 * (math.sin(anomaly / 2) / anomaly) ** 2, (anomaly - math.sin(anomaly)) / anomaly**3
        return ((y_of(anomaly) / c) ** 1.5 * s + a * math.sqrt(y_of(anomaly))) / math.sqrt(mu) - duration

    least, most = 1e-5, 2 * math.pi - 1e-3
    from scipy.optimize import brentq  # slow to import, and few runs come here

    if not lateness(least) < 0 < lateness(most) or not (y := y_of(brentq(lateness, least, most))):
        return None
    return (second - (1 - y / r1) * first) / (a * math.sqrt(y / mu))


def two_body_states(state: Floats, lapses: Floats, mu: float) -> Floats:
    """Return the states (k, 6) of an ellipse after `lapses` (k,), by f and g in the change of eccentric anomaly."""
    position, velocity = state[:3], state[3:]
    radius = np.linalg.norm(position)
    axis = 1 / (2 / radius - velocity @ velocity / mu)
    motion, e_cos, e_sin = np.sqrt(mu / axis**3), 1 - radius / axis, position @ velocity / np.sqrt(mu * axis)
    e, start = np.hypot(e_cos, e_sin), np.arctan2(e_sin, e_cos)
    turns, mean = np.divmod(start - e_sin + motion * lapses, 2 * np.pi)
    anomaly = np.full(lapses.size, np.pi)  # from which Newton's method converges for every ellipse
    for _ in range(15):
        anomaly -= (anomaly - e * np.sin(anomaly) - mean) / (1 - e * np.cos(anomaly))
    change, radii = anomaly + 2 * np.pi * turns - start, axis * (1 - e * np.cos(anomaly))
    f, g = 1 - axis / radius * (1 - np.cos(change)), lapses - (change - np.sin(change)) / motion
    f_rate, g_rate = -np.sqrt(mu * axis) * np.sin(change) / (radii * radius), 1 - axis / radii * (1 - np.cos(change))
    return np.column_stack(
        [np.outer(f, position) + np.outer(g, velocity), np.outer(f_rate, position) + np.outer(g_rate, velocity)]
    )


def orbit_through(times: Floats, points: Floats, mu: float) -> Floats | None:
    """Return the state (6,) at `times[0]` of the orbit that passes nearest to most of the `points`, or None.

    `points` (k, 6) are positions at rising times, with velocities or NaN. Each pair of positions proposes an orbit in
    either sense, and so does each whole state. The one with the least median distance from the other positions wins
    (Rousseeuw 1984, least median of squares), so that an outlier neither proposes nor judges.
    """
    best, least = None, np.inf
    for rows, state in _proposals(times, points, mu):
        perigee, apogee = kepler.apsides(state, mu)
        if not (perigee > _LOWEST_PERIGEE and np.isfinite(apogee)):
            continue
        states = two_body_states(state, times - times[rows[0]], mu)
        distances = np.sort(np.delete(np.linalg.norm(states[:, :3] - points[:, :3], axis=1), rows))
        median = distances[(distances.size - 1) // 2] if distances.size else 0.0
        if median < least:
            best, least = states[0], median
    return best


def _proposals(times: Floats, points: Floats, mu: float) -> Iterator[tuple[Sequence[int], Floats]]:
    """Yield the rows that each orbit is made from, and its state at the first of them."""
    for row in np.flatnonzero(np.isfinite(points).all(axis=1)):
        yield [int(row)], points[row]
    if times.size < 3:  # nothing would tell the two senses apart
        return
    for (i, j), long_way in itertools.product(itertools.combinations(range(times.size), 2), (False, True)):
        velocity = lambert(points[i, :3], points[j, :3], times[j] - times[i], mu, long_way)
        if velocity is not None:
            yield [i, j], np.append(points[i, :3], velocity)
