"""A batch of encounters, and the geometry that every probability method starts from."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from odxcorr.arrays import Bools, Floats, Ints, gram
from odxcorr.earth.constants import EARTH_MU
from odxcorr.kernel import kernel
from odxcorr.vectors import cross, dot, minus, norm, plus, take, unit


class Plane(NamedTuple):
    """The plane normal to the relative velocity, in the principal axes of the covariance (m). NaN at zero speed."""

    sigma_major: Floats
    sigma_minor: Floats
    miss_major: Floats
    miss_minor: Floats

    @property
    def miss(self) -> Floats:
        return np.hypot(self.miss_major, self.miss_minor)

    @property
    def theta(self) -> Floats:
        """The angle from the miss vector to the major axis, within +-90 degrees, about the relative velocity."""
        return np.arctan2(-self.miss_minor * np.where(self.miss_major < 0, -1, 1), np.abs(self.miss_major))


@dataclass(frozen=True)
class Encounters:
    """Pairs of inertial states near closest approach, each with a root of its joint 12x12 covariance."""

    states: Floats  # (b, 2, 6)
    root: Floats  # (b, 12, k)
    radius: Floats  # (b,), of both hard bodies together
    mu: float = EARTH_MU

    def __len__(self) -> int:
        return len(self.states)

    def select(self, rows: Bools | Ints | slice) -> "Encounters":
        return replace(self, states=self.states[rows], root=self.root[rows], radius=self.radius[rows])

    def without_cross(self) -> "Encounters":
        """Return the same encounters with each object's own covariance and no cross block."""
        return replace(self, root=independent(self.root))

    @property
    def relative_state(self) -> Floats:
        return self.states[:, 1] - self.states[:, 0]

    @property
    def relative_root(self) -> Floats:
        """A root (b, 6, k) of the relative covariance. Differencing roots keeps what differencing blocks loses."""
        return self.root[:, 6:] - self.root[:, :6]

    @property
    def relative_covariance(self) -> Floats:
        """Of the position (b, 3, 3)."""
        return gram(self.relative_root[:, :3])

    @property
    def ellipsoid(self) -> Floats:
        """The relative position's one-sigma axes (b, 3), largest first."""
        return np.linalg.svd(self.relative_root[:, :3], compute_uv=False)

    @cached_property
    def plane(self) -> Plane:
        return Plane(*_project(np.ascontiguousarray(self.states), np.ascontiguousarray(self.root)))


def independent(root: Floats) -> Floats:
    """Return a root (..., 12, 2k) with the diagonal blocks of `root` (..., 12, k) and a zero cross block."""
    width = root.shape[-1]
    apart = np.zeros((*root.shape[:-1], 2 * width))
    apart[..., :6, :width], apart[..., 6:, width:] = root[..., :6, :], root[..., 6:, :]
    return apart


def canonical_correlation(root: Floats) -> Floats:
    """Return the largest canonical correlation (...) of the two positions, from a joint root (..., 12, k)."""
    bases = []
    for rows in (root[..., :3, :], root[..., 6:9, :]):
        _, sigma, basis = np.linalg.svd(rows, full_matrices=False)
        bases.append(basis * (sigma > 1e-13 * sigma[..., :1])[..., None])
    return np.minimum(np.linalg.svd(bases[0] @ bases[1].mT, compute_uv=False)[..., 0], 1.0)


@kernel
def _project(states: Floats, root: Floats) -> Floats:
    plane, flat = np.empty((4, len(states))), np.empty((2, root.shape[2]))
    for b in range(len(states)):
        miss = minus(take(states[b, 1], 0), take(states[b, 0], 0))
        along = unit(minus(take(states[b, 1], 3), take(states[b, 0], 3)))
        x = cross(along, (1.0, 0.0, 0.0))
        x = unit(x if norm(x) > 0.5 else cross(along, (0.0, 1.0, 0.0)))
        y = cross(along, x)
        xx = xy = yy = 0.0
        for j in range(root.shape[2]):
            column = root[b, 6, j] - root[b, 0, j], root[b, 7, j] - root[b, 1, j], root[b, 8, j] - root[b, 2, j]
            u, v = dot(column, x), dot(column, y)
            flat[0, j], flat[1, j] = u, v
            xx, xy, yy = xx + u * u, xy + u * v, yy + v * v
        angle = math.atan2(2 * xy, xx - yy) / 2
        cos, sin, minor = math.cos(angle), math.sin(angle), 0.0
        for j in range(root.shape[2]):  # from the root: the 2x2 covariance may have lost its smaller eigenvalue
            minor += (cos * flat[1, j] - sin * flat[0, j]) ** 2
        plane[0, b], plane[1, b] = math.sqrt(max(xx + yy - minor, minor)), math.sqrt(minor)
        miss = plus(miss, -dot(miss, along), along)
        plane[2, b], plane[3, b] = cos * dot(miss, x) + sin * dot(miss, y), cos * dot(miss, y) - sin * dot(miss, x)
    return plane
