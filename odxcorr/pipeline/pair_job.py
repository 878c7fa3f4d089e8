"""One job of a fleet's assessment: a few pairs, each predicted once to its events and assessed as in a dense run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from odxcorr._support.arrays import Floats, gram
from odxcorr.conjunction.encounter import Encounters, canonical_correlation, independent
from odxcorr.conjunction.screening import CloseApproach, PairIndex
from odxcorr.datasets.diagnostics import cells
from odxcorr.datasets.fleet import PairHistory
from odxcorr.diagnostics import Diagnostic
from odxcorr.earth.frames import rtn_axes
from odxcorr.estimation.joint_estimate import (
    DenseEphemeris,
    DenseEstimate,
    DensePrediction,
    JointPrediction,
    MeanEphemeris,
)
from odxcorr.estimation.prediction import StateEstimate
from odxcorr.pipeline.approaches import estimate_encounters
from odxcorr.pipeline.conjunctions import assess_events, trusted_of
from odxcorr.pipeline.encounter_segments import with_segments
from odxcorr.pipeline.fleet_estimate import FleetModel
from odxcorr.pipeline.window import along_path
from odxcorr.scenario.arc import acceleration_noise, arc, environment, following
from odxcorr.scenario.run_config import RunConfig

TASKS = "pairs to assess"  # the key of a job's `PairTask`s in its configuration's `derived`
OF_PAIR = "pair_"  # begins the names of the variables that a job gives by pair, beside those of the conjunction dataset


class PairTask(NamedTuple):
    """What a job needs of one pair. The last three go by span."""

    pair: PairIndex  # in the job's own scenario
    events: Sequence[CloseApproach]
    snapshots: Sequence[StateEstimate]  # of the states that move the two orbits
    means: Sequence[Floats | None]  # those states at the screening's times, if they are known already
    notes: Sequence[Sequence[Diagnostic]]  # that go with each of its encounters


class PairSetting(NamedTuple):
    """What all jobs have in common."""

    covariance_only: bool
    data_end: Sequence[float]  # by span
    times: Floats  # of the screening
    grid: Floats  # of the prediction dataset


@dataclass
class _PairEstimate:
    """A pair's `JointEstimate`. It has its mean ephemeris already, and its first prediction also serves `grid`."""

    dense: DenseEstimate
    mean: MeanEphemeris  # on the fleet's screening grid, which stands in for the pair's
    grid: Floats
    history: PairHistory | None = None

    @property
    def time(self) -> float:
        return self.dense.time

    def ephemeris(self, times: Floats) -> MeanEphemeris:
        return self.mean

    def predict(self, times: ArrayLike, parameters: bool = False) -> JointPrediction:
        if self.history or parameters:
            return self.dense.predict(times, parameters)
        both, layout = self.dense.predict(np.append(self.grid, times)), self.dense.layout
        means, roots = both.marginal_mean(layout.labels[: layout.orbit_size]), both.pair_root((0, 1))
        self.history = _history(both.states[: self.grid.size], roots[: self.grid.size])
        return DensePrediction(layout, means[self.grid.size :], roots[self.grid.size :])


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
    for snapshot, states in zip(task.snapshots, task.means, strict=True):
        dense = DenseEstimate(part.system.layout, dynamics, snapshot)
        mean = dense.ephemeris(setting.times) if states is None else DenseEphemeris(dynamics, setting.times, states)
        estimates.append(_PairEstimate(dense, mean, setting.grid[setting.grid >= dense.time]))
    encounters, times, notes = estimate_encounters(part, events, estimates)
    for s, estimate in enumerate(estimates):
        assert estimate.history is not None
        for array, values in zip(history, estimate.history, strict=True):
            array[s, setting.grid >= estimate.time] = values
        for case in notes[s :: len(estimates)]:
            case += task.notes[s]
    return with_segments(part, events, estimates, encounters, times), times, notes


def _history(states: Floats, roots: Floats) -> PairHistory:
    """Return the history of a pair's states (k, 2, 6) and joint covariance roots (k, 12, any)."""
    axes = rtn_axes(states[:, 0])
    relative = [root[:, 6:9] - root[:, :3] for root in (roots, independent(roots))]
    sigma = np.stack([np.linalg.norm(axes @ root, axis=-1) for root in relative], axis=1)
    return PairHistory(canonical_correlation(roots), gram(relative[0]), sigma)


def _joined(parts: Sequence[Encounters], mu: float) -> Encounters:
    """Return several batches as one. It has segments only if all of them do."""
    states = np.concatenate([np.empty((0, 2, 6)), *(part.states for part in parts)])
    roots = np.concatenate([np.empty((0, 12, 12)), *(part.root for part in parts)])
    radius = np.concatenate([np.empty(0), *(part.radius for part in parts)])
    segments = [segment for part in parts for segment in part.segments]
    return Encounters(states, roots, radius, np.nan * radius, mu, segments if len(segments) == radius.size else ())
