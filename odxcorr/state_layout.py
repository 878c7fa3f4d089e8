"""The layout of the joint state: which index is which orbit element or parameter, and each parameter's model."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from odxcorr._support.arrays import Floats, Ints

ORBIT = 6  # states of one object's orbit
AXES = ("x", "y", "z", "vx", "vy", "vz")
RTN = ("radial", "transverse", "normal")
AXIS_UNITS = ("m", "m", "m", "m/s", "m/s", "m/s")


def orbit_slice(index: int) -> slice:
    """Return where an object's position and velocity lie in the joint state. The orbits come first, in order."""
    return slice(ORBIT * index, ORBIT * (index + 1))


def orbit_start(objects: Ints) -> Ints:
    """Return the index of the first element of each of these objects' orbits."""
    return ORBIT * objects


def position_slice(index: int) -> slice:
    return slice(ORBIT * index, ORBIT * index + 3)


def orbit_indices(objects: Iterable[int]) -> list[int]:
    """Return the indices of these objects' orbits in the joint state: for a pair, its twelve elements."""
    return [ORBIT * index + axis for index in objects for axis in range(ORBIT)]


def split_orbits(states: Floats, count: int) -> Floats:
    """Return the first `count` orbits (..., count, 6) of joint states (..., n)."""
    return states[..., : ORBIT * count].reshape(*states.shape[:-1], count, ORBIT)


@dataclass(frozen=True)
class GaussMarkov:
    """A first-order Gauss-Markov process in its steady state; a constant if the half-life (s) is infinite.

    Over dt it steps as b' = mean + f (b - mean) + w, with f = 2^(-dt / half_life) and var(w) = sigma^2 (1 - f^2).
    """

    sigma: float
    mean: float = 0.0
    half_life: float = math.inf
    per_pass: bool = False  # a constant that is drawn anew for each pass of its tracker
    # For a part of the density's error: how the variance of w follows the space weather. See `dynamics.density_error`.
    storm_ap: float = math.inf
    forecast_factor: float = 0.0

    @property
    def rate(self) -> float:
        """The rate (1/s) at which a departure from the mean decays."""
        return math.log(2) / self.half_life


@dataclass(frozen=True)
class Parameter:
    """A state that is not part of an orbit."""

    label: str
    owner: str
    unit: str
    model: GaussMarkov
    copy_of: str = ""  # where each object has a filter of its own, the label of the parameter that they really share


@dataclass(frozen=True)
class StateLayout:
    """The joint state: every orbit, then the parameters that drive forces, then the measurement biases.

    In that order the top left corner of a triangular covariance root is all that a prediction needs.
    """

    objects: Sequence[str]
    drivers: Sequence[Parameter] = ()
    biases: Sequence[Parameter] = ()

    @property
    def parameters(self) -> list[Parameter]:
        return [*self.drivers, *self.biases]

    @property
    def orbit_size(self) -> int:
        return ORBIT * len(self.objects)

    @property
    def dynamic_size(self) -> int:
        return self.orbit_size + len(self.drivers)

    @property
    def size(self) -> int:
        return self.dynamic_size + len(self.biases)

    @property
    def labels(self) -> list[str]:
        return [f"{name}.{axis}" for name in self.objects for axis in AXES] + [p.label for p in self.parameters]

    @property
    def units(self) -> list[str]:
        return [*AXIS_UNITS * len(self.objects), *(p.unit for p in self.parameters)]

    @property
    def owners(self) -> list[str]:
        return [name for name in self.objects for _ in AXES] + [p.owner for p in self.parameters]

    @cached_property
    def _indices(self) -> dict[str, int]:
        return {label: index for index, label in enumerate(self.labels)}

    def find(self, label: str) -> int:
        """Return the index of the state with this label, or -1 if there is none."""
        return self._indices.get(label, -1)

    def places_in(self, other: "StateLayout") -> Ints:
        """Return the index in another model's layout of each of these states, or -1."""
        labels = self.labels[: self.orbit_size] + [p.copy_of or p.label for p in self.parameters]
        pairs = zip(self.labels, labels, strict=True)
        return np.array([max(other.find(label), other.find(shared_label)) for label, shared_label in pairs])

    def column(self, field: str) -> Floats:
        """Return one field of every state's `GaussMarkov` model, with zeros for the orbits."""
        return np.array([0.0] * self.orbit_size + [getattr(p.model, field) for p in self.parameters])
