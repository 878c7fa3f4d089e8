"""How far the miss moved from one estimate of a conjunction to the next, in sigmas of the earlier one."""

import numpy as np

from odxcorr._support.arrays import Floats, across
from odxcorr.dynamics.j2 import propagate_j2
from odxcorr.earth.constants import EARTH_MU, EARTH_RADIUS

_ROUNDING = 0.01  # m, one sigma. Messages round their states, and a covariance may be singular
_LONGEST_ARC = 1.0  # rad of an orbit. Two estimates that lie further apart are not compared along the orbit


def miss_change(earlier: Floats, later: Floats, delay: float, covariance: Floats) -> tuple[float, float]:
    """Return the change of the miss in the earlier encounter plane, in metres and as a Mahalanobis distance.

    `earlier` and `later` are the pair's states (2, 6), each at its own closest approach, and those are `delay`
    seconds apart. `covariance` (3, 3) is that of the earlier relative position. With the change d and the
    covariance P projected on the plane, the distance is sqrt(d' P^-1 d). If the later estimate has all the data of
    the earlier, d has the covariance P - P_later, so the distance exceeds k with a probability below exp(-k^2 / 2).

    An in-track error s follows the orbit, and so drops s^2 / 2r below the covariance's straight axis: 64 m at 30 km.
    The change is therefore measured both in straight lines and along each orbit, and the smaller distance counts.
    """
    plane = across(earlier[1, 3:] - earlier[0, 3:])
    projected = plane @ covariance @ plane.T + _ROUNDING**2 * np.eye(2)
    shifts = [later[:, :3] - earlier[:, :3]]
    if np.linalg.norm([earlier[:, :3], later[:, :3]], axis=-1).min() > 0.9 * EARTH_RADIUS:
        shifts.append(np.array([_along_orbit(*states, delay) for states in zip(earlier, later, strict=True)]))
    changes = [plane @ (shift[1] - shift[0]) for shift in shifts if np.isfinite(shift).all()]
    distances = [np.sqrt(abs(change @ np.linalg.solve(projected, change))) for change in changes]
    best = int(np.argmin(distances))
    return float(np.linalg.norm(changes[best])), float(distances[best])


def _along_orbit(earlier: Floats, later: Floats, delay: float) -> Floats:
    """Return an object's change of position (3,) at the earlier time, with the orbit straightened out.

    The later state is moved along its orbit until it is abreast of the earlier position. The change is what then
    remains, less the earlier velocity times the seconds by which the object arrives late.
    """
    position, velocity = earlier[:3], earlier[3:]
    speed = float(np.linalg.norm(velocity))
    if not speed > 0 or np.linalg.norm(later[:3] - position) > _LONGEST_ARC * np.linalg.norm(position):
        return np.full(3, np.nan)
    state = np.array(later)
    for _ in range(3):
        step = float((position - state[:3]) @ velocity) / speed**2
        if abs(step) * speed < 1.0:  # a metre of the orbit is straight
            break
        state = propagate_j2(state, np.array([step]), EARTH_MU)[0][0]
        delay += step
    return np.asarray(state[:3] - position - velocity * delay)
