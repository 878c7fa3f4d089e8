"""Predict and update alone, for 46 states: the same transitions, noise and rows through filterpy and through us."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numba
import numpy as np
from filterpy.kalman import KalmanFilter

import odxcorr
from benchmarks import scenarios
from benchmarks.timing import Line, agree, best, versus
from odxcorr.arrays import gram
from odxcorr.estimation import belief, dense
from odxcorr.studies.campaign import prepare

_CYCLES = 2000


@numba.njit
def _cycles(motion: Any, step: Any, transition: Any, held: Any, columns: Any, partials: Any) -> None:
    f, gains, none = np.empty(held.root.shape[1]), np.empty(held.state.size), np.zeros(0, np.int64)
    for k in range(len(columns)):
        held.state[:] = transition @ held.state
        innovation = 1.0
        for i in range(columns.shape[1]):
            innovation -= partials[k, i] * held.state[columns[k, i]]
        belief.apply_step(motion, step, held)
        belief.release_object(motion, held, columns[k, 0] // 6)
        belief.release_bias(held, columns[k, -1])
        belief.absorb(held, f, belief.project(held, columns[k], partials[k], f) + 25.0, 5.0, innovation, none, gains)


def _ours(problem: Any, step: Any, columns: Any, partials: Any) -> Any:
    held, covariance = belief.make_belief(problem.motion, 0 * problem.state, problem.root), np.empty(problem.root.shape)
    _cycles(problem.motion, step, dense.transition_matrix(problem.motion, step), held, columns, partials)
    belief.write_covariance(problem.motion, held, covariance)
    return held.state, covariance


def _theirs(problem: Any, step: Any, rows: Any) -> Any:
    kalman = KalmanFilter(dim_x=problem.state.size, dim_z=1)
    kalman.P, kalman.R = gram(problem.root), np.full((1, 1), 25.0)
    kalman.F, kalman.Q = dense.transition_matrix(problem.motion, step), gram(dense.noise_root(problem.motion, step))
    for kalman.H in rows:
        kalman.predict()
        kalman.update(1.0)
    return kalman.x.ravel(), kalman.P


def measure(folder: Path) -> Iterator[Line]:
    rng, rows = np.random.default_rng(0), np.zeros((_CYCLES, 1, 46))
    columns = np.column_stack([6 * rng.integers(2, size=(_CYCLES, 1)) + np.arange(6), rng.integers(14, 46, _CYCLES)])
    partials = rng.standard_normal(columns.shape)
    np.put_along_axis(rows[:, 0], columns, partials, axis=1)
    path = scenarios.written(scenarios.campaign({"atmosphere": "exponential"}), folder / "scenario.toml")
    for label, noise in (("without", "0 m2/s3"), ("with", "1e-10 m2/s3")):
        plan = odxcorr.load_scenario(path, {f"objects.S{k}.acceleration_noise": noise for k in range(2)})._plan
        problem = prepare(plan).problem
        step = next(dense.steps(problem.motion, problem.state.copy(), 0.0, 10.0))
        ours, (state, covariance) = best(partial(_ours, problem, step, columns, partials), 15)
        theirs, (mean, expected) = best(partial(_theirs, problem, step, rows), 5)
        sigma = np.sqrt(np.diag(expected))
        agree("the covariance, over the sigmas,", np.abs((covariance - expected) / np.outer(sigma, sigma)).max(), 1e-6)
        agree("the state, in sigmas,", np.abs((state - mean) / sigma).max(), 1e-6)
        yield versus(
            f"predict and update, 46 states, {label} process noise", ours / _CYCLES, "filterpy", theirs / _CYCLES
        )
