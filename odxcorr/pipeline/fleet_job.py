"""One job of the fleet engine: some clusters, each simulated, filtered and made conditional on the shared history."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import xarray as xr
from scipy.linalg import solve_triangular

from odxcorr import codes
from odxcorr._support.arrays import Floats, Ints, triangular
from odxcorr.datasets.history import residual_values
from odxcorr.diagnostics import FATAL, Diagnostic
from odxcorr.dynamics.force_model import custom_callback
from odxcorr.dynamics.forces.base import Environment
from odxcorr.earth.frames import rtn_matrix
from odxcorr.estimation.conditional_filter import Conditional, condition
from odxcorr.estimation.filter_pass import FilterPass, run_filter
from odxcorr.estimation.fleet_equations import Block, solve_history
from odxcorr.estimation.fleet_relinearization import Point, drag_courses, own_drags
from odxcorr.estimation.prediction import StateEstimate, predict
from odxcorr.estimation.prior_sensitivity import doubled_prior
from odxcorr.estimation.shared_history import SharedHistory
from odxcorr.model.system import System
from odxcorr.pipeline.campaign import Campaign, environments, prepare
from odxcorr.pipeline.diagnostics import run_diagnostics
from odxcorr.pipeline.filter_health import findings_until
from odxcorr.pipeline.filtering import filter_campaign
from odxcorr.pipeline.fleet_clusters import linked_objects
from odxcorr.pipeline.fleet_share import Share
from odxcorr.scenario.arc import arc, epoch_span, following
from odxcorr.scenario.run_config import LostOrbitError, RunConfig
from odxcorr.scenario.subset import subset
from odxcorr.state_layout import ORBIT, orbit_slice
from odxcorr.tracking.measurements.packed import ABSENT
from odxcorr.tracking.trackers import Measurements

_PROMISED = 0.03  # of a sigma


@dataclass(frozen=True)
class Setting:
    """What all jobs have in common. Checkpoints go by its `repr`, which omits what follows from the scenario."""

    covariance_only: bool
    stops: Floats = field(repr=False)  # the spans' distinct times, rising
    history: SharedHistory = field(repr=False)
    iteration: int = 0
    points: Mapping[int, Point] = field(default_factory=dict, repr=False)  # by stop: what replaces the history's guess


def fleet(config: RunConfig, setting: Setting) -> xr.Dataset:
    """Filter all clusters of a part of the fleet, and return their shares as `fleet_filter` reads them."""
    stops, tables = setting.stops, environments(config)
    share = Share.empty(len(stops))
    for objects in linked_objects(config):
        part = subset(config, objects.tolist())
        try:
            _add_cluster(share, config, prepare_part(part, setting.covariance_only, tables), setting)
        except LostOrbitError as error:
            _add_lost(share, part, setting.history, str(error))
    return share.as_dataset()


def prepare_part(part: RunConfig, covariance_only: bool, tables: Sequence[Environment]) -> Campaign:
    """Set some objects up in these `environments`. Their truth ends with the tracking, as nothing later is used."""
    env, true_env = (
        table._replace(custom_forces=custom_callback(system.forces, system.clock))
        for table, system in zip(tables, (part.system, part.true_system), strict=True)
    )
    tracked = replace(part, interval=(arc(part)[0], max(part.tracking_stop, epoch_span(part)[1])))
    return replace(prepare(tracked, covariance_only, (env, true_env)), config=replace(part, warnings=[]))


def _add_cluster(share: Share, job: RunConfig, campaign: Campaign, setting: Setting) -> None:
    config, history = campaign.config, setting.history
    labels = np.array(config.system.layout.labels)
    processes = np.array([history.numbers.get(label, ABSENT) for label in labels])
    filtering = partial(run_filter, cutoffs=config.cutoffs, spacing=np.inf, record=True)
    campaign, filtered = filter_campaign(campaign, filtering)
    snapshots = _by_stop(config, setting.stops, filtered.snapshots)
    with following(config, "the filter has diverged: its estimate"):
        conditionals, nominals = _conditionals(campaign, filtered, snapshots, setting, processes)
        diagnostics = run_diagnostics(campaign, filtered)
        is_first = share.equations[-1].unknowns.size == 1 and conditionals[-1].normal[1:].any()
        if is_first and not campaign.arcs:
            diagnostics += _check_knots(campaign, filtered, snapshots[-1], history, processes, setting.stops[-1:])
    own, drags = processes == ABSENT, own_drags(campaign.problem.dynamics)
    drivers = np.flatnonzero(~own[: config.system.layout.dynamic_size])
    for stop, (snapshot, given) in enumerate(zip(snapshots, conditionals, strict=True)):
        findings = findings_until(campaign, filtered, snapshot.time)
        share.findings[stop] += findings
        if all(finding.severity != FATAL for finding in findings):  # else it would mislead all the others
            share.equations[stop].add(given.unknowns, given.normal)
            sigmas = np.diag(np.linalg.norm(given.root[drags], axis=1))
            share.drags[stop].append(
                Block(labels[drags].tolist(), given.unknowns[:1], nominals[stop][drags, None], sigmas)
            )
            doubtful = [note.objects[0] for note in diagnostics if note.code == codes.ORBIT_UNDETERMINED.name]
            if doubtful and stop == len(snapshots) - 1:
                _add_doubled(share, doubtful, campaign, filtered, snapshot, setting, processes, given)
        block = Block(labels[own].tolist(), given.unknowns, given.affine[own], triangular(given.root[own]))
        share.clusters[stop].append(block)
        if share.drivers[stop] is None and drivers.size:
            names = labels[drivers].tolist()
            share.drivers[stop] = Block(names, given.unknowns, given.affine[drivers], np.zeros((0, 0)))
    share.diagnostics += [note for note in diagnostics if note.code != codes.TRACKER_IDLE.name]
    share.measurements.append(renumbered(campaign.measurements, config.system, job.system))
    share.residuals.append(residual_values(config.system, campaign.measurements, campaign.problem, filtered))


def _by_stop(config: RunConfig, stops: Floats, snapshots: Sequence[StateEstimate]) -> list[StateEstimate]:
    """Return for each stop the snapshot of a span that ends there."""
    return [snapshots[int(np.argmin(np.where(config.cutoffs >= stop, config.cutoffs, np.inf)))] for stop in stops]


def _conditionals(
    campaign: Campaign, filtered: FilterPass, snapshots: Sequence[StateEstimate], setting: Setting, processes: Ints
) -> tuple[list[Conditional], list[Floats]]:
    """Replay the cluster. Return for each stop the result, and the last state that it is linearised about.

    If the cluster or the fleet was iterated, each span has a linearisation of its own, from its own data alone.
    """
    if not campaign.arcs and not setting.points:
        conditionals = condition(campaign.problem, filtered, setting.history, processes, setting.stops)
        return conditionals, [snapshot.state for snapshot in snapshots]
    replays = [_replay(campaign, filtered, each, setting, processes, stop) for stop, each in enumerate(snapshots)]
    return [given for given, _ in replays], [nominal for _, nominal in replays]


def _replay(
    campaign: Campaign,
    filtered: FilterPass,
    snapshot: StateEstimate,
    setting: Setting,
    processes: Ints,
    stop: int,
    doubled: bool = False,
) -> tuple[Conditional, Floats]:
    """Do as `_conditionals` for one stop. With `doubled`, the orbits' prior is twice as wide."""
    problem, history, nominal = campaign.problem, setting.history, snapshot.state.copy()
    if campaign.arcs:
        solution = campaign.arcs[snapshot.time]
        problem, filtered = solution.problem, run_filter(solution.problem, (), spacing=np.inf, record=True)
        filtered.output.used[solution.left_out] = False
    guesses = {}
    if point := setting.points.get(stop):
        history, guesses = point.history, drag_courses(problem, filtered, point, processes, setting.stops[stop])
    for state, guess in guesses.items():
        nominal[state] = guess[-1]
    if doubled:
        problem = replace(problem, root=doubled_prior(problem))
    return condition(problem, filtered, history, processes, setting.stops[[stop]], guesses)[0], nominal


