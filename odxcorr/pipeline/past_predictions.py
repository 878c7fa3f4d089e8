"""Predictions from past cut-offs, each made from nothing but what was known at its cut-off.

One filter goes through the arc, from one cut-off to the next. Where a stretch is not linear enough, the arc up to its
end is iterated by itself, as a run that ended there would be, and the filter goes on from that solution.

Under frozen weather, the density shortly before a cut-off still depends on indices that come after it. So the filter
stops earlier, where the density is settled, and each cut-off filters the rest in the weather that was known then.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from odxcorr._support.arrays import Floats, Ints, gram
from odxcorr._support.batches import batches
from odxcorr._support.threads import map_in_threads, thread_count
from odxcorr.dynamics.joint_propagator import JointDynamics
from odxcorr.dynamics.propagator import OrbitError
from odxcorr.earth.atmosphere import settled_before
from odxcorr.earth.frames import rtn_axes
from odxcorr.earth.space_weather import BINS_PER_DAY, SpaceWeather
from odxcorr.estimation.filter_pass import run_filter
from odxcorr.estimation.prediction import StateEstimate, predict
from odxcorr.estimation.priors import prior_root
from odxcorr.estimation.problem import FilterProblem
from odxcorr.estimation.relinearization import in_doubt
from odxcorr.pipeline.campaign import Campaign, prepare
from odxcorr.pipeline.filtering import solve_until
from odxcorr.scenario.arc import environment
from odxcorr.scenario.run_config import RunConfig
from odxcorr.state_layout import ORBIT, split_orbits

_CUTOFFS_PER_THREAD = 8  # between two reports of progress


@dataclass(frozen=True)
class PastPredictions:
    """The predictions from c cut-offs at l leads. One that was not made is NaN."""

    states: Floats  # (c, l, objects, 6) in GCRF
    covariances: Floats  # (c, l, objects, 3, objects, 3): of the positions, each in its predicted RTN axes
    failures: dict[int, str]  # why a cut-off has no prediction


@dataclass(frozen=True)
class _Filtered:
    """How far the filter has come."""

    estimate: StateEstimate
    count: int  # of the measurements that it has been through
    failure: str = ""  # why the estimate cannot be used


def _position_covariance(axes: Floats, root: Floats) -> Floats:
    """Return the positions' covariance (objects, 3, objects, 3) in `axes` (objects, 3, 3), from the joint root."""
    count = len(axes)
    turned = axes @ root[: ORBIT * count].reshape(count, ORBIT, -1)[:, :3]
    return gram(turned.reshape(3 * count, -1)).reshape(count, 3, count, 3)


def _settled_times(config: RunConfig, cutoffs: Floats, frozen: bool) -> Floats:
    """Return, for each cut-off, up to when the density does not depend on indices that were unknown then."""
    clock, weather = config.system.clock, config.system.forces.weather
    if not (frozen and weather.days):
        return cutoffs
    return clock.seconds(np.array([settled_before(weather, instant) for instant in clock.instants(cutoffs).tolist()]))


def predict_from_cutoffs(
    campaign: Campaign, cutoffs: Floats, leads: Floats, wanted: Ints, frozen: bool, progress: Callable[[float], None]
) -> PastPredictions:
    """Filter through all the rising `cutoffs`, and predict from each to as many of the rising `leads` as `wanted`."""
    config, count = campaign.config, len(campaign.config.system.objects)
    frozen = frozen and bool(config.system.forces.weather.days)
    if frozen:
        config = _with_weather(config, _held_across_gaps(config.system.forces.weather).with_trailing_mean())
        campaign = prepare(config)
    settled = _settled_times(config, cutoffs, frozen)
    predictions = PastPredictions(
        np.full((cutoffs.size, leads.size, count, ORBIT), np.nan),
        np.full((cutoffs.size, leads.size, count, 3, count, 3), np.nan),
        {},
    )

    def predict_one(job: tuple[int, _Filtered]) -> None:
        k, filtered = job
        cutoff, dynamics = float(cutoffs[k]), campaign.problem.dynamics
        if frozen:
            filtered, dynamics = _in_known_weather(campaign, filtered, float(settled[k]), cutoff, cutoff + leads[-1])
        if filtered.failure:
            predictions.failures[k] = filtered.failure
            return
        times = config.system.clock.snap(cutoff + leads[: wanted[k]])
        try:
            states, roots = predict(dynamics, filtered.estimate, times, ORBIT * count)
        except OrbitError as error:
            predictions.failures[k] = _describe(config, error)
            return
        for j, (orbits, root) in enumerate(zip(split_orbits(states, count), roots, strict=True)):
            predictions.states[k, j] = orbits
            predictions.covariances[k, j] = _position_covariance(rtn_axes(orbits), root)

    stops = _filter_through(campaign, settled)
    for batch in batches(cutoffs.size, _CUTOFFS_PER_THREAD * thread_count()):
        progress(batch.start / cutoffs.size)
        jobs = [job for job in zip(range(batch.start, batch.stop), stops, strict=False) if wanted[job[0]]]
        if config.system.custom_names:  # the user's own code need not be safe in threads
            for job in jobs:
                predict_one(job)
        else:
            map_in_threads(predict_one, jobs)
    return predictions


