"""A fleet's conjunctions: one screening of the mean orbits, and then the dense engine's assessment, pair by pair."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from odxcorr._support.arrays import Floats, gram
from odxcorr._support.batches import batches
from odxcorr._support.progress import Progress
from odxcorr.conjunction import screening
from odxcorr.conjunction.encounter import MIN_RADIUS, Encounters, canonical_correlation, independent
from odxcorr.conjunction.rate_integral import RateIntegral
from odxcorr.conjunction.relative_ephemeris import KNOTS_PER_ORBIT
from odxcorr.conjunction.screening import ApproachSearch, CloseApproach, PairIndex
from odxcorr.datasets.fleet import PairHistory
from odxcorr.diagnostics import Diagnostic
from odxcorr.earth.frames import rtn_axes
from odxcorr.estimation.joint_estimate import DenseEstimate, DensePrediction, JointPrediction, MeanEphemeris
from odxcorr.pipeline.approaches import combined_radius, estimate_encounters
from odxcorr.pipeline.conjunctions import assess_events, trusted_of, with_window
from odxcorr.pipeline.encounter_segments import with_segments
from odxcorr.pipeline.fleet_estimate import FleetEphemeris, FleetEstimate, map_with_progress
from odxcorr.pipeline.pair_ephemerides import PairEphemerides
from odxcorr.pipeline.time_grids import even_times
from odxcorr.pipeline.window import PairRisk, pair_risk, window_of
from odxcorr.scenario.arc import following
from odxcorr.scenario.run_config import RunConfig

Integrals = Mapping[tuple[int, int], RateIntegral]  # a pair's collision rate over the whole window, by span and cross

_PAIRS_IN_A_BATCH = 8  # that are assessed together
_BATCHES_AT_ONCE = 8
_WINDOW_BYTES = 100_000_000  # of the curves of all pairs


class FleetConjunctions(NamedTuple):
    """The assessed events, and the pairs that have them."""

    conjunction: xr.Dataset
    window: xr.Dataset | None
    pairs: Sequence[PairIndex]
    history: PairHistory  # (pair, span, time)


def window_events(
    estimates: Sequence[FleetEstimate], ephemeris: MeanEphemeris, error_bounds: Floats, progress: Progress
) -> tuple[list[CloseApproach], dict[PairIndex, Integrals]]:
    """Return the window's approaches by the dense engine's rule, and the collision rates of the pairs that have any."""
    config = estimates[0].model.config
    search = ApproachSearch(ephemeris, config.system.forces.field.mu)
    try:
        listed = screening.screen_window(search, config.max_miss, error_bounds, [])
        pairs = sorted({event.pair for event in listed})
        rates = map_with_progress(partial(_integrals, estimates), pairs, partial(progress, "Integrating the risk"))
        integrals = dict(zip(pairs, rates, strict=True))
        models = [{pair: integrals[pair][case] for pair in pairs}.__getitem__ for case in np.ndindex(len(estimates), 2)]
        return screening.screen_window(search, config.max_miss, error_bounds, models), integrals
    except screening.TooManyApproachesError as error:
        raise config.origin.error("conjunction.stop", str(error)) from None


def _integrals(estimates: Sequence[FleetEstimate], pair: PairIndex) -> Integrals:
    part = estimates[0].model.part(pair)
    assert part.window is not None
    start, stop, radius = part.window.start, part.window.stop, max(combined_radius(part, (0, 1)), MIN_RADIUS)
    integrals = {}
    with following(part, "the predicted orbit"):
        for s, estimate in enumerate(estimates):
            ephemerides = PairEphemerides(part, estimate.of(part), even_times(part, start, stop, KNOTS_PER_ORBIT))
            for c, cross in enumerate((True, False)):
                integrals[s, c] = ephemerides.of_pair((0, 1), cross).rate_integral(radius, start, stop)
    return integrals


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


@dataclass(frozen=True)
class PairAssessor:
    """What the assessment of every pair shares.

    `paths` holds each span's mean ephemerides by object, as far as they are known. `findings` holds what is to be said
    in each span of every encounter, under None, and of each object's, under its name.
    """

    estimates: Sequence[FleetEstimate]
    times: Floats  # of the screening
    paths: Sequence[dict[int, MeanEphemeris]]
    findings: Sequence[Mapping[str | None, Sequence[Diagnostic]]]
    grid: Floats  # of the prediction dataset
    covariance_only: bool
    integrals: Mapping[PairIndex, Integrals] = field(default_factory=dict)

    @property
    def _config(self) -> RunConfig:
        return self.estimates[0].model.config

    def assess(self, events: Sequence[CloseApproach], progress: Progress) -> FleetConjunctions:
        """Return the datasets, with the events in the order given."""
        config, by_pair = self._config, defaultdict(list)
        for number, event in enumerate(events):
            by_pair[event.pair].append(number)
        pairs = sorted(by_pair)
        history = PairHistory.blank(len(pairs), len(self.estimates), self.grid.size)

        def work(batch: slice) -> tuple[xr.Dataset, list[PairRisk]]:
            rows = PairHistory(*(array[batch] for array in history))
            return self._batch([[events[e] for e in by_pair[pair]] for pair in pairs[batch]], rows)

        jobs = list(batches(len(pairs), _PAIRS_IN_A_BATCH)) or [slice(0, 0)]
        done = map_with_progress(work, jobs, partial(progress, "Assessing the encounters"), _BATCHES_AT_ONCE)
        risks = [risk for _, each in done for risk in each]
        window = window_of(config, pairs, risks, _WINDOW_BYTES) if config.window else None
        order = np.argsort([number for pair in pairs for number in by_pair[pair]])
        conjunction = xr.concat([dataset for dataset, _ in done], "event", "minimal", "minimal", "override")
        del done
        conjunction = conjunction.isel(event=order).assign_coords(event=np.arange(len(events)))
        return FleetConjunctions(*with_window(config, conjunction, window), pairs, history)

    def _batch(
        self, by_pair: Sequence[Sequence[CloseApproach]], history: PairHistory
    ) -> tuple[xr.Dataset, list[PairRisk]]:
        """Assess the events of a few pairs, and fill in their `history`."""
        config, parts, times, notes, risks = self._config, [], list[float](), [], []
        for p, events in enumerate(by_pair):
            pair = events[0].pair
            encounters, tca, own_notes = self._encounters(events, PairHistory(*(array[p] for array in history)))
            if config.window:
                risks.append(pair_risk(config, pair, encounters, trusted_of(own_notes), self.integrals[pair]))
            parts.append(encounters)
            times += tca.tolist()
            notes += own_notes
        pairs = [event.pair for events in by_pair for event in events]
        data_end = [estimate.solution.data_end for estimate in self.estimates]
        encounters = _joined(parts, config.system.forces.field.mu)
        dataset = assess_events(config, pairs, encounters, np.array(times), notes, data_end, self.covariance_only)
        return dataset, risks

    def _encounters(
        self, events: Sequence[CloseApproach], history: PairHistory
    ) -> tuple[Encounters, Floats, list[list[Diagnostic]]]:
        """Predict one pair to all its events. Return as `estimate_encounters` does, and fill in its `history`."""
        pair = events[0].pair
        part, own_events = self.estimates[0].model.part(pair), [replace(event, pair=(0, 1)) for event in events]
        estimates = [
            _PairEstimate(estimate.of(part), self._mean(s, pair), self.grid[self.grid >= estimate.time])
            for s, estimate in enumerate(self.estimates)
        ]
        with following(part, "the predicted orbit"):
            encounters, times, notes = estimate_encounters(part, own_events, estimates)
        for s, (estimate, findings) in enumerate(zip(estimates, self.findings, strict=True)):
            assert estimate.history is not None
            for array, values in zip(history, estimate.history, strict=True):
                array[s, self.grid >= estimate.time] = values
            about = dict.fromkeys(note for key in (*part.system.layout.objects, None) for note in findings.get(key, ()))
            for case in notes[s :: len(estimates)]:
                case += about
        return with_segments(part, own_events, estimates, encounters, times), times, notes

    def _mean(self, span: int, pair: PairIndex) -> FleetEphemeris:
        paths = self.paths[span]
        for index in pair:
            if index not in paths:
                paths[index] = self.estimates[span].path(index, self.times)
        return FleetEphemeris([paths[index] for index in pair])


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
