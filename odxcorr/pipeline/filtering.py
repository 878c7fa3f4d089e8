"""Filtering a run's tracking: in one pass, or iterated over the arc where that is not linear enough."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from odxcorr.dynamics.propagator import OrbitError, Trajectory
from odxcorr.estimation.filter_pass import FilterPass, run_filter
from odxcorr.estimation.problem import FilterProblem
from odxcorr.estimation.relinearization import Solution, in_doubt, solve
from odxcorr.pipeline.campaign import Campaign, prepare
from odxcorr.scenario.arc import following
from odxcorr.scenario.run_config import RunConfig
from odxcorr.simulation.truth import Propagate

Filtering = Callable[[FilterProblem], FilterPass]


def filter_config(config: RunConfig, covariance_only: bool, filtering: Filtering) -> tuple[Campaign, FilterPass]:
    """Return the campaign, with the problem that was last filtered, and that pass with a snapshot for each span."""
    return filter_campaign(prepare(config, covariance_only), filtering)


def filter_campaign(campaign: Campaign, filtering: Filtering) -> tuple[Campaign, FilterPass]:
    """Filter a campaign that is already prepared, and return as `filter_config` does."""
    config, covariance_only = campaign.config, campaign.problem.covariance_only
    problem, forced = campaign.problem, bool(config.restarts)
    with following(config, "the filter has diverged: its estimate"):
        if covariance_only or config.restarts == 0:
            return campaign, filtering(problem)
        try:
            plain = filtering(problem)
        except OrbitError:
            plain = None
        if plain and not forced and not in_doubt(problem, plain):
            return campaign, plain
        ends = [_last_epoch(problem, cutoff) for cutoff in (*config.cutoffs, np.inf)]
        arcs = {end: solve_until(problem, end, forced) for end in set(ends)}
        whole = arcs[ends[-1]]
        filtered = filtering(whole.problem) if whole.problem.reference or not plain else plain
    filtered.output.used[whole.left_out] = False
    filtered = replace(filtered, snapshots=[arcs[end].last for end in ends[:-1]], last=whole.last)
    return replace(campaign, problem=whole.problem, arcs=arcs), filtered


def _last_epoch(problem: FilterProblem, cutoff: float) -> float:
    return float(problem.rows.time[problem.rows.time <= cutoff].max(initial=problem.time))


def solve_until(problem: FilterProblem, end: float, forced: bool) -> Solution:
    """Solve the arc up to `end` by itself, so that no later measurement reaches a span, even through its reference."""
    problem = replace(problem, rows=problem.rows.select(problem.rows.time <= end))
    try:
        plain = run_filter(problem, (), spacing=np.inf)
    except OrbitError:
        plain = None
    if solution := solve(problem, plain, forced):
        return solution
    assert plain is not None
    return Solution(problem, plain.last, plain.output)


def filter_spans(
    config: RunConfig, covariance_only: bool, record: bool = False, propagate: Propagate = Trajectory
) -> tuple[Campaign, FilterPass]:
    """Filter, keeping no covariance but each span's last. `propagate` makes a simulation's true orbits."""
    filtering = partial(run_filter, cutoffs=config.cutoffs, spacing=np.inf, record=record)
    return filter_campaign(prepare(config, covariance_only, propagate=propagate), filtering)
