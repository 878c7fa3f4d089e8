"""The approaches in a fleet's window, and each close pair's collision rate over the whole of it."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from odxcorr._support.arrays import Floats
from odxcorr._support.progress import Progress
from odxcorr.conjunction import screening
from odxcorr.conjunction.encounter import MIN_RADIUS
from odxcorr.conjunction.rate_integral import RateIntegral
from odxcorr.conjunction.screening import ApproachSearch, CloseApproach, Minima, PairIndex
from odxcorr.pipeline.approaches import combined_radius
from odxcorr.pipeline.fleet_estimate import FleetEphemeris, FleetEstimate, map_with_progress
from odxcorr.pipeline.pair_ephemerides import PairEphemerides
from odxcorr.pipeline.pair_estimate import KeptPrediction, PairEstimate
from odxcorr.scenario.arc import following

Integrals = Mapping[tuple[int, int], RateIntegral]  # a pair's collision rate over the whole window, by span and cross

_SAMPLES_PER_FAR_KNOT = 6  # so an orbit has eight knots where a pair is far apart


class WindowRates:
    """The collision rates of any pair, each integrated once. `error_bounds` (objects,) is as in `screen_window`.

    The prediction that gives a pair's rates also goes to its TCAs along `mean`, and to the prediction dataset's `grid`.
    """

    def __init__(
        self, estimates: Sequence[FleetEstimate], mean: FleetEphemeris, error_bounds: Floats, grid: Floats
    ) -> None:
        self._estimates, self._mean, self._bounds, self._grid = estimates, mean, error_bounds, grid
        self._config = estimates[0].model.config
        self._search = ApproachSearch(mean, self._config.system.forces.field.mu)
        self._known: dict[PairIndex, Integrals] = {}
        self._predictions: dict[PairIndex, list[KeptPrediction | None]] = {}

    def list_pairs(self, progress: Progress) -> dict[PairIndex, Minima]:
        """Return the pairs that have events, each with the approaches that it lists whatever their risk."""
        max_miss, bounds = self._config.max_miss, self._bounds

        def listed(pair: PairIndex) -> Minima:
            return screening.listed_minima(self._search, pair, max_miss, bounds[list(pair)].sum())

        close = list(self._search.close_pairs(np.fmax(max_miss / 2, bounds)))
        found = map_with_progress(listed, close, partial(progress, "Refining the approaches"))
        return {pair: minima for pair, minima in zip(close, found, strict=True) if minima}

    def events(self, pairs: Mapping[PairIndex, Minima], progress: Progress) -> list[CloseApproach]:
        """Return the window's approaches, by the dense engine's rule. `pairs` are those of `list_pairs`."""
        config, bounds, search = self._config, self._bounds, self._search
        integrating = partial(progress, "Integrating the risk")
        map_with_progress(lambda pair: self._integrate(pair, pairs[pair]), list(pairs), integrating)
        progress("Listing the approaches", 0.0)
        models = [partial(self._of_case, s, c) for s, c in np.ndindex(len(self._estimates), 2)]
        try:
            return screening.screen_window(search, config.max_miss, bounds, models)
        except screening.TooManyApproachesError as error:
            raise config.origin.error("conjunction.stop", f"{error}. Shorten it, or lower `max_miss`") from None

    def of_pair(self, pair: PairIndex) -> Integrals:
        """Return the collision rates of a pair that has `events`."""
        return self._known[pair]

    def take_predictions(self, pair: PairIndex) -> list[KeptPrediction | None]:
        """Hand over what is kept of such a pair's prediction in each span."""
        return self._predictions.pop(pair)

    def _of_case(self, span: int, cross: int, pair: PairIndex) -> RateIntegral:
        return self.of_pair(pair)[span, cross]

    def _integrate(self, pair: PairIndex, minima: Minima) -> None:
        config, error_bound = self._config, self._bounds[list(pair)].sum()
        tca, screened = config.system.clock.snap(sorted(minima.values())), int(np.argmin(config.spans))
        part, integrals, predictions = self._estimates[0].model.part(pair), {}, []
        radius = max(combined_radius(part, (0, 1)), MIN_RADIUS)
        knots = self._knots(pair, radius + max(part.max_miss, 2 * error_bound))
        with following(part, "the predicted orbit"):
            for s, estimate in enumerate(self._estimates):
                own = PairEstimate(estimate.of(part), self._grid, tca if s == screened else np.empty(0))
                ephemerides = PairEphemerides(part, own, knots)
                for c, cross in enumerate((True, False)):
                    integrals[s, c] = ephemerides.of_pair((0, 1), cross).rate_integral(radius, knots[0], knots[-1])
                predictions.append(own.kept)
        self._known[pair], self._predictions[pair] = integrals, predictions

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
