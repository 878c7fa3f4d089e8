"""Fills the cache with the kernels that do not contain the integrator, in the order in which a run needs them.

On a first run this module is started on a second core, while the main process compiles the integrator.
"""

import numpy as np

from odxcorr._support.kernel import prepare
from odxcorr._support.resources import data_path
from odxcorr.assessment.probability import assess
from odxcorr.dynamics.joint_propagator import blank_step
from odxcorr.estimation import sqrt_covariance
from odxcorr.estimation.measurement_update import measurement_update, project, renew_bias
from odxcorr.estimation.nonlinearity import orbit_curvature
from odxcorr.estimation.time_update import map_deviation, time_update
from odxcorr.scenario.arc import acceleration_noise, environment
from odxcorr.scenario.loading import config_of, load_scenario
from odxcorr.tracking.measurements.measurement_model import predict_measurements
from odxcorr.tracking.measurements.underweighting import second_order_sigma
from odxcorr.tracking.trackers import Measurements
from odxcorr.tracking.visibility import visible


def warm() -> None:
    """Compile each kernel for the types that a run gives it. Those that only the filter's loop calls are not run."""
    pinned = {"objects.Wing.orbit": {"semi_major_axis": "7000 km"}}  # to place it beside Lead would take the integrator
    config = config_of(load_scenario(data_path("examples", "crosslink.toml"), pinned))
    system, size = config.system, config.system.layout.size
    env = environment(config, 0.0, 1.0)
    dynamics = system.dynamics(env, acceleration_noise(config))
    rows = system.rows(Measurements.of(np.zeros(1), np.zeros(1), 0, 0, -1, 0))
    estimate = sqrt_covariance.make_estimate(dynamics, np.resize(config.anchors, size), np.eye(size))
    visible(system.trackers[0], env.tables, np.zeros(1), config.anchors[:1], config.anchors[:1])
    predict_measurements(env.tables, env.gravity.mu, rows, estimate.state[None].copy())
    step, vector, indices, matrix = blank_step(dynamics, True), np.zeros(0), np.zeros(0, np.int64), np.zeros((0, 0))
    prepare(time_update, dynamics, step, estimate)
    prepare(map_deviation, dynamics, step, vector)
    prepare(renew_bias, dynamics, estimate, 0)
    prepare(sqrt_covariance.flush_object_noise, dynamics, estimate, 0)
    prepare(orbit_curvature, dynamics, estimate, vector, 0)
    prepare(second_order_sigma, env.tables, rows, 0, vector, matrix, size)
    prepare(project, estimate, indices, vector, vector)
    prepare(measurement_update, estimate, vector, 1.0, 1.0, 0.0, indices, vector)
    prepare(sqrt_covariance.write_covariance, dynamics, estimate, matrix)
    prepare(sqrt_covariance.write_root, dynamics, estimate, matrix)
    assess([[7e6, 0, 0, 0, 7546, 0], [7e6 + 50, 0, 0, 0, 0, 7546]], np.diag([1e4] * 3 + [1e-4] * 3 + [0] * 6), 10.0)


if __name__ == "__main__":
    warm()