def _add_doubled(
    share: Share,
    names: Sequence[str],
    campaign: Campaign,
    filtered: FilterPass,
    snapshot: StateEstimate,
    setting: Setting,
    processes: Ints,
    plain: Conditional,
) -> None:
    """Add what `fleet_determination` needs to judge the objects of these `names`."""
    layout = campaign.config.system.layout
    with following(campaign.config, "the filter has diverged: its estimate"):
        given, _ = _replay(campaign, filtered, snapshot, setting, processes, setting.stops.size - 1, doubled=True)
    share.doubling.add(given.unknowns, given.normal)
    share.doubling.add(plain.unknowns, -plain.normal)
    for name in names:
        rows = orbit_slice(layout.objects.index(name))
        share.doubled.append(
            Block(layout.labels[rows], given.unknowns, given.affine[rows], triangular(given.root[rows]))
        )


def _check_knots(
    campaign: Campaign,
    filtered: FilterPass,
    exact: StateEstimate,
    history: SharedHistory,
    processes: Ints,
    stop: Floats,
) -> list[Diagnostic]:
    """Hold a cluster's covariance through the knots, as if it were alone, against that of its own exact filter.

    Both are linearised alike, so that they differ by the knots alone.
    """
    names, problem = campaign.config.system.layout.objects, campaign.problem
    unguessed = SharedHistory([replace(process, guess=None) for process in history.processes])
    (given,) = condition(problem, filtered, unguessed, processes, stop)
    (state,), (root,) = predict(problem.dynamics, exact, stop, ORBIT)
    factor = solve_history(history, given.unknowns, given.normal)[1]
    alone = np.hstack([given.root[:ORBIT], solve_triangular(factor, given.affine[:ORBIT, 1:].T, lower=True).T])
    sigmas = [np.linalg.norm(rtn_matrix(state) @ each, axis=1) for each in (alone, root)]
    errors = np.divide(sigmas[0] - sigmas[1], sigmas[1], out=np.zeros(ORBIT), where=sigmas[1] > 0)
    if np.abs(errors).max() <= _PROMISED:
        return []
    message = (
        "The fleet engine follows the shared errors in steps that are too coarse for them. "
        f"Tried on {names[0]} alone, they change a sigma by "
        f"{errors[np.argmax(np.abs(errors))]:+.0%}. {codes.FLEET_APPROXIMATE.advice}"
    )
    return [codes.FLEET_APPROXIMATE(message)]


