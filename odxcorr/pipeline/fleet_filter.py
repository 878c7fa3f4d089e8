"""The fleet engine's filter, whose cost is linear in the objects.

Clusters are independent given the history of what they share. So each is filtered by itself, in jobs that any number of
workers can take (`fleet_job`), and the history is then solved for (`estimation.fleet_equations`). That is done
again only if drag and density come out far from their guess (`fleet_iteration`).
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from odxcorr import codes
from odxcorr._support.arrays import Floats
from odxcorr._support.kernel import serial_blas
from odxcorr._support.progress import Progress, silent
from odxcorr.datasets.history import with_residuals
from odxcorr.datasets.parcel import unpack
from odxcorr.diagnostics import Diagnostic, distinct
from odxcorr.earth.constants import DAY
from odxcorr.errors import InputError
from odxcorr.estimation.fleet_equations import Block, shared_block, solve_fleet
from odxcorr.estimation.fleet_solution import FleetSolution
from odxcorr.estimation.shared_history import SharedHistory
from odxcorr.io.results import Folder
from odxcorr.model.system import System
from odxcorr.pipeline.campaign import environments
from odxcorr.pipeline.diagnostics import idle_trackers
from odxcorr.pipeline.executor import Done, Executor
from odxcorr.pipeline.fleet_clusters import jobs_of, linked_objects, refuse_unsupported
from odxcorr.pipeline.fleet_determination import judged_jointly
from odxcorr.pipeline.fleet_iteration import MATTERS, MOST_PASSES, SETTLED, iteration_notes, neglected_product, point_of
from odxcorr.pipeline.fleet_job import Setting, fleet, renumbered
from odxcorr.pipeline.fleet_knots import MOST_UNKNOWNS, choose_history, span_times, too_many_unknowns
from odxcorr.pipeline.fleet_passes import fleet_times, joined, stations_with_passes, with_station_passes
from odxcorr.pipeline.fleet_pilot import fly_pilot
from odxcorr.pipeline.fleet_share import Share
from odxcorr.scenario.run_config import LostOrbitError, RunConfig
from odxcorr.scenario.subset import subset
from odxcorr.tracking.trackers import Measurements

_WORTH_WORKERS = 150  # object-days, below which starting other processes takes longer than it saves


@dataclass(frozen=True)
class FleetPass:
    """What filtering a fleet leaves.

    The residuals and the findings are those of each cluster's own filter, which has not seen the others' data.
    """

    config: RunConfig  # with the stations' passes, if any has a `per_pass` bias
    solutions: Sequence[FleetSolution]  # for each span
    residuals: xr.Dataset
    findings: Sequence[Sequence[Diagnostic]]  # for each span: on the health of each object's filter
    diagnostics: Sequence[Diagnostic]  # of the whole arc, as `run_diagnostics` gives them
    finish: Callable[[], None]  # removes the checkpoints, once the result is written

    @property
    def lost(self) -> set[str]:
        """The objects that could not be propagated. Their means are NaN, and they have a fatal finding."""
        return {name for note in self.diagnostics if note.code == codes.OBJECT_LOST.name for name in note.objects}


def filter_fleet(
    config: RunConfig,
    covariance_only: bool = False,
    *,
    folder: Folder | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> FleetPass:
    """Filter a fleet's tracking, simulated or real, and return its joint estimate for each span.

    With a `folder`, finished jobs are kept there, and the same call goes on from them after an interruption.
    """
    refuse_unsupported(config, covariance_only)
    stops, stop_of_span = np.unique(span_times(config), return_inverse=True)
    history, notes = choose_history(config, stops)
    clusters = linked_objects(config)
    if workers is None and not scheduler and len(config.system.objects) * config.tracking_stop < _WORTH_WORKERS * DAY:
        workers = 1
    executor = Executor(fleet, Setting(covariance_only, stops, history), folder, workers, scheduler)
    jobs, timing = jobs_of(clusters), replace(executor, work=fleet_times)
    if stations_with_passes(config):
        config = _with_passes(config, jobs, timing, progress)
        history, notes = choose_history(config, stops)
    progress("Filtering", 0.0)
    pilot, first, tables = None, subset(config, [0]), None
    if not covariance_only and len(clusters) > 1 and any(process.drives_force for process in history.processes):
        tables = environments(first)
        pilot = fly_pilot(config, clusters, tables, history, stops[-1])
    setting = Setting(covariance_only, stops, pilot.history if pilot else history)

    for passes in range(1, MOST_PASSES + 1):
        stage = partial(progress, "Filtering" if passes == 1 else f"Filtering again, pass {passes}")
        total = _gather(config, jobs, replace(executor, setting=setting), progress, stage)
        if not total.measurements:  # no cluster came through
            raise LostOrbitError(total.diagnostics[0].message)
        solutions, means, diagnostics = _solve(config, total, history, stops, progress)
        points, neglected = {}, 0.0
        for stop, solution in enumerate(solutions if tables else ()):
            assert tables is not None
            point = point_of(first, tables[0], history, means[stop], solution.time)
            used = setting.points[stop].history if stop in setting.points else setting.history
            product = neglected_product(used, point, total.drags[stop], solution)
            neglected = max(neglected, product)
            if product > (SETTLED if stop in setting.points else MATTERS):
                points[stop] = point
        if not points:
            break
        setting = replace(setting, iteration=passes, points={**setting.points, **points})

    def finish() -> None:
        timing.finish()
        executor.finish()

    measurements, residuals = _residuals(config, total)
    idle = idle_trackers(config.system, measurements) if config.measurements is None else []
    solutions, findings = [solutions[stop] for stop in stop_of_span], [total.findings[stop] for stop in stop_of_span]
    notes += iteration_notes(passes, neglected) + (pilot.check(solutions, findings) if pilot else [])
    diagnostics = distinct([*config.warnings, *notes, *_without_repeats(diagnostics), *idle])
    return FleetPass(config, solutions, residuals, findings, diagnostics, finish)


def _with_passes(config: RunConfig, jobs: Sequence[Sequence[int]], timing: Executor, progress: Progress) -> RunConfig:
    """Return the scenario with the passes that its stations have in the whole fleet."""
    stations, rows = stations_with_passes(config), config.measurements
    if rows is not None:
        return with_station_passes(config, {number: rows.time[rows.tracker == number] for number in stations})
    unknown = with_station_passes(config, dict.fromkeys(stations, np.zeros(0)))  # no bias changes what is in sight
    outcomes = _outcomes(unknown, jobs, timing, progress, partial(progress, "Finding the stations' passes"))
    return with_station_passes(config, joined(stations, [unpack(parcel) for _, parcel in outcomes]))


def _solve(
    config: RunConfig, total: Share, history: SharedHistory, stops: Floats, progress: Progress
) -> tuple[list[FleetSolution], list[Floats], list[Diagnostic]]:
    """Use up the equations of `total`. Return each stop's solution and its (1, q), and the clusters' diagnostics."""
    solutions, means = [], []
    with serial_blas():
        for stop, time in enumerate(stops.tolist()):
            progress("Solving for the shared errors", stop / stops.size)
            end = max(float(rows.time[rows.time <= time].max(initial=0.0)) for rows in total.measurements)
            shared = shared_block(history, time, total.drivers[stop])
            blocks, equations = total.clusters.pop(0), total.equations.pop(0)
            blocks += _unused(config, [*blocks, shared])
            solution, mean = solve_fleet(history, equations, blocks, shared, time, end)
            solutions.append(solution)
            means.append(mean)
        return solutions, means, judged_jointly(total, equations, history, solutions[-1])


def _outcomes(
    config: RunConfig,
    jobs: Sequence[Sequence[int]],
    executor: Executor,
    progress: Progress,
    stage: Callable[[float], None],
) -> Iterator[tuple[System, bytes]]:
    """Run the jobs, and yield the model and the parcel of each in turn."""
    stage(0.0)
    parts = (subset(config, job) for job in jobs)
    for number, outcome in _in_order(executor.results(parts, len(jobs), partial(progress, "Resuming", 0.0))):
        part = subset(config, jobs[number]).system
        if isinstance(outcome, str):
            raise InputError(outcome if str(config.origin.path) in outcome else _failure(part.layout.objects, outcome))
        yield part, outcome
        stage((number + 1) / len(jobs))


def _gather(
    config: RunConfig,
    jobs: Sequence[Sequence[int]],
    executor: Executor,
    progress: Progress,
    stage: Callable[[float], None],
) -> Share:
    """Run the jobs, and return the sum of their shares."""
    stops = executor.setting.stops.size
    total = Share.empty(stops)
    for part, outcome in _outcomes(config, jobs, executor, progress, stage):
        share = Share.from_parcel(outcome, stops)
        if (count := np.union1d(total.equations[-1].unknowns, share.equations[-1].unknowns).size) > MOST_UNKNOWNS:
            raise too_many_unknowns(config, count)
        total.add(replace(share, measurements=[renumbered(m, part, config.system) for m in share.measurements]))
    return total


def _unused(config: RunConfig, blocks: Sequence[Block]) -> list[Block]:
    """Return the priors of the states that are in no cluster: the biases of crosslinks that have no data."""
    known = {label for block in blocks for label in block.labels}
    return [
        Block([bias.label], np.zeros(1, np.int64), np.array([[bias.model.mean]]), np.array([[bias.model.sigma]]))
        for bias in config.system.layout.biases
        if bias.label not in known
    ]


def _in_order(results: Iterator[tuple[int, Done]]) -> Iterator[tuple[int, Done]]:
    """Yield the jobs by number, so that their sum is rounded alike however they were scheduled."""
    early, due = {}, 0
    for number, outcome in results:
        early[number] = outcome
        while due in early:
            yield due, early.pop(due)
            due += 1


def _failure(names: Sequence[str], cause: str) -> str:
    return f"the job that filters {names[0]} to {names[-1]} failed: {cause}. The same command goes on from here."


def _residuals(config: RunConfig, total: Share) -> tuple[Measurements, xr.Dataset]:
    """Take the jobs' measurements out of `total`, and return them and their dataset, in the dense filter's order."""
    measurements = Measurements.concatenate(total.measurements)
    total.measurements.clear()
    order = np.lexsort((measurements.kind, measurements.target, measurements.tracker, measurements.time))
    values = {
        name: np.concatenate([part.pop(name) for part in total.residuals])[order] for name in [*total.residuals[0]]
    }
    measurements = measurements.select(order)
    return measurements, with_residuals(config.system, measurements, values)


def _without_repeats(diagnostics: Sequence[Diagnostic]) -> list[Diagnostic]:
    """Every job checks the knots, and one warning about them is enough."""
    about_knots = [note for note in diagnostics if note.code == codes.FLEET_APPROXIMATE.name]
    return about_knots[:1] + [note for note in diagnostics if note.code != codes.FLEET_APPROXIMATE.name]
