"""The collision rate at one instant: the flux of probability into the hard-body sphere.

For a Gaussian relative state with position mean m and covariance A, and a sphere of radius R,

    rate = R^2 * integral over unit vectors u of N(R u; m, A) nu(u),    nu = s phi(w / s) + w Phi(w / s)

where w and s are the mean and sigma of the inward speed -u.v, given that the position is R u. So nu is the mean of
that speed's positive part. phi and Phi are the standard normal density and distribution function.

Coppola (2012), "Including velocity uncertainty in the probability of collision between space objects"; Hall (2021),
"Expected collision rates for tracked satellites", Journal of Spacecraft and Rockets.

The integral is taken in the principal axes of A, by Gauss-Legendre rules in latitude and longitude. The pole is the
axis of the smallest sigma.
"""

import math

import numpy as np

from odxcorr._support.arrays import Floats
from odxcorr._support.kernel import kernel
from odxcorr._support.vectors import Vector, dot, norm, take
from odxcorr.conjunction.pc2d_integral import disc_integral
from odxcorr.conjunction.principal_axes import PrincipalState, most_probable_point, whiten

_CUTOFF = 6.5  # sigmas about the sphere's most probable point, outside which the density is neglected
_MAX_NODES = 48


def _gauss_legendre_rules() -> Floats:
    """Return nodes and weights on (0, 1). Row n of each is the rule with n nodes, for n = 8, 12, 16 and so on."""
    rules = np.zeros((2, _MAX_NODES + 1, _MAX_NODES))
    for count in range(8, _MAX_NODES + 1, 4):
        nodes, weights = np.polynomial.legendre.leggauss(count)
        rules[:, count, :count] = (nodes + 1) / 2, weights / 2
    return rules


_NODES, _WEIGHTS = _gauss_legendre_rules()


