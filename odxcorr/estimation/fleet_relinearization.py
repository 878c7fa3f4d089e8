"""Linearising a fleet again, about its solution.

Drag goes as (1 + d)(1 + r), with an object's own error d and the density's r. The fleet's filter is linear about some
d* and r*, and so neglects (d - d*)(r - r*). Where that matters, r* becomes the solution's whole course of the density.
Given that course the drag is linear in d, so each cluster finds its most probable d* in one step. This is Gauss-Newton
with variable projection (Golub and Pereyra 1973, SIAM Journal on Numerical Analysis 10(2)).
"""

import math
from dataclasses import dataclass

import numpy as np

from odxcorr._support.arrays import Floats, Ints
from odxcorr.dynamics.forces.base import DRAG
from odxcorr.dynamics.joint_propagator import JointDynamics, noise_level
from odxcorr.dynamics.process_noise import TERMS, WHITE_ACCELERATIONS
from odxcorr.estimation.conditional_filter import condition
from odxcorr.estimation.filter_pass import FilterPass
from odxcorr.estimation.problem import FilterProblem
from odxcorr.estimation.shared_history import GUESS_STEP, SharedHistory, SharedProcess
from odxcorr.state_layout import ORBIT, GaussMarkov
from odxcorr.tracking.measurements.packed import ABSENT

_DRAG_SPACING = 3600.0  # s between the knots of an object's own drag
_DRAG_UNKNOWNS = 1_200  # of a cluster, beyond which those knots are spread out


@dataclass(frozen=True)
class Point:
    """A solution for the shared history up to one time, to linearise about."""

    history: SharedHistory  # with each force parameter's course as its `guess`
    unknowns: Floats  # (1, q), by the unknowns' numbers


def course(
    dynamics: JointDynamics, state: int, prior: tuple[float, float], knots: Floats, unknowns: Floats, end: float
) -> Floats:
    """Return a force parameter at the multiples of `GUESS_STEP` up to `end`, given its own `unknowns`.

    `prior` is its mean and sigma at time zero. The noise is integrated by two-point Gauss quadrature.
    """
    grid, rate = GUESS_STEP * np.arange(end // GUESS_STEP + 1), dynamics.rate[state]
    excess = np.zeros(grid.size)
    excess[0] = prior[0] - dynamics.mean[state] + prior[1] * unknowns[0]
    if knots.size > 1:
        index, slot = np.argwhere(dynamics.local[:, ORBIT:] == state)[0].tolist()
        edges = np.union1d(grid, knots[knots < grid[-1]])
        halves = np.diff(edges)[:, None] / 2
        times = edges[:-1, None] + halves * (1 + np.array([-1, 1]) / math.sqrt(3))
        before = np.searchsorted(knots, times) - 1
        lengths = np.diff(knots)[before]
        terms = np.polynomial.legendre.legvander(2 * (times - knots[before]) / lengths - 1, TERMS - 1)
        weights = unknowns[1:].reshape(-1, TERMS)[before] * np.sqrt(2 * np.arange(TERMS) + 1)
        levels = np.full(grid.size, dynamics.noise[index, WHITE_ACCELERATIONS + slot])
        if tuple(dynamics.storms[WHITE_ACCELERATIONS + slot]) != (math.inf, 0):
            levels = np.array([noise_level(dynamics, index, WHITE_ACCELERATIONS + slot, t) for t in grid.tolist()])
        after = np.searchsorted(grid, times)
        driven = levels[after] * (terms * weights).sum(axis=-1) / np.sqrt(lengths)
        np.add.at(excess, after, halves * driven * np.exp(-rate * (grid[after] - times)))
    decay = math.exp(-rate * GUESS_STEP)
    for k in range(1, grid.size):
        excess[k] += decay * excess[k - 1]
    result: Floats = dynamics.mean[state] + excess
    return result


def own_drags(dynamics: JointDynamics) -> Ints:
    """Return the states that are an object's own error of drag."""
    states = dynamics.local[:, ORBIT + DRAG]
    return states[states != ABSENT]


def drag_courses(
    problem: FilterProblem, filtered: FilterPass, point: Point, processes: Ints, end: float
) -> dict[int, Floats]:
    """Return the most probable course of each own error of drag, by its state, given the shared history of `point`.

    These errors join the history for one replay, whose normal equations are then solved for them alone.
    """
    dynamics, history, states = problem.dynamics, point.history, own_drags(problem.dynamics)
    intervals = min(math.ceil(end / _DRAG_SPACING), max(1, _DRAG_UNKNOWNS // (TERMS * max(1, states.size))))
    drags = [
        SharedProcess("", GaussMarkov(dynamics.sigma[state]), True, np.linspace(0.0, end, 1 + count))
        for state, count in zip(states, np.where(dynamics.rate[states] > 0, intervals, 0), strict=True)
    ]
    if not drags:
        return {}
    extended, processes = SharedHistory([*history.processes, *drags]), processes.copy()
    processes[states] = len(history.processes) + np.arange(states.size)
    (given,) = condition(problem, filtered, extended, processes, np.array([end]))
    values, own = np.zeros(extended.firsts[-1]), given.unknowns >= history.firsts[-1]
    values[: history.firsts[-1]] = point.unknowns
    information = given.normal[np.ix_(own, own)] + np.eye(own.sum())
    values[given.unknowns[own]] = -np.linalg.solve(information, given.normal[own] @ values[given.unknowns])
    courses = {}
    for state, drag in zip(states.tolist(), drags, strict=True):
        first, prior = extended.firsts[processes[state]], (problem.state[state], problem.root[state, state])
        path = course(dynamics, state, prior, drag.knots, values[first : first + drag.size], end)
        # A joint prior can tie the drag to the orbit, which moves it too.
        courses[state] = path + given.affine[state] @ values[given.unknowns] - path[-1]
    return courses
