"""When the collision rate peaks: at the minima of the Mahalanobis distance to the hard-body sphere.

A peak may last a millisecond in an orbit of hours. But the sign of that distance's rate of change tells on which side
of a peak any time lies, so a coarse grid brackets each peak and bisection finds it.
"""

import math
from typing import NamedTuple

import numpy as np

from odxcorr._support.arrays import Bools, Floats
from odxcorr._support.kernel import kernel
from odxcorr._support.vectors import dot, norm, take
from odxcorr.conjunction.peak_overlap import GaussiansAt, RelativeGaussians
from odxcorr.conjunction.principal_axes import most_probable_deviate, to_principal_axes
from odxcorr.dynamics.equinoctial import Pair


class Separation(NamedTuple):
    """The distance from the mean relative position to the sphere's most probable point, at each of t times."""

    mahalanobis_squared: Floats  # infinite where the objects are `remote`
    closing: Bools  # that distance is falling
    time_scale: Floats  # the time (s) in which the relative motion covers one sigma


def orbit_grid(pair: Pair, first: float, last: float, per_orbit: int) -> Floats:
    """Return an odd number of even times: `per_orbit` in a revolution at the faster perigee's angular rate."""
    mean_motion = pair.elements[..., [0, 6]]
    e = np.hypot(pair.elements[..., [1, 7]], pair.elements[..., [2, 8]])
    revolutions = (last - first) * np.max(mean_motion * np.sqrt(1 + e) / (1 - e) ** 1.5) / (2 * np.pi)
    return np.linspace(first, last, 2 * max(4, int(np.ceil(per_orbit * revolutions / 2))) + 1)


@kernel
def separation(gaussians: RelativeGaussians, radius: float) -> Separation:
    """Return the separation at each time. The motion is that of the most probable collision then."""
    count = gaussians.remote.size
    result = Separation(np.full(count, np.inf), np.empty(count, np.bool_), np.zeros(count))
    z = np.empty(gaussians.root.shape[2])
    for k in range(count):
        if gaussians.remote[k]:
            position, velocity = take(gaussians.mean[k], 0), take(gaussians.mean[k], 3)
            result.closing[k] = dot(position, velocity) < 0
            result.time_scale[k] = radius / (norm(velocity) + 1e-300)
            continue
        state = to_principal_axes(gaussians.mean[k], gaussians.root[k], radius)
        offset = most_probable_deviate(state, radius, z)
        closing_rate = 0.0
        speed_squared = 1e-300  # in sigmas per second
        for i in range(3):
            speed = state.mean[3 + i]
            for j in range(z.size):
                speed += state.root[3 + i, j] * z[j]
            closing_rate += offset[i] * speed / state.sigma[i]
            speed_squared += (speed / state.sigma[i]) ** 2
        result.mahalanobis_squared[k] = dot(offset, offset)
        result.closing[k] = closing_rate > 0
        result.time_scale[k] = 1 / math.sqrt(speed_squared)
    return result


def find_peaks(gaussians_at: GaussiansAt, grid: Floats, radius: float) -> tuple[Floats, Floats]:
    """Return the time of each peak within `grid`, to a tenth of its width, and that width: its `time_scale`."""
    return refine_peaks(gaussians_at, grid, separation(gaussians_at(grid), radius).closing, radius)


def refine_peaks(gaussians_at: GaussiansAt, grid: Floats, closing: Bools, radius: float) -> tuple[Floats, Floats]:
    """Return as `find_peaks` does, given where on the `grid` the separation is `closing`."""
    brackets = np.flatnonzero(closing[:-1] & ~closing[1:])
    early, late = grid[brackets], grid[brackets + 1]
    width = np.zeros(brackets.size)
    for _ in range(45):
        rows = np.flatnonzero(late - early > 0.1 * width)
        if not rows.size:
            break
        middle = (early[rows] + late[rows]) / 2
        at_middle = separation(gaussians_at(middle), radius)
        early[rows] = np.where(at_middle.closing, middle, early[rows])
        late[rows] = np.where(at_middle.closing, late[rows], middle)
        width[rows] = at_middle.time_scale
    return (early + late) / 2, np.maximum(width, late - early)
