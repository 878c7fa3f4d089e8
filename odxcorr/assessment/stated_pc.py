"""Telling whether the Pc that a message states is an integral over a square."""

import numpy as np

from odxcorr.conjunction.encounter import Encounters
from odxcorr.conjunction.pc2d_integral import disc_probability
from odxcorr.conjunction.square_pc import square_probability
from odxcorr.formats.message import Message

_AGREEMENT = 0.01  # relative. It allows for a Pc of three digits; real messages agree within 3e-4


def stated_square(message: Message, encounter: Encounters) -> float:
    """Return the half-side (m) of the square over which the message's own Pc was integrated, or NaN.

    The square is tried without cross terms, around the radius in use and around those that the message gives.
    If a disc of one of these radii gives the stated Pc too, with cross terms or without, no square is claimed.
    """
    if not message.stated_pc > 0:
        return np.nan
    radii = np.array([r for r in (encounter.radius[0], message.radius, message.exclusion_radius) if r])
    independent = encounter.without_cross().plane
    matches = np.abs(square_probability(independent, radii) - message.stated_pc) < _AGREEMENT * message.stated_pc
    if not matches.any():
        return np.nan
    for plane in (independent, encounter.plane):
        if np.any(np.abs(disc_probability(*plane, radii) - message.stated_pc) < _AGREEMENT * message.stated_pc):
            return np.nan
    return float(radii[matches][0])
