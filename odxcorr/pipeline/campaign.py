"""From a `RunConfig` to the filter's input: the tables, the truth if there is one, and the measurements."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from odxcorr import limits
from odxcorr._support.arrays import Floats
from odxcorr.dynamics.forces.base import Environment
from odxcorr.dynamics.propagator import Trajectory
from odxcorr.estimation.joint_estimate import DenseEstimate, JointEstimate
from odxcorr.estimation.prediction import StateEstimate
from odxcorr.estimation.priors import prior
from odxcorr.estimation.problem import FilterProblem
from odxcorr.estimation.relinearization import Solution
from odxcorr.pipeline.arrivals import with_arrivals
from odxcorr.pipeline.given_objects import as_given
from odxcorr.pipeline.given_results import check_coverage
from odxcorr.pipeline.simulated_prior import prior_orbits, with_prior_parameters
from odxcorr.scenario.arc import acceleration_noise, arc, environment, following
from odxcorr.scenario.dense_limits import require_dense
from odxcorr.scenario.run_config import RunConfig
from odxcorr.simulation.truth import (
    Propagate,
    TooManyMeasurementsError,
    Truth,
    nominal_truth,
    observe,
    random_truth,
    with_passes,
)
from odxcorr.tracking.trackers import Measurements


@dataclass(frozen=True)
class Campaign:
    """A run's tracking, simulated or real, and the filtering problem that it poses."""

    config: RunConfig
    env: Environment
    noise: Floats  # (objects, 3): the white acceleration's density
    truth: Truth | None  # None with real tracking
    measurements: Measurements
    problem: FilterProblem
    arcs: Mapping[float, Solution] = field(default_factory=dict)  # if it was iterated: by each span's last epoch

    def estimates(self, snapshots: Sequence[StateEstimate], strict: bool = False) -> list[JointEstimate]:
        """Return the filter's snapshots behind the interface that everything after the filter reads.

        With `strict`, an object that follows its `ephemeris` is NaN outside it.
        """
        layout, dynamics = self.config.system.layout, self.problem.dynamics
        return [as_given(self.config, DenseEstimate(layout, dynamics, snapshot), strict) for snapshot in snapshots]

    def true_states(self, times: Floats) -> Floats:
        """Return the truth in the filter's layout. A parameter that only the filter has is zero."""
        assert self.truth is not None
        places = self.config.system.layout.places_in(self.truth.system.layout)
        return np.where(places >= 0, self.truth.states(times)[:, places], 0.0)


def environments(config: RunConfig) -> tuple[Environment, Environment]:
    """Tabulate the environment for the filter, and for the truth if that is simulated with other forces."""
    env = environment(config, *arc(config))
    if config.measurements is not None or config.true_system.forces is config.system.forces:
        return env, env
    return env, environment(config, *arc(config), config.true_system)


def prepare(
    config: RunConfig,
    covariance_only: bool = False,
    tables: tuple[Environment, Environment] | None = None,
    propagate: Propagate = Trajectory,
) -> Campaign:
    """Simulate the tracking unless it is real, and set up the filter's problem.

    `tables` are the `environments`, and `propagate` makes the true orbits.
    """
    system, checkpoint = config.system, config.checkpoint
    require_dense(config, "filtering these objects as one")
    check_coverage(config)
    env, true_env = tables or environments(config)
    with following(config):
        if config.measurements is None:
            truth, orbits, measurements = _simulate(
                config, true_env, acceleration_noise(config), covariance_only, propagate
            )
        else:
            truth, measurements = None, config.measurements
            orbits = prior_orbits(nominal_truth(system, env, 0.0, 0.0), env)
        start = StateEstimate(0.0, *prior(system, env, orbits))
        if truth:
            start = StateEstimate(0.0, with_prior_parameters(start.state, system, truth, env), start.root)
        if checkpoint and checkpoint.arrivals:
            start = with_arrivals(config, env, checkpoint.snapshot, checkpoint.arrivals, start, system.layout.labels)
        elif checkpoint:
            start = checkpoint.snapshot
    if checkpoint:
        measurements = measurements.select(~checkpoint.covers(measurements))
    return replace(pose(config, env, start, measurements, covariance_only), truth=truth)


def pose(
    config: RunConfig, env: Environment, start: StateEstimate, measurements: Measurements, covariance_only: bool = False
) -> Campaign:
    """Set up the problem of filtering these measurements from the estimate `start`."""
    system, checkpoint, noise = config.system, config.checkpoint, acceleration_noise(config)
    problem = FilterProblem(
        system.dynamics(env, noise),
        start.time,
        start.state,
        start.root,
        checkpoint.rows(system, measurements) if checkpoint else system.rows(measurements),
        config.gate,
        covariance_only,
        config.considered,
    )
    return Campaign(config, env, noise, None, measurements, problem)


def _simulate(
    config: RunConfig, env: Environment, noise: Floats, nominal: bool, propagate: Propagate
) -> tuple[Truth, Floats, Measurements]:
    """Return the truth, each orbit's prior mean (objects, 6), and the measurements that the filter takes.

    `env` is the truth's. `noise` is the filter's, and serves for the truth too where the two models are the same.
    """
    true_system, (first, last) = config.true_system, arc(config)
    if true_system is not config.system:
        noise = acceleration_noise(config, true_system)
    if nominal:
        truth = nominal_truth(true_system, env, first, last, propagate)
    elif config.whole and config.whole.shared_draws:
        key, cause = config.whole.shared_draws
        raise config.origin.error(key, f"{cause}, so some of them cannot be simulated by themselves")
    else:
        truth = random_truth(true_system, env, noise, config.seed, first, last, propagate)
    orbits, measurements = prior_orbits(truth, env), observed(config, truth, env, config.tracking_stop)
    enabled = np.array([tracker.enabled for tracker in config.system.trackers], bool)
    return with_passes(truth, measurements), orbits, measurements.select(enabled[measurements.tracker])


def observed(config: RunConfig, truth: Truth, env: Environment, stop: float, after: float = -1.0) -> Measurements:
    """Return what the trackers measure of `truth` up to `stop`, and later than `after`."""
    try:
        return observe(truth, env, stop, after)
    except TooManyMeasurementsError:
        cause = f"the simulation gives more than the limit of {limits.MEASUREMENTS} measurements. Use a longer cadence"
        raise config.origin.error("tracking", cause) from None
