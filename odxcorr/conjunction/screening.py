"""Conjunction screening: which pairs of an ephemeris come close, and when.

The searches need only states on an even grid, and a way to get a pair's states between the samples. The search of
`close_steps` picks the pairs that can come close, and only those are looked at here. A minimum of a pair's distance is
identified by the index of the sample before it. Distances are in metres and times in seconds.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Protocol

import numpy as np

from odxcorr import limits
from odxcorr._support.arrays import Floats, Ints
from odxcorr._support.batches import batches
from odxcorr.conjunction import tca
from odxcorr.conjunction.close_steps import CloseSteps, scan_close_steps
from odxcorr.conjunction.orbit_source import SampledOrbits
from odxcorr.conjunction.rate_integral import RateIntegral
from odxcorr.conjunction.step_minima import examine_steps
from odxcorr.errors import InputError

PairIndex = tuple[int, int]  # the places of two objects in the ephemeris
Minima = dict[int, float]  # a pair's times of closest approach, by the index of the sample before each
RiskModel = Callable[[PairIndex], RateIntegral]  # integrates a pair's collision rate over the whole ephemeris

_WIDENING_MISSES = (3e4, 1e5, 3e5, 1e6, 3e6, 1e7, np.inf)  # within which the closest of all pairs is sought
_UNLISTED_RISK = 1e-3  # the fraction of a window's risk that may come from approaches that are not listed


class Ephemeris(Protocol):
    """The inertial states of several objects at k evenly spaced times, dozens to an orbit."""

    @property
    def times(self) -> Floats: ...

    @property
    def states(self) -> Floats:
        """Every object's state (k, objects, 6)."""

    def pair_at(self, pair: Sequence[int], time: float) -> Floats:
        """Return a pair's states (2, 6) at any time between the samples."""


@dataclass(frozen=True)
class CloseApproach:
    """One minimum of a pair's distance."""

    pair: PairIndex
    time: float
    # In a window, the times that belong to this approach: up to the greatest distance on either side of it.
    interval: tuple[float, float] | None = None


class TooManyApproachesError(InputError):
    """A window holds more approaches than `limits.EVENTS`."""


