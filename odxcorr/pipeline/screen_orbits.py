"""The orbits of several sources as one `Orbits`."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from odxcorr._support.arrays import Bools, Floats, Ints
from odxcorr.conjunction.approach_search import Orbits
from odxcorr.conjunction.orbit_source import KnownRadii

_STEP = 600.0  # s between the samples that bound a radius
_MARGIN = 20e3  # m, for perturbations and burns between them


@dataclass(frozen=True)
class JoinedOrbits:
    """Object k is the object `rows[k]` of `parts[part[k]]`, from the time zero to `length`."""

    parts: Sequence[Orbits]
    part: Ints
    rows: Ints
    length: float

    @classmethod
    def of(cls, parts: Sequence[Orbits], length: float) -> Orbits:
        """Return every object of each part, in order."""
        if len(parts) == 1:
            return parts[0]
        sizes = [len(part) for part in parts]
        rows = np.concatenate([np.arange(size) for size in sizes])
        return cls(parts, np.repeat(np.arange(len(parts)), sizes), rows, length)

    def __len__(self) -> int:
        return len(self.rows)

    def sample(self, objects: Ints, times: Floats) -> Floats:
        if len(self.parts) == 1:
            return self.parts[0].sample(self.rows[objects], times)
        states = np.empty((len(objects), len(times), 6))
        for orbits, own in self._split(objects):
            states[own] = orbits.sample(self.rows[objects[own]], times)
        return states

    def states_at(self, objects: Ints, times: Floats) -> Floats:
        states = np.empty((len(objects), 6))
        for orbits, own in self._split(objects):
            states[own] = orbits.states_at(self.rows[objects[own]], times[own])
        return states

    def radii(self) -> Floats:
        """Return bounds (objects, 2) below and above each distance from the Earth's centre."""
        radii = np.empty((len(self), 2))
        for orbits, own in self._split(np.arange(len(self))):
            rows = self.rows[own]
            radii[own] = orbits.radii()[rows] if isinstance(orbits, KnownRadii) else self._sampled_radii(orbits, rows)
        return radii

    def _sampled_radii(self, orbits: Orbits, rows: Ints) -> Floats:
        """The radius is convex about a perigee and concave about an apogee, so a nearby tangent bounds it."""
        states = orbits.sample(rows, np.linspace(0, self.length, math.ceil(self.length / _STEP) + 1))
        radius = np.linalg.norm(states[..., :3], axis=2)
        swing = np.abs(np.sum(states[..., :3] * states[..., 3:], axis=2)) / radius * _STEP + _MARGIN
        bounds = np.column_stack([(radius - swing).min(axis=1), (radius + swing).max(axis=1)])
        return np.where(np.isnan(bounds), [0.0, np.inf], bounds)  # an orbit with gaps may lie between the samples

    def _split(self, objects: Ints) -> Iterator[tuple[Orbits, Bools]]:
        for number, orbits in enumerate(self.parts):
            if (own := self.part[objects] == number).any():
                yield orbits, own
