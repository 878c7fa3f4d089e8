"""The state of an object whose mean orbit is a given circle.

Objects with one osculating semi-major axis at different places on their orbits differ in their mean axes by up to
20 km, and drift apart by over a thousand kilometres a day. Equal mean elements keep them together:

- The place has the first-order short-period terms of J2 at zero eccentricity (Brouwer 1959, Astron. J. 64).
- The speed comes from the energy, v^2 / 2 = mu / r + U - mu / (2 a) - mean(U), where U is the potential of J2. The
  energy is an integral of the motion, so the mean motion does not depend on the place at second order either.
- The rest of the field, written along the orbit as a sum of terms U_km exp(i (k u + m node)), adds
  U_km k n / (k u' + m node') to v^2 / 2. Here u is the argument of latitude, and the node is a longitude on the Earth.
"""

import functools
import math

import numpy as np

from odxcorr._support.arrays import Floats
from odxcorr.dynamics.force_model import Forces
from odxcorr.earth import frames
from odxcorr.earth.constants import DAY, EARTH_SPIN
from odxcorr.earth.gravity import Complexes, GravityField, truncate

_HIGHEST_DEGREE = 70  # the terms beyond it move the semi-major axis by centimetres
_RESONANT = 2 * math.pi / (30 * DAY)  # rad/s; a slower term is a part of the mean motion


def mean_circular_state(
    axis: float, angles: tuple[float, float, float], frame: str, instant: int, forces: Forces
) -> Floats:
    """Return the GCRF state (6,) on the mean circular orbit of this semi-major axis (m).

    `angles` are the inclination, the node and the argument of latitude in the inertial `frame`, and only the
    gravity field of `forces` counts. Where the frame's equator is not the Earth's, planes with different nodes have
    different true inclinations. The axis then moves by some tens of metres, so that they all keep one period.
    """
    field = forces.field
    from_frame, from_earth = _axes(frame, instant), _axes("ITRF", instant)
    up, _, normal = _plane_axes(*angles) @ from_frame.T @ from_earth
    inclination, node = math.atan2(math.hypot(*normal[:2]), normal[2]), math.atan2(normal[0], -normal[1])
    to_node, ahead, _ = _plane_axes(inclination, node, 0.0)
    u, cos, sin = math.atan2(up @ ahead, up @ to_node), math.cos(inclination), math.sin(inclination)

    oblateness, mu = truncate(field, min(forces.degree, 2), 0).j2 * field.radius**2, field.mu
    a = axis + 4 * oblateness / axis * (cos**2 - math.cos(angles[0]) ** 2)  # u' = n (1 + 3 k (4 cos^2 i - 1))
    k, n = oblateness / (2 * a**2), math.sqrt(mu / a**3)
    radius = a * (1 - 1.5 * k * (3 * cos**2 - 1) + 0.5 * k * sin**2 * math.cos(2 * u))
    radial_speed = -k * a * n * sin**2 * math.sin(2 * u)
    up, along, _ = _plane_axes(
        inclination + 1.5 * k * cos * sin * math.cos(2 * u),
        node + 1.5 * k * cos * math.sin(2 * u),
        u - 0.25 * k * (7 * cos**2 - 1) * math.sin(2 * u),
    )

    potential = mu * oblateness / (2 * radius**3) * (1 - 3 * up[2] ** 2)
    mean_potential = mu * k / a * (1 - 1.5 * sin**2)
    terms = _energy_terms(field, forces.degree, forces.order, axis, round(inclination, 4))
    waves = np.fft.fftfreq(terms.shape[1], 1 / terms.shape[1])
    rest = (np.exp(1j * node * np.arange(len(terms))) @ terms @ np.exp(1j * u * waves)).real
    kinetic = mu / radius + potential - mu / (2 * a) - mean_potential + rest
    velocity = radial_speed * up + math.sqrt(2 * kinetic - radial_speed**2) * along
    return np.concatenate([from_earth @ (radius * up), from_earth @ velocity])


@functools.lru_cache(maxsize=16)
def _axes(frame: str, instant: int) -> Floats:
    """Return the rotation (3, 3) from a frame to GCRF."""
    return frames.gcrf_matrix(frame, instant)[:3, :3]


def _plane_axes(inclination: float, node: float, u: float) -> Floats:
    """Return the radial, transverse and normal axes, as rows, at the argument of latitude `u`."""
    (ci, si), (cn, sn), (cu, su) = ((math.cos(angle), math.sin(angle)) for angle in (inclination, node, u))
    return np.array(
        [
            [cn * cu - sn * su * ci, sn * cu + cn * su * ci, su * si],
            [-cn * su - sn * cu * ci, -sn * su + cn * cu * ci, cu * si],
            [sn * si, -cn * si, ci],
        ]
    )


@functools.lru_cache(maxsize=128)
def _energy_terms(field: GravityField, degree: int, order: int, axis: float, inclination: float) -> Complexes:
    """Return what each term [m, k] of the field, but for J2, adds to v^2 / 2. The k are in the order of an FFT."""
    degree = min(degree, _HIGHEST_DEGREE)
    order, count = min(order, degree), 2 * degree + 1
    coefficients = field.coefficients[: degree + 1, : order + 1].copy()
    coefficients[:3, 0] = 0
    u, cos = 2 * np.pi * np.arange(count) / count, math.cos(inclination)
    equatorial, polar = np.cos(u) + 1j * cos * np.sin(u), math.sin(inclination) * np.sin(u)

    # The fully normalised harmonics P_nm exp(i m longitude) of all orders, one degree after another.
    m, potential = np.arange(order + 1)[:, None], np.zeros((order + 1, count), complex)
    older, old = np.zeros_like(potential), np.zeros_like(potential)
    old[0] = 1.0
    for n in range(1, degree + 1):
        new, lower = np.zeros_like(potential), m[:n]
        first = np.sqrt((4 * n * n - 1) / (n * n - lower**2))
        second = np.sqrt((2 * n + 1) * ((n - 1) ** 2 - lower**2) / (abs(2 * n - 3) * (n * n - lower**2)))
        new[:n] = first * polar * old[:n] - second * older[:n]
        if n <= order:
            new[n] = math.sqrt((2 * n + 1) / (n if n == 1 else 2 * n)) * equatorial * old[n - 1]
        potential += field.mu / axis * (field.radius / axis) ** n * coefficients[n, :, None] * new
        older, old = old, new

    motion, waves = math.sqrt(field.mu / axis**3), np.fft.fftfreq(count, 1 / count)
    secular = 1.5 * truncate(field, min(degree, 2), 0).j2 * (field.radius / axis) ** 2
    rate = waves * motion * (1 + secular * (4 * cos**2 - 1)) - m * (EARTH_SPIN + motion * secular * cos)
    gain = np.divide(waves * motion, rate, out=np.zeros(rate.shape), where=np.abs(rate) > _RESONANT)
    terms: Complexes = gain * np.fft.fft(potential) / count
    return terms
