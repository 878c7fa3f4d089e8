"""One job of a fleet's assessment: a few pairs, each taken to its events and assessed as in a dense run."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from odxcorr._support.arrays import Floats
from odxcorr.conjunction.encounter import Encounters
from odxcorr.conjunction.screening import CloseApproach, PairIndex
from odxcorr.datasets.diagnostics import cells
from odxcorr.datasets.fleet import PairHistory
from odxcorr.diagnostics import Diagnostic
from odxcorr.estimation.joint_estimate import DenseEphemeris, DenseEstimate
from odxcorr.estimation.prediction import StateEstimate
from odxcorr.pipeline.approaches import estimate_encounters
from odxcorr.pipeline.conjunctions import assess_events, trusted_of
from odxcorr.pipeline.encounter_segments import with_segments
from odxcorr.pipeline.fleet_estimate import FleetModel
from odxcorr.pipeline.pair_estimate import KeptPrediction, PairEstimate
from odxcorr.pipeline.window import along_path
from odxcorr.scenario.arc import acceleration_noise, arc, environment, following
from odxcorr.scenario.run_config import RunConfig

TASKS = "pairs to assess"  # the key of a job's `PairTask`s in its configuration's `derived`
OF_PAIR = "pair_"  # begins the names of the variables that a job gives by pair, beside those of the conjunction dataset


class PairTask(NamedTuple):
    """What a job needs of one pair. The last four go by span."""

    pair: PairIndex  # in the job's own scenario
    events: Sequence[CloseApproach]
    snapshots: Sequence[StateEstimate]  # of the states that move the two orbits
    means: Sequence[Floats | None]  # those states at the screening's times, in the span that was screened
    kept: Sequence[KeptPrediction | None]  # from the integration of a window's risk
    notes: Sequence[Sequence[Diagnostic]]  # that go with each of its encounters


class PairSetting(NamedTuple):
    """What all jobs have in common."""

    covariance_only: bool
    data_end: Sequence[float]  # by span
    times: Floats  # of the screening
    grid: Floats  # of the prediction dataset


def assess_pairs(config: RunConfig, setting: PairSetting) -> xr.Dataset:
    """Return the conjunction dataset of a job's events, pair by pair, with the variables that begin with `OF_PAIR`."""
    tasks: Sequence[PairTask] = config.derived[TASKS]
    model = FleetModel(config, environment(config, *arc(config)), acceleration_noise(config))
    shape = len(tasks), len(config.spans)
    history, trusted = PairHistory.blank(*shape, setting.grid.size), np.empty(shape, bool)
    parts, times, notes = [], list[float](), []
    path_pc, path_notes = np.full((*shape, 2), np.nan), [list[Diagnostic]() for _ in tasks]
    for p, task in enumerate(tasks):
        part = model.part(task.pair)
        with following(part, "the predicted orbit"):
            encounters, tca, own = _encounters(model, part, task, setting, PairHistory(*(a[p] for a in history)))
            trusted[p] = trusted_of(own).reshape(-1, shape[1]).all(axis=0)
            if config.window:
                path_pc[p], path_notes[p] = along_path(config, encounters, trusted[p])
        parts.append(encounters)
        times += tca.tolist()
        notes += own
    pairs, encounters = (
        [task.pair for task in tasks for _ in task.events],
        _joined(parts, config.system.forces.field.mu),
    )
    with following(config, "the predicted orbit"):
        dataset = assess_events(
            config, pairs, encounters, np.array(times), notes, setting.data_end, setting.covariance_only
        )
    by_pair: dict[str, Any] = history._asdict()
    by_pair |= {"trusted": trusted, "path_pc": path_pc, "path_notes": cells(path_notes)[1]}
    return dataset.assign(
        {OF_PAIR + name: (["pair", *(f"{name}_{k}" for k in range(1, a.ndim))], a) for name, a in by_pair.items()}
    )


def _encounters(
    model: FleetModel, part: RunConfig, task: PairTask, setting: PairSetting, history: PairHistory
) -> tuple[Encounters, Floats, list[list[Diagnostic]]]:
    """Predict one pair to all its events. Return as `estimate_encounters` does, and fill in its `history`."""
    dynamics, events, estimates = model.dynamics(part), [replace(event, pair=(0, 1)) for event in task.events], []
    for snapshot, states, kept in zip(task.snapshots, task.means, task.kept, strict=True):
        dense = DenseEstimate(part.system.layout, dynamics, snapshot)
        mean = dense.ephemeris(setting.times) if states is None else DenseEphemeris(dynamics, setting.times, states)
        estimates.append(PairEstimate(dense, setting.grid, mean=mean, kept=kept))
    screened = [s for s, states in enumerate(task.means) if states is not None]
    encounters, times, notes = estimate_encounters(part, events, estimates, screened)
    for s, estimate in enumerate(estimates):
        assert estimate.kept is not None
        for array, values in zip(history, estimate.kept.history, strict=True):
            array[s, setting.grid >= estimate.time] = values
        for case in notes[s :: len(estimates)]:
            case += task.notes[s]
    return with_segments(part, events, estimates, encounters, times), times, notes


def _joined(parts: Sequence[Encounters], mu: float) -> Encounters:
    """Return several batches as one. It has segments only if all of them do."""
    states = np.concatenate([np.empty((0, 2, 6)), *(part.states for part in parts)])
    roots = np.concatenate([np.empty((0, 12, 12)), *(part.root for part in parts)])
    radius = np.concatenate([np.empty(0), *(part.radius for part in parts)])
    segments = [segment for part in parts for segment in part.segments]
    return Encounters(states, roots, radius, np.nan * radius, mu, segments if len(segments) == radius.size else ())
