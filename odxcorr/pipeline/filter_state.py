"""All that a filter holds between updates, and the steps that lead from one such state to the next.

A filter's life is a chain of *stretches*, each of which is like one run that resumes the one before. The measurements
of the present stretch are kept, with the checkpoint at its beginning. So its health is judged over all of them,
however small the pieces were, and it can be filtered again as a whole where one pass over a piece will not do. A
stretch is closed once it is long enough, which bounds the cost of an update and the size of the state.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr

from odxcorr import codes
from odxcorr._support.arrays import Bools
from odxcorr.datasets.history import residuals_dataset
from odxcorr.diagnostics import FATAL, NOTE, Diagnostic
from odxcorr.dynamics.propagator import OrbitError
from odxcorr.earth.constants import DAY
from odxcorr.estimation.augmentation import in_layout
from odxcorr.estimation.divergence import Innovations
from odxcorr.estimation.filter_pass import FilterPass, run_filter
from odxcorr.estimation.likelihood import log_likelihood
from odxcorr.estimation.manoeuvre_detection import first_onset
from odxcorr.estimation.prediction import StateEstimate
from odxcorr.estimation.priors import prior
from odxcorr.estimation.relinearization import in_doubt
from odxcorr.model.system import System
from odxcorr.pipeline.arrivals import with_arrivals
from odxcorr.pipeline.campaign import Campaign, pose, prepare
from odxcorr.pipeline.diagnostics import data_diagnostics, undetermined_axes
from odxcorr.pipeline.filter_health import findings_until
from odxcorr.pipeline.filtering import filter_campaign
from odxcorr.pipeline.resonance_check import resonance_warnings
from odxcorr.pipeline.simulated_prior import prior_orbits
from odxcorr.scenario.arc import arc, environment, following
from odxcorr.scenario.checkpoint import INHERITED, Checkpoint, arrival_warnings, latest
from odxcorr.scenario.loading import ScenarioLike
from odxcorr.scenario.ongoing import OngoingScenario
from odxcorr.scenario.run_config import RunConfig
from odxcorr.simulation.truth import nominal_truth
from odxcorr.state_layout import split_orbits
from odxcorr.tracking.trackers import Measurements

STRETCH_MEASUREMENTS = 4000
_STRETCH_SECONDS = 10 * DAY
CONTEXT = 60  # of each object's last measurements, against which the first ones of the next stretch are judged
RECORDED = ("innovation", "innovation_sigma", "residual", "second_order_sigma", "curvature", "used")


def _no_record() -> dict[str, Any]:
    return {name: np.zeros(0, bool if name == "used" else float) for name in RECORDED}


@dataclass(frozen=True)
class FilterState:
    """A filter at one moment. Nothing in it is ever changed, so a step that fails leaves it whole."""

    scenario: OngoingScenario
    base: Checkpoint  # where the present stretch begins
    now: Checkpoint
    base_log_likelihood: float = 0.0
    log_likelihood: float = 0.0
    measurements: Measurements = field(default_factory=lambda: Measurements.concatenate([]))  # those of the stretch
    record: Mapping[str, Any] = field(default_factory=_no_record)  # their `RECORDED` columns of `FilterOutput`
    notes: Sequence[Diagnostic] = ()  # what its data showed, beside the findings on the innovations
    iterated: bool = False  # the stretch is linearised about a trajectory from all its data
    drawn: bool = False  # the first estimate was drawn about a simulated truth

    @property
    def time(self) -> float:
        return self.now.snapshot.time

    @property
    def system(self) -> System:
        return self.scenario.config.system

    @property
    def diagnostics(self) -> list[Diagnostic]:
        return [*self.now.findings, *(note for note in self.notes if note.severity == NOTE)]

    @cached_property
    def undetermined(self) -> list[Diagnostic]:
        """The orbits that rest on their priors, while the stretch begins at those.

        Any filter's first measurements leave some. So this is no warning of an update, and is found only on demand.
        """
        is_first_stretch = self.base.snapshot.time == 0 and len(self.measurements) > 0
        if not is_first_stretch or any(finding.severity == FATAL for finding in self.now.findings):
            return []
        return undetermined_axes(_campaign(self, self.base, self.measurements), self.record["used"], self.now.snapshot)


def start(scenario: ScenarioLike) -> tuple[FilterState, list[Diagnostic]]:
    """Return the filter at the estimate that `run` starts from, and the warnings about its scenario."""
    ongoing, config = OngoingScenario.of(scenario)
    campaign = prepare(config)
    warnings = [*config.warnings, *resonance_warnings(campaign)]
    first = StateEstimate(campaign.problem.time, campaign.problem.state, campaign.problem.root)
    checkpoint = replace(config.checkpoint, snapshot=first, arrivals=()) if config.checkpoint else Checkpoint(first)
    checkpoint = _with_findings(checkpoint, _lasting(warnings))
    drawn = campaign.truth is not None and not config.checkpoint
    return FilterState(ongoing, checkpoint, checkpoint, drawn=drawn), [*warnings, *checkpoint.findings]


def update(state: FilterState, tracking: Any) -> tuple[FilterState, xr.Dataset, list[Diagnostic]]:
    """Return the filter after these measurements, their residuals, and what there is to say of both."""
    notes: list[Diagnostic] = []
    piece = _still_to_use(state, state.scenario.read(tracking, state.time, notes), notes)
    if not len(piece):
        campaign = _campaign(state, state.now, piece)
        nothing = run_filter(campaign.problem, (), spacing=np.inf)
        return state, residuals_dataset(state.system, piece, campaign.problem, nothing), notes
    together = Measurements.concatenate([state.measurements, piece])
    order = np.lexsort((together.kind, together.target, together.tracker, together.time))  # stable, like `in_order`
    measurements, is_new = together.select(order), order >= len(state.measurements)
    in_turn = bool(is_new[len(state.measurements) :].all())
    continued = _continued(state, piece, measurements) if in_turn and not state.iterated else None
    campaign, filtered, found = continued or _filtered_again(state, measurements)
    notes += found
    after, residuals = _after(state, campaign, filtered, notes)
    residuals = residuals.isel(measurement=is_new).assign_coords(measurement=np.arange(len(piece)))
    return _closed(after) if _is_long(after) else after, residuals, [*notes, *after.now.findings]


def _still_to_use(state: FilterState, given: Measurements, notes: list[Diagnostic]) -> Measurements:
    """Leave out, and count, what is older than the filter, and what it already has of its last epoch."""
    early = given.time < state.time
    repeated = (given.time <= state.time) & state.now.has_seen(state.system, given)
    counts = {
        "that the filter was given before": repeated.sum(),
        f"from before the filter's time, {state.system.clock.text(state.time, 3)}": np.sum(early & ~repeated),
    }
    if causes := [f"{count} {cause}" for cause, count in counts.items() if count]:
        notes.append(codes.MEASUREMENTS_SKIPPED(f"Skipped measurements: {'; '.join(causes)}."))
    return given.select(~early & ~repeated)


def _campaign(state: FilterState, checkpoint: Checkpoint, measurements: Measurements) -> Campaign:
    """Pose the problem of filtering from a checkpoint, with tables for that interval alone."""
    first = checkpoint.snapshot.time
    config = state.scenario.between(first, float(measurements.time.max(initial=first)))
    restarts = None if config.restarts and first > 0 else config.restarts  # only a first guess can be improved
    config = replace(config, checkpoint=checkpoint, measurements=measurements, restarts=restarts)
    return pose(config, environment(config, *arc(config)), checkpoint.snapshot, measurements)


def _continued(
    state: FilterState, piece: Measurements, stretch: Measurements
) -> tuple[Campaign, FilterPass, list[Diagnostic]] | None:
    """Filter the piece alone, and return the whole stretch's campaign and pass; None if one pass will not do."""
    campaign = _campaign(state, state.now, piece)
    config = replace(campaign.config, checkpoint=state.base, measurements=stretch)
    if config.restarts:
        return None
    try:
        filtered = run_filter(campaign.problem, (), spacing=np.inf)
    except OrbitError:
        return None
    columns = {name: np.concatenate([state.record[name], getattr(filtered.output, name)]) for name in RECORDED}
    whole = pose(config, campaign.env, state.base.snapshot, stretch)
    joined = replace(filtered, output=filtered.output._replace(**columns))
    if config.restarts is None and in_doubt(whole.problem, joined):
        return None
    if any(first_onset(whole.problem.rows, columns["used"], i) is not None for i in range(len(config.system.objects))):
        return None  # the search for a burn needs the tables of the whole stretch
    return whole, joined, data_diagnostics(campaign, filtered)


