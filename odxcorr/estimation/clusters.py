"""Splitting the joint problem into clusters: objects by themselves, or with those that they range to."""

from dataclasses import dataclass, replace

import numpy as np

from odxcorr._support.arrays import Bools, Ints, triangular
from odxcorr.estimation.problem import FilterProblem
from odxcorr.state_layout import ORBIT
from odxcorr.tracking.measurements.packed import FIRST_SCALAR


@dataclass(frozen=True)
class Cluster:
    """Some objects, with their own copy of every parameter that they depend on. All of those are estimated."""

    problem: FilterProblem
    objects: Ints
    states: Ints  # the joint problem's index of each of its states
    rows: Bools  # which of the joint problem's measurements it holds


def clusters(problem: FilterProblem) -> list[Cluster]:
    """Return the clusters that have measurements."""
    from scipy.sparse import coo_array  # slow to import, and few runs come here
    from scipy.sparse.csgraph import connected_components

    count, (targets, observers) = len(problem.dynamics.local), (problem.rows.columns[:, :FIRST_SCALAR] // ORBIT).T
    linked = observers >= 0
    links = coo_array((np.ones(linked.sum()), (targets[linked], observers[linked])), shape=(count, count))
    labels = connected_components(links, directed=False)[1]
    return [_cluster(problem, np.flatnonzero(labels == k), labels[targets] == k) for k in np.unique(labels[targets])]


def _cluster(problem: FilterProblem, objects: Ints, selected: Bools) -> Cluster:
    dynamics, rows = problem.dynamics, problem.rows.select(selected)
    states = np.union1d(dynamics.local[objects], rows.columns[:, FIRST_SCALAR:])
    states = states[states >= 0]
    index = np.full(problem.state.size + 1, -1, np.int64)  # the last entry keeps -1 as the mark of an absent state
    index[states] = np.arange(states.size)
    dynamics = dynamics._replace(
        spacecraft=dynamics.spacecraft[objects],
        local=index[dynamics.local[objects]],
        noise=dynamics.noise[objects],
        mean=dynamics.mean[states],
        sigma=dynamics.sigma[states],
        rate=dynamics.rate[states],
    )
    part = replace(
        problem,
        dynamics=dynamics,
        state=problem.state[states],
        root=triangular(problem.root[states]),
        rows=rows._replace(columns=index[rows.columns]),
        considered=(),
    )
    return Cluster(part, objects, states, selected)