class ApproachSearch:
    """Finds the minima of any pair's distance along an ephemeris. `mu` is the Earth's gravitational parameter."""

    def __init__(self, ephemeris: Ephemeris, mu: float) -> None:
        self.times = ephemeris.times
        self._states = ephemeris.states
        self._pair_at = ephemeris.pair_at
        self._step = self.times[1] - self.times[0]
        self._mu = mu
        self._orbits = SampledOrbits(self.times, self._states)
        self._close_pairs: dict[bytes, Ints] = {}
        self._refined: dict[tuple[PairIndex, int], float] = {}

    def close_pairs(self, reach: Floats | float) -> Iterator[PairIndex]:
        """Yield, in order, each pair that may come within the sum of its objects' `reach`, and few others."""
        if (count := self._states.shape[1]) == 2:
            return iter([(0, 1)])
        padded = reach + self._slack
        if (key := padded.tobytes()) not in self._close_pairs:
            numbers: set[int] = set()
            orbits, everyone = self._orbits, np.ones(count, bool)

            def keep(close: CloseSteps) -> None:
                found = examine_steps(orbits, np.max(padded[close.first] + padded[close.second]), close)
                pairs = found["pair"][found["distance"] <= padded[found["pair"]].sum(axis=1)]
                numbers.update((pairs[:, 0] * count + pairs[:, 1]).tolist())

            scan_close_steps(orbits, everyone, everyone, self.times[0], self.times[-1], padded, keep)
            self._close_pairs[key] = np.array(sorted(numbers), np.int64)
        return (divmod(int(number), count) for number in self._close_pairs[key])

    @cached_property
    def _slack(self) -> Floats:
        """How far each object may be from an interpolation of its samples.

        A burn of delta-v within a step h moves the path by under h delta-v / 2. It shows as the change of velocity that
        point-mass gravity does not explain, which is a few m/s without a burn, and covers the interpolation's error.
        """
        largest = np.zeros(self._states.shape[1])
        for rows in batches(self.times.size - 1, 64):
            states = self._states[rows.start : rows.stop + 1]
            gravity = -self._mu * states[..., :3] / np.linalg.norm(states[..., :3], axis=2, keepdims=True) ** 3
            unexplained = np.diff(states[..., 3:], axis=0) - self._step * (gravity[:-1] + gravity[1:]) / 2
            largest = np.fmax(largest, np.fmax.reduce(np.linalg.norm(unexplained, axis=2)))
        return self._step * largest / 2

    def distance(self, pair: PairIndex, time: float) -> float:
        first, second = self._pair_at(pair, time)
        return float(np.linalg.norm(second[:3] - first[:3]))

    def tca_after(self, pair: PairIndex, sample: int, guess: float = np.nan) -> float:
        """Return the time of the minimum that lies between this sample and the next. A `guess` shortens the search."""
        if (pair, sample) not in self._refined:
            early, late = self.times[sample : sample + 2]
            if early < guess < late:  # the search starts in the middle of its bracket
                half = max(guess - early, late - guess)
                early, late = guess - half, guess + half
            self._refined[pair, sample] = tca.refine(partial(self._pair_at, pair), early, late, self._mu)
        return self._refined[pair, sample]

    def nearest_tca(self, pair: PairIndex, time: float, max_miss: float = np.inf) -> float | None:
        """Return the time of closest approach nearest to `time`, among those with a miss up to `max_miss`."""
        offsets = np.abs(self.times + self._step / 2 - time)  # to the middle of each step
        best = None
        for sample in sorted(tca.brackets(self._samples(pair)), key=offsets.__getitem__):
            if best is not None and offsets[sample] > abs(best - time) + self._step / 2:
                break
            candidate = self._tca_within(pair, sample, max_miss)
            if candidate is not None and (best is None or abs(candidate - time) < abs(best - time)):
                best = candidate
        return best

    def tca_in_interval(self, approach: CloseApproach) -> float:
        """Return this ephemeris's TCA for an approach of another ephemeris, or else the closer end of its interval."""
        assert approach.interval is not None
        start, stop = approach.interval
        time = self.nearest_tca(approach.pair, approach.time)
        if time is not None and start <= time <= stop:
            return time
        return min(start, stop, key=partial(self.distance, approach.pair))

    def minima(self, pair: PairIndex, max_miss: float) -> Minima:
        """Return every approach with a miss up to `max_miss`.

        If there is none, the closest sample stands in if it is that close: it is an end of the ephemeris.
        """
        minima, slack = {}, self._slack[list(pair)].sum()
        for sample, guess, miss in self._interpolated_minima(pair, max_miss + slack):
            time = self.tca_after(pair, sample, guess)
            if miss + slack < max_miss or self.distance(pair, time) <= max_miss:
                minima[sample] = time
        distances = self._sampled_distances(pair)
        closest = int(np.argmin(distances))
        if not minima and distances[closest] <= max_miss:
            return {closest: self.times[closest]}
        return minima

    def closest_minimum(self, pair: PairIndex, max_miss: float) -> Minima:
        """Return the closest of the pair's `minima` alone, if there are any."""
        slack = self._slack[list(pair)].sum()
        misses = [miss for *_, miss in self._interpolated_minima(pair, max_miss + slack)]
        limit = np.fmin.reduce(np.array(misses) + 2 * slack, initial=max_miss)  # no farther one need be refined
        minima = self.minima(pair, limit)
        if len(minima) < 2:
            return minima
        closest = min(minima, key=lambda sample: self.distance(pair, minima[sample]))
        return {closest: minima[closest]}

    def _interpolated_minima(self, pair: PairIndex, max_miss: float) -> list[tuple[int, float, float]]:
        """Return the sample, time and miss of each approach within `max_miss`, all at once and without propagating.

        The miss is within the two objects' `_slack` of the true one. Time and miss are NaN where the interpolation
        shows no minimum, although the samples do.
        """
        samples = np.array(self.candidates(pair, max_miss), np.int64)
        if not samples.size:
            return []
        first, second = (np.full(samples.size, index) for index in pair)
        found = examine_steps(self._orbits, np.inf, CloseSteps(first, second, samples, self.times))
        found = found[found["is_minimum"]]
        times, misses = np.full((2, samples.size), np.nan)
        rows = np.searchsorted(samples, found["step"])
        times[rows], misses[rows] = found["time"], found["distance"]
        kept = ~(misses > max_miss)
        return list(zip(samples[kept].tolist(), times[kept].tolist(), misses[kept].tolist(), strict=True))

    def candidates(self, pair: PairIndex, max_miss: float) -> list[int]:
        """Return the sample before each approach whose miss may be below `max_miss`, without refining any."""
        return tca.brackets_within(self._samples(pair), self._step, max_miss).tolist()

    def boundaries(self, pair: PairIndex, samples: Sequence[int]) -> Floats:
        """Return the first time, the time of greatest distance between each two rising `samples`, and the last time."""
        distances = self._sampled_distances(pair)
        maxima = [a + 1 + int(np.argmax(distances[a + 1 : b + 1])) for a, b in itertools.pairwise(samples)]
        return self.times[[0, *maxima, -1]]

    def _samples(self, pair: PairIndex, rows: slice = slice(None)) -> Floats:
        return self._states[rows, list(pair)]

    def _sampled_distances(self, pair: PairIndex) -> Floats:
        return np.linalg.norm(self._states[:, pair[1], :3] - self._states[:, pair[0], :3], axis=1)

    def _tca_within(self, pair: PairIndex, sample: int, max_miss: float) -> float | None:
        if tca.miss_lower_bound(self._samples(pair, slice(sample, sample + 2)), self._step) > max_miss:
            return None
        time = self.tca_after(pair, sample)
        return time if self.distance(pair, time) <= max_miss else None