@kernel
def _node_count(sigmas: float, e_folds: float) -> int:
    """Return how many nodes an arc needs that is so many sigmas long, and over which the density falls so far."""
    return 4 * min(_MAX_NODES // 4, int(2.7 + (1.5 * sigmas + 3 * math.sqrt(e_folds)) / 4))


@kernel
def _quadrant_arc(low_cos: float, high_cos: float, low_sin: float, high_sin: float) -> tuple[float, float]:
    """Return the first and last angle of the first quadrant whose cosine and sine lie within their bounds."""
    first = max(math.acos(min(1.0, max(0.0, high_cos))), math.asin(min(1.0, max(0.0, low_sin))))
    last = min(math.acos(min(1.0, max(0.0, low_cos))), math.asin(min(1.0, max(0.0, high_sin))))
    return first, last


@kernel
def _latitude_range(peak: Vector, sigma: Vector, radius: float, hemisphere: float) -> tuple[float, float]:
    """Return the latitudes of a `hemisphere` (+1 or -1) that lie within the cutoff about the density's `peak`."""
    x, y, z = abs(peak[0]), abs(peak[1]), hemisphere * peak[2]
    dx, dy, dz = _CUTOFF * sigma[0], _CUTOFF * sigma[1], _CUTOFF * sigma[2]
    inner, outer = math.hypot(max(0.0, x - dx), max(0.0, y - dy)), math.hypot(x + dx, y + dy)
    return _quadrant_arc(inner / radius, outer / radius, (z - dz) / radius, (z + dz) / radius)


@kernel
def inside_probability(state: PrincipalState, radius: float) -> float:
    """Return the probability that the position lies inside the sphere, which is integrated as a stack of discs."""
    mean, sigma = take(state.mean, 0), state.sigma
    peak = most_probable_point(mean, sigma, radius)
    total = 0.0
    for hemisphere in (1.0, -1.0):
        height, dz = hemisphere * peak[2], _CUTOFF * sigma[2]
        first, last = _quadrant_arc(0.0, 1.0, (height - dz) / radius, (height + dz) / radius)
        if not last > first:
            continue
        for k in range(_MAX_NODES):
            latitude = first + (last - first) * _NODES[_MAX_NODES, k]
            disc_radius = radius * math.cos(latitude)
            z = (hemisphere * radius * math.sin(latitude) - mean[2]) / sigma[2]
            weight = math.exp(-z * z / 2) * disc_radius * (last - first) * _WEIGHTS[_MAX_NODES, k]
            total += weight * disc_integral(sigma[0], sigma[1], mean[0], mean[1], disc_radius)
    return min(1.0, total / (sigma[2] * math.sqrt(2 * math.pi)))


@kernel
def _velocity_given_position(state: PrincipalState) -> tuple[Floats, Floats]:
    """Return the velocity's regression (3, 3) on the whitened position, and its conditional covariance (3, 3)."""
    s = state.root
    gain, covariance = np.zeros((3, 3)), np.zeros((3, 3))
    for a in range(3):
        for i in range(3):
            for j in range(s.shape[1]):
                gain[a, i] += s[3 + a, j] * s[i, j] / state.sigma[i]
    for j in range(s.shape[1]):
        white = s[0, j] / state.sigma[0], s[1, j] / state.sigma[1], s[2, j] / state.sigma[2]
        for a in range(3):
            residual = s[3 + a, j] - dot(take(gain[a], 0), white)
            for b in range(3):
                covariance[a, b] += residual * (s[3 + b, j] - dot(take(gain[b], 0), white))
    return gain, covariance


@kernel
def _flux(state: PrincipalState, gain: Floats, covariance: Floats, u: Vector, radius: float) -> float:
    """Return the integrand N(R u; m, A) nu(u), without the density's normalising constant."""
    white = whiten(take(state.mean, 0), (radius * u[0], radius * u[1], radius * u[2]), state.sigma)
    inward = variance = 0.0
    for a in range(3):
        inward -= u[a] * (state.mean[3 + a] + gain[a, 0] * white[0] + gain[a, 1] * white[1] + gain[a, 2] * white[2])
        variance += u[a] * (covariance[a, 0] * u[0] + covariance[a, 1] * u[1] + covariance[a, 2] * u[2])
    if inward * inward < 36 * variance:  # beyond six sigmas, nu is just max(w, 0)
        sigma = math.sqrt(variance)
        x = inward / sigma
        inward = sigma * math.exp(-x * x / 2) / math.sqrt(2 * math.pi) + inward * math.erfc(-x / math.sqrt(2)) / 2
    return inward * math.exp(-dot(white, white) / 2) if inward > 0 else 0.0


@kernel
def entry_rate(state: PrincipalState, radius: float) -> float:
    """Return the collision rate (1/s): the expected rate of entries into the sphere.

    Each octant is cut down to where the density counts, so a sphere of many sigmas costs no more than a small one.
    """
    mean, sigma = take(state.mean, 0), state.sigma
    peak = most_probable_point(mean, sigma, radius)
    gain, covariance = _velocity_given_position(state)
    offset = whiten(mean, peak, sigma)
    # The gradient of the log density at the peak, times the radius: e-folds per squared radian along the sphere.
    decay = radius * norm((offset[0] / sigma[0], offset[1] / sigma[1], offset[2] / sigma[2]))
    total = 0.0
    arc, cosines, sines = (0.0, 0.0, 0), np.empty(_MAX_NODES), np.empty(_MAX_NODES)  # most arcs are like the one before
    for hemisphere in (1.0, -1.0):
        first, last = _latitude_range(peak, sigma, radius, hemisphere)
        if not last > first:
            continue
        rings = _node_count(radius * (last - first) / sigma[2], decay * (last - first) ** 2)
        for k in range(rings):
            latitude = first + (last - first) * _NODES[rings, k]
            cos, sin = math.cos(latitude), hemisphere * math.sin(latitude)
            ring_radius = radius * cos
            ring_weight = cos * (last - first) * _WEIGHTS[rings, k]
            for sign_x, sign_y in ((1.0, 1.0), (1.0, -1.0), (-1.0, 1.0), (-1.0, -1.0)):
                x, y = sign_x * peak[0] / ring_radius, sign_y * peak[1] / ring_radius
                dx, dy = _CUTOFF * sigma[0] / ring_radius, _CUTOFF * sigma[1] / ring_radius
                begin, end = _quadrant_arc(x - dx, x + dx, y - dy, y + dy)
                if not end > begin:
                    continue
                count = _node_count(ring_radius * (end - begin) / sigma[1], decay * (end - begin) ** 2)
                if (begin, end, count) != arc:
                    arc = begin, end, count
                    for j in range(count):
                        longitude = begin + (end - begin) * _NODES[count, j]
                        cosines[j], sines[j] = math.cos(longitude), math.sin(longitude)
                for j in range(count):
                    u = sign_x * cos * cosines[j], sign_y * cos * sines[j], sin
                    weight = ring_weight * (end - begin) * _WEIGHTS[count, j]
                    total += weight * _flux(state, gain, covariance, u, radius)
    return total * radius**2 / ((2 * math.pi) ** 1.5 * sigma[0] * sigma[1] * sigma[2])
