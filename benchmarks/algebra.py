"""The time and measurement updates alone, for 46 states: the same matrices through filterpy and through us."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from filterpy.kalman import KalmanFilter

import odxcorr
from benchmarks import scenarios
from benchmarks.timing import Line, agree, best, versus
from odxcorr._support.arrays import gram
from odxcorr._support.kernel import kernel
from odxcorr.estimation import linearization, sqrt_covariance
from odxcorr.estimation.measurement_update import measurement_update, project
from odxcorr.estimation.time_update import time_update
from odxcorr.pipeline.campaign import prepare
from odxcorr.state_layout import ORBIT, orbit_indices

_CYCLES = 2000


@kernel
def _cycles(dynamics: Any, step: Any, stm: Any, estimate: Any, columns: Any, partials: Any) -> None:
    f, gains, considered = np.empty(estimate.root.shape[1]), np.empty(estimate.state.size), np.zeros(0, np.int64)
    for k in range(len(columns)):
        estimate.state[:] = stm @ estimate.state
        innovation = 1.0
        for i in range(columns.shape[1]):
            innovation -= partials[k, i] * estimate.state[columns[k, i]]
        time_update(dynamics, step, estimate)
        sqrt_covariance.flush_object_noise(dynamics, estimate, columns[k, 0] // ORBIT)
        sqrt_covariance.flush_bias_noise(estimate, columns[k, -1])
        measurement_update(
            estimate, f, project(estimate, columns[k], partials[k], f) + 25.0, 5.0, innovation, considered, gains
        )


def _ours(problem: Any, step: Any, columns: Any, partials: Any) -> Any:
    estimate, covariance = (
        sqrt_covariance.make_estimate(problem.dynamics, 0 * problem.state, problem.root),
        np.empty(problem.root.shape),
    )
    _cycles(problem.dynamics, step, linearization.joint_stm(problem.dynamics, step), estimate, columns, partials)
    sqrt_covariance.write_covariance(problem.dynamics, estimate, covariance)
    return estimate.state, covariance


def _theirs(problem: Any, step: Any, rows: Any) -> Any:
    kalman = KalmanFilter(dim_x=problem.state.size, dim_z=1)
    kalman.P, kalman.R = gram(problem.root), np.full((1, 1), 25.0)
    kalman.F, kalman.Q = (
        linearization.joint_stm(problem.dynamics, step),
        gram(linearization.noise_root(problem.dynamics, step)),
    )
    for kalman.H in rows:
        kalman.predict()
        kalman.update(1.0)
    return kalman.x.ravel(), kalman.P


def measure(folder: Path) -> Iterator[Line]:
    rng, rows = np.random.default_rng(0), np.zeros((_CYCLES, 1, 46))
    orbits = [orbit_indices([i]) for i in rng.integers(2, size=_CYCLES)]
    columns = np.column_stack([orbits, rng.integers(14, 46, _CYCLES)])
    partials = rng.standard_normal(columns.shape)
    np.put_along_axis(rows[:, 0], columns, partials, axis=1)
    path = scenarios.written(scenarios.campaign({"atmosphere": "exponential"}), folder / "scenario.toml")
    for label, noise in (("without", "0 m2/s3"), ("with", "1e-10 m2/s3")):
        config = odxcorr.load_scenario(path, {f"objects.S{k}.acceleration_noise": noise for k in range(2)})._config
        problem = prepare(config).problem
        step = next(linearization.steps(problem.dynamics, problem.state.copy(), 0.0, 10.0))
        ours, (state, covariance) = best(partial(_ours, problem, step, columns, partials), 15)
        theirs, (mean, expected) = best(partial(_theirs, problem, step, rows), 5)
        sigma = np.sqrt(np.diag(expected))
        agree("the covariance, over the sigmas,", np.abs((covariance - expected) / np.outer(sigma, sigma)).max(), 1e-6)
        agree("the state, in sigmas,", np.abs((state - mean) / sigma).max(), 1e-6)
        yield versus(
            f"predict and update, 46 states, {label} process noise", ours / _CYCLES, "filterpy", theirs / _CYCLES
        )
