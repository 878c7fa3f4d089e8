"""A run's predicted orbits as a screening needs them: the means of all, and covariances of a few at a time."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from odxcorr import limits
from odxcorr._support.arrays import Floats, Ints, triangular
from odxcorr._support.kernel import serial_blas
from odxcorr._support.threads import map_in_threads
from odxcorr.conjunction.approach_search import SampledOrbits
from odxcorr.conjunction.encounter import Encounters
from odxcorr.datasets.fleet import is_fleet
from odxcorr.earth.time import Clock
from odxcorr.pipeline.result import Result
from odxcorr.pipeline.time_grids import even_times
from odxcorr.scenario.arc import following
from odxcorr.state_layout import AXES, ORBIT

_SAMPLES_PER_ORBIT = 96  # at half as many, `SampledOrbits` errs by decimetres


class ResultOrbits:
    """The prediction of a `Result` from `start` to `stop`, by either engine. States are in GCRF.

    All times are in the seconds of the caller's `clock`. `span` is as in `Result.covariance_at`. The prediction starts
    from `data_end`, and a covariance before that time is too large.
    """

    def __init__(self, result: Result, clock: Clock, start: float, stop: float, span: Any = None) -> None:
        self._config, self._estimate = result._predictor(clock.instants([start, stop]), span)
        system = self._config.system
        self._offset = float(system.clock.seconds(clock.instants(0.0)))  # from the caller's clock to the run's
        self._interval = start + self._offset, stop + self._offset
        self._by_object = is_fleet(result.conjunction)
        self.names = list(system.layout.objects)
        self.identifiers = [self._config.identifiers[name] for name in self.names]
        self.radii = np.array([craft.radius for craft in system.objects])
        self.given = self._config.given  # the orbits that follow a file
        self.mu = system.forces.field.mu
        self.data_end = self._estimate.time - self._offset

    def orbits(self) -> SampledOrbits:
        """Return the mean orbits."""
        times = even_times(self._config, *self._interval, _SAMPLES_PER_ORBIT)
        with serial_blas(), following(self._config, "the predicted orbit"):
            return SampledOrbits(times - self._offset, self._estimate.ephemeris(times).states)

    def own(self, objects: Ints, times: Floats) -> tuple[Floats, Floats]:
        """Return the states (m, 6) and covariance roots (m, 6, 6) of m objects, each at its own time."""
        states, roots = self._predicted(np.reshape(objects, (-1, 1)), times)
        return states[:, 0], roots

    def encounters(self, pairs: Ints, times: Floats) -> Encounters:
        """Return the states and joint covariances of m pairs (m, 2), each at its own time."""
        pairs = np.reshape(pairs, (-1, 2))
        states, roots = self._predicted(pairs, times)
        return Encounters(states, roots, self.radii[pairs].sum(axis=1), np.full(len(pairs), np.nan), self.mu)

    def _predicted(self, groups: Ints, times: Floats) -> tuple[Floats, Floats]:
        """Return the states (m, g, 6) and joint roots (m, 6 g, 6 g) of m groups of g objects."""
        size, seconds = ORBIT * groups.shape[1], np.asarray(times, float) + self._offset
        states, roots = np.empty((len(groups), size)), np.empty((len(groups), size, size))

        def fill(batch: Ints) -> None:
            prediction = self._estimate.predict(seconds[batch])
            for rows in _alike(groups[batch]):
                labels = [f"{self.names[index]}.{axis}" for index in groups[batch[rows[0]]] for axis in AXES]
                states[batch[rows]] = prediction.marginal_mean(labels)[rows]
                roots[batch[rows]] = triangular(prediction.marginal_root(labels)[rows])

        with serial_blas(), following(self._config, "the predicted orbit"):
            map_in_threads(fill, list(_alike(groups) if self._by_object else self._within_size(seconds)))
        return states.reshape(*groups.shape, ORBIT), roots

    def _within_size(self, seconds: Floats) -> Iterator[Ints]:
        """Yield batches of times at which the dense engine's whole covariance fits in memory."""
        room = max(1, limits.DEFAULT_HISTORY_BYTES // (16 * self._config.system.layout.orbit_size**2))
        order = np.argsort(seconds, kind="stable")
        return (order[first : first + room] for first in range(0, order.size, room))


def _alike(groups: Ints) -> list[Ints]:
    """Return the indices of each set of equal rows."""
    if not len(groups):
        return []
    _, which, counts = np.unique(groups, axis=0, return_inverse=True, return_counts=True)
    return np.split(np.argsort(which.ravel(), kind="stable"), np.cumsum(counts)[:-1])
