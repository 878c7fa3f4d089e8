"""The short-encounter probability: straight relative motion, a constant covariance, no velocity error."""

from odxcorr.conjunction.disc import disc_probability
from odxcorr.conjunction.encounter import Encounters
from odxcorr.conjunction.methods.base import Options, Outcome, need_motion


def compute(encounters: Encounters, options: Options) -> Outcome:
    need_motion(encounters, "exact2d")
    return Outcome(disc_probability(*encounters.plane, encounters.radius))