def _filtered_again(state: FilterState, stretch: Measurements) -> tuple[Campaign, FilterPass, list[Diagnostic]]:
    """Filter the whole stretch, and iterate it where `run` would."""
    campaign = _campaign(state, state.base, stretch)
    filtering = partial(run_filter, cutoffs=campaign.config.cutoffs, spacing=np.inf)
    campaign, filtered = filter_campaign(campaign, filtering)
    ambiguous = {
        state.system.objects[index].name for solution in campaign.arcs.values() for index in solution.ambiguous
    }
    return campaign, filtered, data_diagnostics(campaign, filtered, ambiguous)


def _after(
    state: FilterState, campaign: Campaign, filtered: FilterPass, new_notes: Iterable[Diagnostic]
) -> tuple[FilterState, xr.Dataset]:
    """Return the state at the end of this pass over the stretch, and the residuals of the whole stretch."""
    notes = latest([*_lasting(new_notes), *state.notes])
    residuals = residuals_dataset(state.system, campaign.measurements, campaign.problem, filtered)
    findings = [*findings_until(campaign, filtered, np.inf), *notes]
    now = state.base.advanced(state.system, campaign.measurements, residuals, filtered.last, findings)
    remembered = max(STRETCH_MEASUREMENTS, int(np.sum(campaign.measurements.time == filtered.last.time)))
    assert now.digests is not None
    after = replace(
        state,
        now=replace(now, digests=now.digests[-remembered:].copy(), findings=_without_superseded(now, state.base)),
        log_likelihood=state.base_log_likelihood + log_likelihood(filtered.output),
        measurements=campaign.measurements,
        record={name: getattr(filtered.output, name) for name in RECORDED},
        notes=notes,
        iterated=campaign.problem.reference is not None,
    )
    return after, residuals