def _filter_through(campaign: Campaign, times: Floats) -> Iterator[_Filtered]:
    """Yield the estimate from the data up to each of the rising `times`."""
    problem = campaign.problem
    filtered = _Filtered(StateEstimate(problem.time, problem.state, problem.root), 0)
    for k, until in enumerate(times.tolist()):
        if k == 0 or until > times[k - 1]:
            filtered = _advance(campaign.config, problem, filtered, until, lambda: problem)
        yield filtered


def _advance(
    config: RunConfig, problem: FilterProblem, start: _Filtered, until: float, whole: Callable[[], FilterProblem]
) -> _Filtered:
    """Filter on from `start`. `whole` gives the problem from its beginning, in case that has to be iterated."""
    count, first = int(np.searchsorted(problem.rows.time, until, side="right")), start.estimate
    may_iterate = config.restarts != 0
    if start.failure and (count == start.count or not may_iterate):
        return start
    if not start.failure and (not config.restarts or count == start.count):
        rows = problem.rows.select(np.arange(start.count, count))
        stretch = replace(problem, time=first.time, state=first.state, root=first.root, rows=rows)
        try:
            filtered = run_filter(stretch, (), spacing=np.inf)
            if not (may_iterate and in_doubt(stretch, filtered)):
                return _Filtered(filtered.last, count)
        except OrbitError as error:
            if not may_iterate:
                return _Filtered(first, count, _describe(config, error))
    try:
        solution = solve_until(whole(), until, bool(config.restarts))
    except OrbitError as error:
        return _Filtered(first, count, _describe(config, error))
    names = config.system.layout.objects
    causes = (f"the tracking gives no single orbit of {names[i]}: {cause}" for i, cause in solution.ambiguous.items())
    return _Filtered(solution.last, count, next(causes, ""))


def _in_known_weather(
    campaign: Campaign, filtered: _Filtered, settled: float, cutoff: float, last: float
) -> tuple[_Filtered, JointDynamics]:
    """Filter on to a cut-off in the weather that was known then. Return the dynamics too, which reach to `last`."""
    system = campaign.config.system
    config = _with_weather(campaign.config, system.forces.weather.known_at(int(system.clock.instants(cutoff))))

    def problem_from(first: float, last: float = last) -> FilterProblem:
        env = environment(config, first, last)
        return replace(campaign.problem, dynamics=campaign.problem.dynamics._replace(env=env))

    whole = partial(problem_from, campaign.problem.time)
    if settled < 0 and not config.checkpoint:  # even the prior's sigmas follow indices that were not known yet
        epochs = [craft.prior.epoch for craft in system.objects]
        problem = problem_from(min(0.0, *epochs), max(last, *epochs))
        root = prior_root(config.system, problem.dynamics.env, split_orbits(problem.state, len(system.objects)))
        problem = replace(problem, root=root)
        filtered, whole = _Filtered(StateEstimate(0.0, problem.state, root), 0), partial(replace, problem)
    else:
        problem = problem_from(filtered.estimate.time)
    return _advance(config, problem, filtered, cutoff, whole), problem.dynamics


def _with_weather(config: RunConfig, weather: SpaceWeather) -> RunConfig:
    """Return the configuration with another weather for the filter. A simulated truth keeps its own."""
    return replace(config, system=replace(config.system, forces=replace(config.system.forces, weather=weather)))


def _held_across_gaps(weather: SpaceWeather) -> SpaceWeather:
    """Return the weather with no day that is interpolated from a later one.

    A day that the file skips repeats the day before the gap. Before the file begins, the steady values hold.
    """
    days = [(weather.days[0][0] - 1, math.nan, weather.f107_mean, math.nan)]
    bins: list[tuple[float, ...]] = [(math.nan,) * BINS_PER_DAY]
    for day, day_bins in zip(weather.days, weather.ap_bins or bins * len(weather.days), strict=True):
        if day[0] > days[-1][0] + 1:
            days.append((day[0] - 1, *days[-1][1:]))
            bins.append(bins[-1])
        days.append(day)
        bins.append(day_bins)
    return replace(weather, days=tuple(days), ap_bins=tuple(bins))


def _describe(config: RunConfig, error: OrbitError) -> str:
    system = config.system
    return f"the orbit of {system.objects[error.index].name} {error.cause} by {system.clock.text(error.time)}"
