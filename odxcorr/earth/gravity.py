"""Spherical-harmonic gravity fields, and their acceleration and gradient.

The derivative of a solid harmonic is a sum of harmonics one degree higher (Cunningham 1970). So the coefficients of
the three accelerations and six gradients are computed once, and an evaluation is one recursion and one matrix product.
"""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from odxcorr._support.arrays import Floats
from odxcorr._support.kernel import kernel
from odxcorr._support.lanes import LANES, load, spread, store
from odxcorr._support.vectors import dot, scale, take

Complexes = NDArray[np.complex128]


@dataclass(frozen=True, eq=False)
class GravityField:
    """A field's GM (m3/s2), reference radius (m) and fully normalised coefficients `[degree, order]`, as C - iS."""

    name: str
    mu: float
    radius: float
    coefficients: Complexes

    @property
    def degree(self) -> int:
        return len(self.coefficients) - 1


class Harmonics(NamedTuple):
    """A truncated field without its central term, ready for `acceleration_and_gradient`."""

    mu: float
    radius: float
    j2: float
    degree: int  # 0 for a point mass
    order: int
    recursion: Floats  # (terms, 2): the factors a and b of `acceleration_and_gradient`, order by order
    weights: Floats  # (8, 2 terms): ax, ay, az, then the gradient's xx, xy, xz, yy, yz


def _differentiate(k: Complexes) -> tuple[Complexes, Complexes, Complexes]:
    """Return the coefficients of the x, y and z derivatives of the field Re(k (V + iW)), in units of its radius."""
    size = len(k)
    n, m = np.indices(k.shape)
    k = np.where(m == 0, k.real, k) * np.sqrt((2 * n + 1) / (2 * n + 3))
    up, down, level = np.zeros((3, size + 1, size + 1), complex)
    up[1:, 1:] = k * np.sqrt((n + m + 1) * (n + m + 2) * np.where(m == 0, 2, 1)) / 2
    down[1:, :-2] = (k * np.sqrt((n - m + 1) * (n - m + 2) * np.where(m == 1, 2, 1)) / 2)[:, 1:]
    level[1:, :-1] = k * np.sqrt(np.maximum(n - m + 1, 0) * (n + m + 1))
    return down - up, 1j * (down + up), -level


@functools.lru_cache(maxsize=4)
def truncate(field: GravityField, degree: int, order: int) -> Harmonics:
    """Truncate `field` at a degree and order, and compute the coefficients of its acceleration and gradient."""
    k = field.coefficients[: degree + 1, : degree + 1].copy()
    k[0, 0], k[:, order + 1 :] = 0, 0
    first = _differentiate(k * field.mu / field.radius**2)
    second = [part / field.radius for i in range(3) for part in _differentiate(first[i])[i:]]
    m, n = np.triu_indices(degree + 3)
    m, n = m[m <= order + 2], n[m <= order + 2]
    series = np.array([part[n, m] for part in [*(np.pad(part, (0, 1)) for part in first), *second]])
    with np.errstate(divide="ignore", invalid="ignore"):
        sectoral = np.sqrt((2 * m + 1) / (2 * m) * np.where(m == 1, 2, 1))
        a = np.sqrt((4 * n * n - 1) / (n * n - m * m))
        b = np.sqrt((2 * n + 1) * ((n - 1) ** 2 - m * m) / ((2 * n - 3) * (n * n - m * m)))
    recursion = np.column_stack([np.where(n == m, np.where(m == 0, 1, sectoral), a), np.where(n > m + 1, b, 0)])
    weights = np.stack([series.real, -series.imag], axis=-1).reshape(9, -1)[:8].copy()
    j2 = -np.sqrt(5) * k[2, 0].real if degree >= 2 else 0.0
    return Harmonics(field.mu, field.radius, float(j2), degree, order, recursion, weights)


@kernel
def acceleration_and_gradient(field: Harmonics, positions: Floats) -> Floats:
    """Return the acceleration and its gradient (9, k) at ITRF positions (k, 3), without the central term.

    The rows are ax, ay, az (m/s2), then xx, xy, xz, yy, yz, zz (1/s2), in ITRF. The normalised solid harmonics
    U = V + iW follow Cunningham's recursions, which have no singularity at the poles. With s = R / r^2,

        U[0, 0] = R / r,    U[m, m] = a s (x + iy) U[m-1, m-1],    U[n, m] = a s z U[n-1, m] - b s R U[n-2, m].
    """
    count = len(positions)
    result, sums = np.empty((9, count)), np.empty((8, LANES))
    scaled, basis = np.empty((5, LANES)), np.empty((2 * len(field.recursion), LANES))
    for first in range(0, count, LANES):
        for lane in range(LANES):
            position = take(positions[min(first + lane, count - 1)], 0)
            s = field.radius / dot(position, position)
            scaled[0, lane], scaled[1, lane], scaled[2, lane] = scale(s, position)
            scaled[3, lane], scaled[4, lane] = s * field.radius, math.sqrt(s * field.radius)
        _write_harmonics(field, scaled, basis)
        for row in range(0, 8, 4):
            _sum_four_series(field.weights, row, basis, sums)
        for lane in range(min(LANES, count - first)):
            for row in range(8):
                result[row, first + lane] = sums[row, lane]
            result[8, first + lane] = -sums[3, lane] - sums[6, lane]  # by Laplace's equation
    return result


@kernel
def _write_harmonics(field: Harmonics, scaled: Floats, basis: Floats) -> None:
    """Write V and W of each term in turn into `basis`. The rows of `scaled` are s x, s y, s z, s R and R / r."""
    x, y, z, q = load(scaled, 0), load(scaled, 1), load(scaled, 2), load(scaled, 3)
    sectoral_v, sectoral_w = load(scaled, 4), spread(0.0)
    term = 0
    for m in range(field.order + 3):
        if m > 0:
            a = field.recursion[term, 0]
            sectoral_v, sectoral_w = a * (x * sectoral_v - y * sectoral_w), a * (x * sectoral_w + y * sectoral_v)
        v, w = sectoral_v, sectoral_w
        older_v = older_w = spread(0.0)
        for n in range(m, field.degree + 3):
            if n > m:
                az, bq = field.recursion[term, 0] * z, field.recursion[term, 1] * q
                older_v, v = v, az * v - bq * older_v
                older_w, w = w, az * w - bq * older_w
            store(basis, 2 * term, v)
            store(basis, 2 * term + 1, w)
            term += 1


@kernel
def _sum_four_series(weights: Floats, row: int, basis: Floats, sums: Floats) -> None:
    """Write four rows of the product of `weights` and `basis`, from `row` on. Four sums just fit in the registers."""
    first = second = third = fourth = spread(0.0)
    for j in range(len(basis)):
        harmonic = load(basis, j)
        first = first + weights[row, j] * harmonic
        second = second + weights[row + 1, j] * harmonic
        third = third + weights[row + 2, j] * harmonic
        fourth = fourth + weights[row + 3, j] * harmonic
    store(sums, row, first)
    store(sums, row + 1, second)
    store(sums, row + 2, third)
    store(sums, row + 3, fourth)
