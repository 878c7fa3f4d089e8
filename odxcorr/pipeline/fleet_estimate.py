"""A `JointEstimate` over the fleet filter's solution, which is predicted an object or a pair at a time.

At the solution's time, some objects' orbits, their own force parameters and the shared ones are a Markov state: nothing
else bears on their future. So the dense predictor, started from that marginal, gives their exact joint covariance.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from odxcorr._support.arrays import Floats
from odxcorr._support.batches import batches
from odxcorr._support.threads import map_in_threads
from odxcorr.dynamics.forces.base import Environment
from odxcorr.dynamics.joint_propagator import JointDynamics
from odxcorr.dynamics.propagator import OrbitError
from odxcorr.estimation.fleet_solution import FleetSolution
from odxcorr.estimation.joint_estimate import DenseEstimate, JointPrediction, MeanEphemeris
from odxcorr.io.stored_model import with_own_forces
from odxcorr.scenario.arc import following
from odxcorr.scenario.run_config import RunConfig
from odxcorr.scenario.subset import subset

Job = TypeVar("Job")
Done = TypeVar("Done")
_JOBS_AT_ONCE = 64  # between two reports of progress


def map_with_progress(
    work: Callable[[Job], Done], jobs: Sequence[Job], progress: Callable[[float], None], at_once: int = _JOBS_AT_ONCE
) -> list[Done]:
    """Do the jobs in threads, in fixed batches. Progress is reported, and Ctrl-C is heard, between the batches."""
    done: list[Done] = []
    for batch in batches(len(jobs), at_once):
        progress(batch.start / len(jobs))
        done += map_in_threads(work, jobs[batch])
    return done


@dataclass(frozen=True)
class FleetModel:
    """A fleet's scenario, the tables that all its objects share, and their white acceleration `noise` (objects, 3)."""

    config: RunConfig
    env: Environment
    noise: Floats

    @cached_property
    def _without_data(self) -> RunConfig:
        return replace(self.config, measurements=None)

    @cached_property
    def places(self) -> dict[str, int]:
        """Each object's index, by its name."""
        return {craft.name: index for index, craft in enumerate(self.config.system.objects)}

    def part(self, objects: Sequence[int]) -> RunConfig:
        """Return the scenario of these objects alone, without its measurements."""
        return subset(self._without_data, objects)

    def dynamics(self, part: RunConfig) -> JointDynamics:
        objects = [self.places[craft.name] for craft in part.system.objects]
        return part.system.dynamics(with_own_forces(self.env, part.system), self.noise[objects])


@dataclass(frozen=True)
class FleetEstimate:
    """What one span's measurements say of the whole fleet."""

    model: FleetModel
    solution: FleetSolution

    @property
    def time(self) -> float:
        return self.solution.time

    def is_lost(self, index: int) -> bool:
        """Tell whether an object could not be filtered at all, and so has no orbit."""
        name = self.model.config.system.objects[index].name
        return bool(np.isnan(self.solution.mean[self.solution.indices([f"{name}.x"])[0]]))

    def of(self, part: RunConfig, biases: bool = False) -> DenseEstimate:
        """Return the estimate of a `FleetModel.part`: of the states that move its orbits, or with `biases` of all."""
        layout = part.system.layout
        snapshot = self.solution.marginal(layout.labels[: layout.size if biases else layout.dynamic_size])
        return DenseEstimate(layout, self.model.dynamics(part), snapshot)

    def path(self, index: int, times: Floats) -> MeanEphemeris:
        """Return the mean ephemeris of one object, which is NaN if it is lost."""
        if self.is_lost(index):
            return NoOrbit(times)
        part = self.model.part([index])
        with following(part, "the predicted orbit"):
            return self.of(part).ephemeris(times)

    def ephemeris(self, times: Floats) -> "FleetEphemeris":
        count = len(self.model.config.system.objects)
        return FleetEphemeris(map_in_threads(lambda index: self.path(index, times), range(count)))

    def predict(self, times: ArrayLike, parameters: bool = False) -> JointPrediction:
        return _FleetPrediction(self, np.array(times, float, ndmin=1), parameters)


@dataclass(frozen=True)
class FleetEphemeris:
    """A `MeanEphemeris` made of one for each object, all on the same grid."""

    paths: Sequence[MeanEphemeris]

    @property
    def times(self) -> Floats:
        return self.paths[0].times

    @cached_property
    def states(self) -> Floats:
        return np.concatenate([path.states for path in self.paths], axis=1)

    def pair_at(self, pair: Sequence[int], time: float) -> Floats:
        states = np.empty((len(pair), 6))
        for row, index in enumerate(pair):
            try:
                states[row] = self.paths[index].pair_at([0], time)[0]
            except OrbitError as error:
                error.index = index
                raise
        return states


@dataclass(frozen=True)
class NoOrbit:
    """The `MeanEphemeris` of one object that has no estimate."""

    times: Floats

    @property
    def states(self) -> Floats:
        return np.full((self.times.size, 1, 6), np.nan)

    def pair_at(self, pair: Sequence[int], time: float) -> Floats:
        return np.full((len(pair), 6), np.nan)


@dataclass(frozen=True)
class _FleetPrediction:
    """A `JointPrediction` that propagates only the objects that it is asked about, and keeps the last of those."""

    estimate: FleetEstimate
    times: Floats
    parameters: bool
    _last: dict[tuple[int, ...], JointPrediction] = field(default_factory=dict)

    def _of(self, objects: Sequence[int]) -> JointPrediction:
        if (prediction := self._last.get(tuple(objects))) is None:
            part = self.estimate.model.part(objects)
            with following(part, "the predicted orbit"):
                prediction = self.estimate.of(part, self.parameters).predict(self.times, self.parameters)
            self._last.clear()
            self._last[tuple(objects)] = prediction
        return prediction

    def _with(self, labels: Sequence[str]) -> JointPrediction:
        """Return the prediction of the objects that own these states. Shared ones alone go with the first object."""
        owners = {self.estimate.model.places.get(label.partition(".")[0], -1) for label in labels}
        return self._of(sorted(owners - {-1}) or [0])

    @cached_property
    def states(self) -> Floats:
        return self.estimate.ephemeris(self.times).states

    def pair_root(self, pair: Sequence[int]) -> Floats:
        return self._of(pair).pair_root((0, 1))

    def marginal_mean(self, labels: Sequence[str]) -> Floats:
        return self._with(labels).marginal_mean(labels)

    def marginal_root(self, labels: Sequence[str]) -> Floats:
        return self._with(labels).marginal_root(labels)
