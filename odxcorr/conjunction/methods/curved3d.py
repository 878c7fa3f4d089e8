"""The expected number of collisions along two-body orbits, 3D-Nc (Coppola 2012, Hall 2021), with any cross block.

It is an upper bound on Pc, and equal to it unless a pair can collide twice. The equations are in `peak_overlap`,
`collision_rate` and `rate_integral`.
"""

import numpy as np

from odxcorr import codes
from odxcorr.conjunction.encounter import Encounters
from odxcorr.conjunction.methods.base import MonteCarloOptions, PcResult, require_orbits
from odxcorr.conjunction.peak_overlap import linearize
from odxcorr.conjunction.rate_integral import RateIntegral, integrate_rate
from odxcorr.conjunction.rate_peaks import orbit_grid
from odxcorr.dynamics.equinoctial import Pair

_SAMPLES_PER_ORBIT = 128
_ONE_PASS = 0.1  # of an orbit: no pair leaves the sphere and comes back within that


def two_body_integral(pair: Pair, radius: float, first: float, last: float) -> RateIntegral:
    """Integrate the collision rate between two times, in seconds from the pair's epoch."""
    grid = orbit_grid(pair, first, last, _SAMPLES_PER_ORBIT)
    return integrate_rate(lambda times: linearize(pair, times, radius, True), grid, radius)


def caveat(pair: Pair, integral: RateIntegral) -> str:
    """Return why the expected number of collisions may not be Pc, or an empty string."""
    significant = 0.01 * integral.total
    if integral.unconverged > significant:
        return "the covariance is too wide for the orbits to be linearised"
    if integral.counts.sum() > significant:
        early, late = integral.quantiles(np.array([0.01, 0.99]))
        mean_motion = pair.elements[[0, 6]].max()
        if integral.initial_overlap > significant or (late - early) * mean_motion > 2 * np.pi * _ONE_PASS:
            return "the risk is spread over much of an orbit, so a pair could touch twice and be counted twice"
    return ""


def compute(encounters: Encounters, options: MonteCarloOptions) -> PcResult:
    require_orbits(encounters, "curved3d")
    result = PcResult(np.empty(len(encounters)))
    in_window = encounters.in_window
    for k, (pair, radius, window) in enumerate(encounters.two_body_cases()):
        if in_window:
            integral = encounters.segments[k].rate_integral()
        else:
            integral = two_body_integral(pair, radius, -window, window)
        result.pc[k] = min(integral.total, 1.0)
        if reason := caveat(pair, integral):
            message = f"The 3D integral, curved3d, may be off: {reason}. Use `montecarlo`, which has no such limit."
            result.warn(k, codes.METHOD_OUT_OF_RANGE, message)
    return result