def _without_superseded(now: Checkpoint, base: Checkpoint) -> list[Diagnostic]:
    """Drop each inherited finding that the present stretch has made again, so that they do not pile up."""
    fresh = {(finding.code, finding.objects) for finding in now.findings if finding not in base.findings}
    return [f for f in now.findings if f not in base.findings or (f.code, f.objects) not in fresh]


def _lasting(notes: Iterable[Diagnostic]) -> list[Diagnostic]:
    return [note for note in notes if note.code in INHERITED or note.code == codes.FILTER_ITERATED.name]


def _with_findings(checkpoint: Checkpoint, findings: Sequence[Diagnostic]) -> Checkpoint:
    return replace(checkpoint, findings=[*checkpoint.findings, *findings])


def _is_long(state: FilterState) -> bool:
    duration = float(np.ptp(state.measurements.time))
    return len(state.measurements) > STRETCH_MEASUREMENTS or duration > _STRETCH_SECONDS


def _closed(state: FilterState) -> FilterState:
    """Begin a new stretch. Objects with a finding inherit it, and the others keep their last innovations."""
    normalised = state.record["innovation"] / state.record["innovation_sigma"]
    recent = Innovations(state.measurements, normalised, state.record["used"]).after(state.base.context)
    troubled = {name for finding in state.now.findings for name in finding.objects}
    kept: Bools = np.zeros(recent.used.size, bool)
    barred = kept.copy()
    for index, name in enumerate(state.system.layout.objects):
        rows = np.flatnonzero((recent.measurements.target == index) | (recent.measurements.observer == index))
        kept[rows[-CONTEXT:]] = True
        barred[rows] |= name in troubled
    now = replace(state.now, context=recent.select(kept & ~barred))
    return FilterState(state.scenario, now, now, state.log_likelihood, state.log_likelihood, drawn=state.drawn)


