"""The approaches in a fleet's window, and each close pair's collision rate over the whole of it."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from odxcorr._support.arrays import Floats
from odxcorr._support.progress import Progress
from odxcorr.conjunction import screening
from odxcorr.conjunction.encounter import MIN_RADIUS
from odxcorr.conjunction.rate_integral import RateIntegral
from odxcorr.conjunction.screening import ApproachSearch, CloseApproach, PairIndex
from odxcorr.pipeline.approaches import combined_radius
from odxcorr.pipeline.fleet_estimate import FleetEphemeris, FleetEstimate, map_with_progress
from odxcorr.pipeline.pair_ephemerides import PairEphemerides
from odxcorr.scenario.arc import following

Integrals = Mapping[tuple[int, int], RateIntegral]  # a pair's collision rate over the whole window, by span and cross

_SAMPLES_PER_FAR_KNOT = 6  # so an orbit has eight knots where a pair is far apart


class WindowRates:
    """The collision rates of any pair, each integrated once. `error_bounds` (objects,) is as in `screen_window`."""

    def __init__(self, estimates: Sequence[FleetEstimate], mean: FleetEphemeris, error_bounds: Floats) -> None:
        self._estimates, self._mean, self._bounds = estimates, mean, error_bounds
        self._known: dict[PairIndex, Integrals] = {}

    def events(self, progress: Progress) -> list[CloseApproach]:
        """Return the window's approaches, by the dense engine's rule."""
        config, bounds = self._estimates[0].model.config, self._bounds
        search = ApproachSearch(self._mean, config.system.forces.field.mu)
        close = search.close_pairs(np.fmax(config.max_miss / 2, bounds))
        likely = [pair for pair in close if search.candidates(pair, max(config.max_miss, bounds[list(pair)].sum()))]
        map_with_progress(self.of_pair, likely, partial(progress, "Integrating the risk"))
        progress("Listing the approaches", 0.0)
        models = [partial(self._of_case, s, c) for s, c in np.ndindex(len(self._estimates), 2)]
        try:
            return screening.screen_window(search, config.max_miss, bounds, models)
        except screening.TooManyApproachesError as error:
            raise config.origin.error("conjunction.stop", f"{error}. Shorten it, or lower `max_miss`") from None

    def of_pair(self, pair: PairIndex) -> Integrals:
        if pair not in self._known:
            self._known[pair] = self._integrate(pair)
        return self._known[pair]

    def _of_case(self, span: int, cross: int, pair: PairIndex) -> RateIntegral:
        return self.of_pair(pair)[span, cross]

    def _integrate(self, pair: PairIndex) -> Integrals:
        part, integrals = self._estimates[0].model.part(pair), {}
        radius = max(combined_radius(part, (0, 1)), MIN_RADIUS)
        knots = self._knots(pair, radius + max(part.max_miss, 2 * self._bounds[list(pair)].sum()))
        with following(part, "the predicted orbit"):
            for s, estimate in enumerate(self._estimates):
                ephemerides = PairEphemerides(part, estimate.of(part), knots)
                for c, cross in enumerate((True, False)):
                    integrals[s, c] = ephemerides.of_pair((0, 1), cross).rate_integral(radius, knots[0], knots[-1])
        return integrals

    def _knots(self, pair: PairIndex, reach: float) -> Floats:
        """Return every sample within a step of where the pair may be within `reach`, and a few elsewhere.

        Interpolation errs by centimetres between the knots, so each close approach gets one too.
        """
        times, states = self._mean.times, self._mean.states
        relative = states[:, pair[1]] - states[:, pair[0]]
        distance, speed = np.linalg.norm(relative.reshape(-1, 2, 3), axis=2).T
        kept = distance < reach + 1.2 * speed * (times[1] - times[0])
        r_dot_v = np.sum(relative[:, :3] * relative[:, 3:], axis=1)
        k = np.flatnonzero((r_dot_v[:-1] < 0) & (r_dot_v[1:] >= 0) & (kept[:-1] | kept[1:]))
        fractions = np.clip(r_dot_v[k] / (r_dot_v[k] - r_dot_v[k + 1]), 0.01, 0.99)
        kept[::_SAMPLES_PER_FAR_KNOT] = kept[-1] = True
        return np.union1d(times[kept], times[k] + fractions * (times[k + 1] - times[k]))
