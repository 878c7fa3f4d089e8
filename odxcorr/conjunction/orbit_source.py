"""What the search for approaches asks of a set of orbits, and such a set made from states on a grid of times."""

from typing import Protocol, runtime_checkable

import numpy as np

from odxcorr._support.arrays import Floats, Ints
from odxcorr.conjunction.orbit_arcs import interpolate


class Orbits(Protocol):
    """Earth orbits in one inertial frame whose z axis is near the pole, in SI. Several threads may ask at once.

    A state is NaN where an object has none. The same object and time must always give the same state.
    """

    def __len__(self) -> int: ...

    def sample(self, objects: Ints, times: Floats) -> Floats:
        """Return the states (objects, times, 6) of each of these objects at each time."""

    def states_at(self, objects: Ints, times: Floats) -> Floats:
        """Return the states (m, 6) of m objects, each at its own time."""


@runtime_checkable
class KnownRadii(Protocol):
    """Orbits that know their heights without being sampled. The search skips those that cannot meet."""

    def radii(self) -> Floats:
        """Return bounds (objects, 2) below and above each distance from the Earth's centre; NaN without any state."""


class SampledOrbits:
    """`Orbits` through `states` (k, objects, 6) at k rising `times`, with no state outside those.

    Between two samples the orbit is the quintic of `orbit_arcs`. At 48 samples in a low orbit it errs by decimetres.
    """

    def __init__(self, times: Floats, states: Floats) -> None:
        self.times, self.states = np.asarray(times, float), np.asarray(states, float)
        if self.states.shape[::2] != (self.times.size, 6) or self.times.size < 2 or not (np.diff(self.times) > 0).all():
            raise ValueError(f"need two or more rising times (k,) and states (k, objects, 6); got {self.states.shape}")

    def __len__(self) -> int:
        return self.states.shape[1]

    def sample(self, objects: Ints, times: Floats) -> Floats:
        states = self.states_at(np.repeat(objects, len(times)), np.tile(times, len(objects)))
        return states.reshape(len(objects), len(times), 6)

    def states_at(self, objects: Ints, times: Floats) -> Floats:
        before = np.clip(np.searchsorted(self.times, times, side="right") - 1, 0, self.times.size - 2)
        early, late = self.states[before, objects], self.states[before + 1, objects]
        lengths = self.times[before + 1] - self.times[before]
        fractions = (times - self.times[before]) / lengths
        states = np.empty_like(early)
        interpolate(early, late, lengths, fractions, states)
        for fraction, sampled in ((0, early), (1, late)):  # a sample holds even if its neighbour is missing
            states[fractions == fraction] = sampled[fractions == fraction]
        states[(fractions < 0) | (fractions > 1)] = np.nan
        return states
