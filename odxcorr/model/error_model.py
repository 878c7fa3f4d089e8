"""The numbers that describe a `System`'s random errors, as arrays that a fit can vary without building it again."""

from dataclasses import dataclass, fields

import numpy as np

from odxcorr._support.arrays import Floats
from odxcorr.model.system import System


@dataclass(frozen=True)
class ErrorModel:
    """Each scenario key of an error model sets some of these entries to its own value, in SI."""

    mean: Floats  # (n,), and the next three: each parameter's `GaussMarkov` model
    sigma: Floats
    half_life: Floats
    storm_ap: Floats
    acceleration_noise: Floats  # (objects, 3), m2/s3
    correlation_lengths: Floats  # (2,): of the white acceleration and of the density, m
    measurement_noise: Floats  # (trackers, types)

    @classmethod
    def of(cls, system: System, acceleration_noise: Floats) -> "ErrorModel":
        forces, orbits = system.forces, np.arange(system.layout.size) < system.layout.orbit_size
        return cls(
            system.layout.column("mean"),
            system.layout.column("sigma"),
            np.where(orbits, np.inf, system.layout.column("half_life")),
            np.where(orbits, np.inf, system.layout.column("storm_ap")),
            acceleration_noise,
            np.array([forces.acceleration_correlation_length, forces.density_correlation_length]),
            system.measurement_noise,
        )

    @property
    def rate(self) -> Floats:
        rate: Floats = np.log(2) / self.half_life
        return rate

    def flat(self) -> Floats:
        """Return all the entries as one vector."""
        return np.concatenate([getattr(self, field.name).ravel() for field in fields(self)])

    def with_entries(self, flat: Floats) -> "ErrorModel":
        """Return a model of the same shapes, whose `flat` is this vector."""
        arrays = [getattr(self, field.name) for field in fields(self)]
        parts = np.split(flat, np.cumsum([array.size for array in arrays])[:-1])
        return ErrorModel(*(part.reshape(array.shape) for part, array in zip(parts, arrays, strict=True)))