def screen_near(search: ApproachSearch, time: float, max_miss: float) -> list[CloseApproach]:
    """Return the approach nearest to `time` of each pair that comes within `max_miss`.

    A pair that is that close at `time`, but whose distance has no minimum, is listed at `time` itself.
    """
    approaches = []
    for pair in search.close_pairs(max_miss / 2):
        tca_time = search.nearest_tca(pair, time, max_miss)
        if tca_time is not None:
            approaches.append(CloseApproach(pair, tca_time))
        elif search.distance(pair, time) <= max_miss:
            approaches.append(CloseApproach(pair, time))
    return approaches


def closest_near(search: ApproachSearch, time: float) -> CloseApproach:
    """Return, of all pairs' approaches nearest to `time`, the one with the smallest miss, however large that is."""

    def miss(approach: CloseApproach) -> float:
        return search.distance(approach.pair, approach.time)

    closest = None
    for limit in _WIDENING_MISSES:
        pairs = search.close_pairs(limit / 2)
        closest = min(
            (CloseApproach(pair, search.nearest_tca(pair, time) or time) for pair in pairs), key=miss, default=None
        )
        if closest and miss(closest) <= limit:
            break
    return closest or CloseApproach((0, 1), time)


def screen_window(
    search: ApproachSearch, max_miss: float, error_bounds: Floats, risk_models: Iterable[RiskModel]
) -> list[CloseApproach]:
    """Return, in order of time, every approach within `max_miss` and those beyond it that count in the risk.

    `error_bounds` (objects,) says how far each object may be from its ephemeris. A pair that never comes within
    `max_miss` is listed, with its closest approach, if its errors could span that miss. A listed pair's further
    approaches are added until, by each of the `risk_models`, those left out hold 0.1% of the risk at most.
    """
    listed: dict[PairIndex, Minima] = {}
    candidates: dict[PairIndex, list[int]] = {}
    count = 0
    for pair in search.close_pairs(np.fmax(max_miss / 2, error_bounds)):
        error_bound = error_bounds[list(pair)].sum()
        minima = listed_minima(search, pair, max_miss, error_bound)
        if not minima:
            continue
        listed[pair] = minima
        count += len(minima)
        _check_count(count)
        further = [sample for sample in search.candidates(pair, 2 * error_bound) if sample not in minima]
        if further:
            candidates[pair] = further
    if candidates:
        for risk_model in risk_models:
            for pair, sample in _significant_candidates(search, listed, candidates, risk_model):
                listed[pair][sample] = search.tca_after(pair, sample)
        _check_count(sum(map(len, listed.values())))
    approaches = []
    for pair, minima in listed.items():
        samples = sorted(minima)
        intervals = itertools.pairwise(search.boundaries(pair, samples).tolist())
        approaches += [CloseApproach(pair, minima[k], interval) for k, interval in zip(samples, intervals, strict=True)]
    return sorted(approaches, key=lambda approach: approach.time)


def listed_minima(search: ApproachSearch, pair: PairIndex, max_miss: float, error_bound: float) -> Minima:
    """Return the approaches that a window lists whatever their risk: those within `max_miss`, or else the closest one.

    There are none if even that is beyond `error_bound`.
    """
    return search.minima(pair, max_miss) or search.closest_minimum(pair, error_bound)


def _significant_candidates(
    search: ApproachSearch,
    listed: dict[PairIndex, Minima],
    candidates: dict[PairIndex, list[int]],
    risk_model: RiskModel,
) -> list[tuple[PairIndex, int]]:
    """Return the fewest candidates, as pair and sample, that leave only a negligible risk unlisted."""
    risks: dict[tuple[PairIndex, int], float] = {}
    for pair, further in candidates.items():
        samples = sorted({*listed[pair], *further})
        counts = risk_model(pair).split(search.boundaries(pair, samples))
        risks |= {(pair, sample): count for sample, count in zip(samples, counts, strict=True)}
    unlisted = sorted(((pair, sample) for pair, sample in risks if sample not in listed[pair]), key=risks.__getitem__)
    omitted_risk = np.cumsum([risks[key] for key in unlisted])
    return unlisted[np.searchsorted(omitted_risk, _UNLISTED_RISK * sum(risks.values()), side="right") :]


def _check_count(count: int) -> None:
    if count > limits.EVENTS:
        raise TooManyApproachesError(f"the window holds over {limits.EVENTS} approaches")
