"""2D Pc in the encounter plane of the most probable collision: a quick estimate of the curved 3D integral.

The relative state is linearised about the peak overlap point, as in `peak_overlap`, at the one time when the collision
rate peaks. That follows the bend of a long in-track error, but not a slow encounter or a second peak.
"""

import numpy as np

from odxcorr._support.arrays import Floats, gram
from odxcorr.conjunction.encounter import MIN_RADIUS, Encounters
from odxcorr.conjunction.encounter_plane import project
from odxcorr.conjunction.pc2d_integral import disc_probability
from odxcorr.conjunction.peak_overlap import linearize
from odxcorr.dynamics.equinoctial import Pair, make_pair

_ITERATIONS = 20
_SETTLED = 0.1  # sigmas of relative motion


def pc_at_peak(encounters: Encounters) -> Floats:
    """Return the estimate (b,). The time steps by -v' C^-1 r / v' C^-1 v, to the least Mahalanobis distance."""
    count, radius = len(encounters), np.maximum(encounters.radius, MIN_RADIUS)
    pairs, reach = make_pair(encounters.states, encounters.root, encounters.mu), encounters.periods.min(axis=1) / 4
    states, root = np.zeros((count, 2, 6)), np.zeros((count, 12, 12))  # the first object is the origin
    times, going = np.zeros(count), np.arange(count)
    for iteration in range(_ITERATIONS):
        for k in going:
            pair = Pair(pairs.elements[k], pairs.axes[k], pairs.root[k], pairs.mu)
            gaussians = linearize(pair, times[k : k + 1], float(radius[k]), iteration > 0)
            states[k, 1], root[k, 6:] = gaussians.mean[0], gaussians.root[0]
        position, velocity = states[going, 1, :3], states[going, 1, 3:]
        weighted = (np.linalg.pinv(gram(root[going, 6:9]), hermitian=True) @ velocity[..., None])[..., 0]
        speed_squared = np.maximum(np.sum(weighted * velocity, axis=1), 1e-300)
        step = -np.sum(weighted * position, axis=1) / speed_squared
        moved = np.clip(times[going] + step, -reach[going], reach[going]) - times[going]
        times[going] += moved
        going = going[(np.abs(moved) * np.sqrt(speed_squared) > _SETTLED) | (iteration == 0)]
        if not going.size:
            break
    return disc_probability(*project(states, root), encounters.radius)
