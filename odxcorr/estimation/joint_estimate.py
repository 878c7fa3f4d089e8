"""The interface through which an estimate and its covariance are read, and its implementation for the dense filter.

Readers ask for a pair's covariance root, or for a marginal by labels. They never see the root of the whole state, so
an engine that does not form it can stand behind the same protocols. States are in GCRF and SI, and times in the
clock's seconds.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from odxcorr._support.arrays import Floats
from odxcorr.dynamics.joint_propagator import JointDynamics
from odxcorr.estimation.prediction import StateEstimate, predict, predict_states
from odxcorr.state_layout import StateLayout, orbit_indices, split_orbits


class MeanEphemeris(Protocol):
    """The mean orbits on a grid of k times."""

    @property
    def times(self) -> Floats: ...

    @property
    def states(self) -> Floats:
        """Every object's state (k, objects, 6)."""

    def pair_at(self, pair: Sequence[int], time: float) -> Floats:
        """Return a pair's states (2, 6) at any time near the grid, by a short propagation from it."""


class JointPrediction(Protocol):
    """The mean and the covariance at k times. A root R (k, m, any) stands for the covariances R R'."""

    @property
    def states(self) -> Floats:
        """Every object's state (k, objects, 6)."""

    def pair_root(self, pair: Sequence[int]) -> Floats:
        """Return a root (k, 12, any) of two objects' joint covariance."""

    def marginal_mean(self, labels: Sequence[str]) -> Floats:
        """Return the means (k, labels) of the states with these labels, such as "Lead.x" or "density"."""

    def marginal_root(self, labels: Sequence[str]) -> Floats:
        """Return a root (k, labels, any) of their covariance."""


class JointEstimate(Protocol):
    """What the measurements up to `time` say of the joint state."""

    @property
    def time(self) -> float: ...

    def ephemeris(self, times: Floats) -> MeanEphemeris:
        """Propagate the mean alone to rising `times`, which is far cheaper than `predict`."""

    def predict(self, times: ArrayLike, parameters: bool = False) -> JointPrediction:
        """Propagate the mean and covariance of the orbits to any `times`; with `parameters`, of every state."""


@dataclass(frozen=True)
class DenseEstimate:
    """A `JointEstimate` that holds one square root of the whole covariance."""

    layout: StateLayout
    dynamics: JointDynamics
    snapshot: StateEstimate

    @property
    def time(self) -> float:
        return self.snapshot.time

    def ephemeris(self, times: Floats) -> MeanEphemeris:
        return DenseEphemeris.through(self.layout, self.dynamics, self.time, self.snapshot.state, times)

    def predict(self, times: ArrayLike, parameters: bool = False) -> JointPrediction:
        size = self.layout.size if parameters else self.layout.orbit_size
        return DensePrediction(self.layout, *predict(self.dynamics, self.snapshot, times, size))


@dataclass(frozen=True)
class DenseEphemeris:
    """A `MeanEphemeris` that keeps the force parameters beside the orbits, to propagate from."""

    dynamics: JointDynamics
    times: Floats
    joint_states: Floats  # (k, the layout's `dynamic_size`)

    @classmethod
    def through(
        cls, layout: StateLayout, dynamics: JointDynamics, time: float, state: Floats, times: Floats
    ) -> "DenseEphemeris":
        """Return the ephemeris that has the joint `state` at `time`."""
        return cls(dynamics, times, predict_states(dynamics, time, state[: layout.dynamic_size], times))

    @property
    def states(self) -> Floats:
        return split_orbits(self.joint_states, len(self.dynamics.local))

    def pair_at(self, pair: Sequence[int], time: float) -> Floats:
        nearest = int(np.argmin(np.abs(self.times - time)))
        (state,) = predict_states(self.dynamics, self.times[nearest], self.joint_states[nearest], time)
        return state[orbit_indices(pair)].reshape(-1, 6)


@dataclass(frozen=True)
class DensePrediction:
    """A `JointPrediction` of the first m states of the layout."""

    layout: StateLayout
    means: Floats  # (k, m)
    roots: Floats  # (k, m, m)

    @property
    def states(self) -> Floats:
        return split_orbits(self.means, len(self.layout.objects))

    def pair_root(self, pair: Sequence[int]) -> Floats:
        return self.roots[:, orbit_indices(pair)]

    def marginal_mean(self, labels: Sequence[str]) -> Floats:
        return self.means[:, self._indices(labels)]

    def marginal_root(self, labels: Sequence[str]) -> Floats:
        indices = self._indices(labels)
        if indices == list(range(self.means.shape[1])):  # all of them, which is too large to copy
            return self.roots
        return self.roots[:, indices]

    def _indices(self, labels: Sequence[str]) -> list[int]:
        indices = [self.layout.find(label) for label in labels]
        if absent := [label for label, k in zip(labels, indices, strict=True) if not 0 <= k < self.means.shape[1]]:
            raise KeyError(f"these states were not predicted: {', '.join(absent)}")
        return indices
