"""The short-encounter probability: straight relative motion, a constant covariance, no velocity error."""

import numpy as np

from odxcorr.arrays import Bools, Floats
from odxcorr.conjunction.disc import disc_probability
from odxcorr.conjunction.encounter import Encounters
from odxcorr.dynamics.kepler import period


def probability(encounters: Encounters) -> Floats:
    return disc_probability(*encounters.plane, encounters.radius)


def is_short(encounters: Encounters) -> Bools:
    """Return whether the passage takes a small part of an orbit, and the orbits bend little over the covariance."""
    speed, reach = np.linalg.norm(encounters.relative_state[:, 3:], axis=1), encounters.ellipsoid[:, 0]
    brief = 5 * reach + encounters.radius < 0.005 * speed * period(encounters.states, encounters.mu).min(axis=1)
    sag = (3 * reach) ** 2 / (2 * np.linalg.norm(encounters.states[:, 0, :3], axis=1))
    return brief & (sag < 0.1 * encounters.plane.sigma_minor)