def _add_lost(share: Share, part: RunConfig, history: SharedHistory, cause: str) -> None:
    """Enter a cluster that cannot be propagated, with states of NaN."""
    labels = [label for label in part.system.layout.labels if label not in history.numbers]
    block = Block(labels, np.zeros(1, np.int64), np.full((len(labels), 1), np.nan), np.zeros((len(labels),) * 2))
    finding = codes.OBJECT_LOST(cause, part.system.layout.objects)
    share.diagnostics.append(finding)
    for clusters, findings in zip(share.clusters, share.findings, strict=True):
        clusters.append(block)
        findings.append(finding)


def renumbered(measurements: Measurements, part: System, whole: System) -> Measurements:
    """Return a subset's measurements with the indices that they have in the whole."""
    trackers = {tracker.name: number for number, tracker in enumerate(whole.trackers)}
    objects = np.array([*(whole.layout.find(f"{name}.x") // ORBIT for name in part.layout.objects), ABSENT])
    return replace(
        measurements,
        tracker=np.array([trackers[tracker.name] for tracker in part.trackers], np.int64)[measurements.tracker],
        target=objects[measurements.target],
        observer=objects[measurements.observer],
        kind=np.array([whole.kinds[name] for name in part.kinds], np.int64)[measurements.kind],
    )
