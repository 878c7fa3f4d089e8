"""Compiles, in the order in which a run needs them, the kernels that do not hold the integrator. See `kernel`."""

import numpy as np

from odxcorr.dynamics.joint import blank_step
from odxcorr.estimation import belief
from odxcorr.resources import data_path
from odxcorr.scenario.loading import load_scenario, plan_of
from odxcorr.studies.campaign import acceleration_noise, environment
from odxcorr.studies.probability import assess
from odxcorr.tracking.measurements.catalogue import ROW, predict_each
from odxcorr.tracking.measurements.curvature import bending_noise
from odxcorr.tracking.trackers import Observations
from odxcorr.tracking.visibility import visible


def warm() -> None:
    pinned = {"objects.Wing.orbit": {"semi_major_axis": "7000 km"}}  # to place it beside Lead would take the integrator
    plan = plan_of(load_scenario(data_path("examples", "crosslink.toml"), pinned))
    system, env, size = plan.system, environment(plan, 0.0, 1.0), plan.system.layout.size
    motion = system.motion(env, acceleration_noise(plan))
    rows = system.rows(Observations.of(np.zeros(1), np.zeros(1), 0, 0, -1, 0))
    held = belief.make_belief(motion, np.resize(plan.anchors, size), np.eye(size))
    visible(system.trackers[0], env.sky, np.zeros(1), plan.anchors[:1], plan.anchors[:1])
    predict_each(env.sky, env.gravity.mu, rows, held.state[None].copy())
    bending_noise(env.sky, rows, 0, held.state, held.root, size)
    belief.apply_step(motion, blank_step(motion, True), held)
    f, nothing = np.zeros(held.root.shape[1]), np.zeros(0, np.int64)
    belief.project(held, np.zeros(ROW, np.int64), np.zeros(ROW), f)
    belief.absorb(held, f, 1.0, 1.0, 0.0, nothing, np.empty(size))
    belief.renew_bias(motion, held, 0)
    belief.write_covariance(motion, held, np.empty((size, size)))
    belief.write_root(motion, held, np.empty((size, size)))
    assess([[7e6, 0, 0, 0, 7546, 0], [7e6 + 50, 0, 0, 0, 0, 7546]], np.diag([1e4] * 3 + [1e-4] * 3 + [0] * 6), 10.0)


if __name__ == "__main__":
    warm()