def remove_object(state: FilterState, name: str) -> FilterState:
    """Return the marginal of the other states. What the object's measurements said of those stays in it."""
    scenario, closed = state.scenario.without_object(name), _closed(state)
    now = _in_system(closed.now, state.system, scenario.config.system)
    return replace(closed, scenario=scenario, base=now, now=now)


def add_object(
    state: FilterState, name: str, keys: Any, crosslinks: Any, stations: Sequence[str]
) -> tuple[FilterState, list[Diagnostic]]:
    """Return the filter with one more object, and the warnings about it.

    If its prior holds at or before the beginning of the stretch, it joins there, and the stretch is filtered again.
    It then shares the whole history of the density with the others.
    """
    orbits = split_orbits(state.now.snapshot.state, len(state.system.objects))
    scenario, placing = state.scenario.with_object(name, keys, crosslinks, stations, state.time, orbits)
    system = scenario.config.system
    first, labels = _prior_of_last(placing, system)
    if first.time > state.time - 1e-6:  # the present, but for the rounding of an old clock
        first = replace(first, time=state.time)
    if first.time > state.base.snapshot.time or first.time == state.time:
        state = _closed(state)
    base = _in_system(state.base, state.system, system)
    config = scenario.between(first.time, base.snapshot.time)
    with following(config):
        env = environment(config, *arc(config))
        snapshot = with_arrivals(config, env, base.snapshot, [name], first, labels)
    warnings = [*placing.warnings, *(arrival_warnings(system, [name]) if first.time < snapshot.time else ())]
    base = _with_findings(replace(base, snapshot=snapshot), _lasting(warnings))
    measurements = _reindexed(state.measurements, state.system, system)
    state = replace(state, scenario=scenario, base=base, now=base)
    if len(measurements):
        state, _ = _after(state, *_filtered_again(state, measurements))
    return state, warnings


def _prior_of_last(placing: RunConfig, system: System) -> tuple[StateEstimate, list[str]]:
    """Return the prior of the last object of `placing` at its start, on the clock of `system`, and its labels."""
    own = placing.system
    alone = replace(own, objects=own.objects[-1:], trackers=[], separate=system.separate, ignored=system.ignored)
    epochs = [0.0, own.objects[-1].prior.epoch, *(craft.orbit.epoch for craft in own.objects)]
    env = environment(placing, min(epochs), max(epochs))
    with following(placing):
        mean, root = prior(alone, env, prior_orbits(nominal_truth(own, env, 0.0, 0.0), env)[-1:])
    return StateEstimate(float(system.clock.seconds(own.clock.origin)), mean, root), alone.layout.labels


def _in_system(checkpoint: Checkpoint, old: System, new: System) -> Checkpoint:
    """Return a checkpoint for a model with other objects."""
    context = checkpoint.context
    if context is not None:
        measurements = _reindexed(context.measurements, old, new)
        remains = (measurements.tracker >= 0) & (measurements.target >= 0) & (measurements.kind >= 0)
        context = replace(context, measurements=measurements).select(remains)
    snapshot = in_layout(checkpoint.snapshot, old.layout.labels, new.layout)
    return replace(checkpoint, snapshot=snapshot, context=context).about(new.layout.objects)


def _reindexed(measurements: Measurements, old: System, new: System) -> Measurements:
    """Return measurements with the indices that their trackers, objects and types have in another model, or -1."""

    def places(before: Sequence[Any], after: Sequence[Any]) -> Any:
        indices = {item.name: index for index, item in enumerate(after)}
        return np.array([*(indices.get(item.name, -1) for item in before), -1], np.int64)  # the last one keeps a -1

    trackers, objects = places(old.trackers, new.trackers), places(old.objects, new.objects)
    return replace(
        measurements,
        tracker=trackers[measurements.tracker],
        target=objects[measurements.target],
        observer=objects[measurements.observer],
        kind=places(old.types, new.types)[measurements.kind],
    )
