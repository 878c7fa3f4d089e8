"""The approaches of two given ephemerides: all of them, or the one nearest to a time."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from odxcorr import codes, limits
from odxcorr._support.arrays import Floats, Ints
from odxcorr.conjunction.approach_search import find_approaches
from odxcorr.conjunction.screening import ApproachSearch
from odxcorr.diagnostics import Diagnostic
from odxcorr.earth import time
from odxcorr.earth.constants import EARTH_MU
from odxcorr.errors import InputError
from odxcorr.pipeline.given_ephemeris import GivenEphemeris

Pair = Sequence[GivenEphemeris]

_SAMPLES_PER_ORBIT = 40
_BOTH = (0, 1)


class Approach(NamedTuple):
    instant: int
    miss: float
    diagnostics: tuple[Diagnostic, ...] = ()


class _Stretch:
    """A pair between two instants, as `Orbits` and as a `screening.Ephemeris`. Times count from the first instant."""

    def __init__(self, pair: Pair, first: int, last: int) -> None:
        self._pair, self._clock, self._last = pair, time.Clock(first), last
        length = (last - first) / time.SECOND
        steps = math.ceil(_SAMPLES_PER_ORBIT * length / min(each.perigee_period for each in pair))
        self.times = np.linspace(0.0, length, steps + 1)

    def __len__(self) -> int:
        return 2

    def instant(self, seconds: float) -> int:
        return min(int(self._clock.instants(seconds)), self._last)

    @property
    def states(self) -> Floats:
        return self.sample(np.array(_BOTH), self.times).swapaxes(0, 1)

    def pair_at(self, pair: Sequence[int], time: float) -> Floats:
        return states_at(self._pair, self.instant(time))

    def sample(self, objects: Ints, times: Floats) -> Floats:
        return np.array([self.states_at(np.full(len(times), index), times) for index in objects])

    def states_at(self, objects: Ints, times: Floats) -> Floats:
        instants, states = np.minimum(self._clock.instants(times), self._last), np.empty((len(times), 6))
        for index in np.unique(objects):
            states[objects == index] = self._pair[index].states(instants[objects == index])
        return states

    def is_one_orbit(self) -> bool:
        return all(np.array_equal(*self.pair_at(_BOTH, t)) for t in self.times)


def states_at(pair: Pair, instant: int) -> Floats:
    """Return the two states (2, 6)."""
    return np.concatenate([each.states(instant) for each in pair])


def describe_span(ephemeris: GivenEphemeris) -> str:
    return f"{ephemeris.where} runs from {' to '.join(map(time.format_time, ephemeris.span))}"


def _approach_at(pair: Pair, instant: int) -> Approach:
    first, second = states_at(pair, instant)
    return Approach(instant, float(np.linalg.norm(second[:3] - first[:3])))


def _common_stretches(pair: Pair) -> list[tuple[int, int]]:
    ours, theirs = (each.stretches for each in pair)
    common = []
    while ours and theirs:
        common.append((max(ours[-1][0], theirs[-1][0]), min(ours[-1][1], theirs[-1][1])))
        (ours if ours[-1][0] > theirs[-1][0] else theirs).pop()
    return [(first, last) for first, last in reversed(common) if first < last]


def nearest_approach(pair: Pair, instant: int) -> Approach:
    """Return the approach nearest to an instant that both cover, within half an orbit; else the pair at that time."""
    half = round(min(each.perigee_period for each in pair) / 2 * time.SECOND)
    first, last = next(
        ((early, late) for early, late in _common_stretches(pair) if early <= instant <= late), (instant, instant)
    )
    first, last = max(first, instant - half), min(last, instant + half)
    if first < last:
        stretch = _Stretch(pair, first, last)
        tca = ApproachSearch(stretch, EARTH_MU).nearest_tca(_BOTH, (instant - first) / time.SECOND)
        if tca is not None:
            return _approach_at(pair, stretch.instant(tca))
    note = codes.NO_CLOSEST_APPROACH(
        f"The distance has no minimum from {time.format_time(first)} to {time.format_time(last)}, so the pair is "
        "assessed at the message's TCA."
    )
    return _approach_at(pair, instant)._replace(diagnostics=(note,))


def all_approaches(pair: Pair, max_miss: float) -> list[Approach]:
    """Return every approach within `max_miss` in order of time, or else the closest one.

    An end of the common span counts as an approach if the pair is closer there than at any minimum.
    """
    stretches = _common_stretches(pair)
    start, stop = max(each.span[0] for each in pair), min(each.span[1] for each in pair)
    if not stretches or start > stop:
        raise InputError(
            f"the two ephemerides share no time: {describe_span(pair[0])}, and {describe_span(pair[1])}. To carry an "
            "orbit beyond its file, make it an object's `orbit` in a scenario."
        )
    if stop - start > limits.ARC_DAYS * time.DAY:
        raise InputError(f"{pair[0].where} and {pair[1].where} share more than the limit of {limits.ARC_DAYS} days.")
    searched = [_Stretch(pair, *stretch) for stretch in stretches]
    if all(each.is_one_orbit() for each in searched):
        raise InputError(f"{pair[0].where} and {pair[1].where} hold the same orbit. Give one file for each object.")
    ends = [min(max(end, start), stop) for stretch in stretches for end in stretch]
    edge = min((_approach_at(pair, end) for end in ends), key=lambda approach: approach.miss)
    found = _minima(pair, searched, max_miss)
    notes = _gaps(pair, stretches, start, stop)
    if not found and edge.miss > max_miss:
        found = sorted(_minima(pair, searched, edge.miss), key=lambda approach: approach.miss)[:1]
        notes.append(
            codes.NO_CLOSE_APPROACH(
                f"The two do not come within {max_miss:g} m from {time.format_time(start)} to "
                f"{time.format_time(stop)}. This is their closest approach."
            )
        )
    if all(edge.miss < approach.miss - 1e-3 for approach in found):
        note = codes.NO_CLOSEST_APPROACH(
            f"The two are closest at {time.format_time(edge.instant)}, where an ephemeris begins or ends. The true "
            "closest approach lies beyond it, and may be nearer. Give longer ephemerides."
        )
        found.append(edge._replace(diagnostics=(note,)))
    return [each._replace(diagnostics=(*each.diagnostics, *notes)) for each in sorted(found)]


def _minima(pair: Pair, searched: Sequence[_Stretch], max_miss: float) -> list[Approach]:
    found = []
    for stretch in searched:
        approaches = find_approaches(stretch, np.ones(2, bool), 0.0, stretch.times[-1], max_miss)
        found += [_approach_at(pair, stretch.instant(tca)) for tca in approaches.time[approaches.is_minimum]]
        if len(found) > limits.EVENTS:
            raise InputError(f"there are over {limits.EVENTS} approaches within {max_miss:g} m. Lower --miss.")
    return found


def _gaps(pair: Pair, stretches: Sequence[tuple[int, int]], start: int, stop: int) -> list[Diagnostic]:
    missing = stop - start - sum(max(min(last, stop) - max(first, start), 0) for first, last in stretches)
    if not missing:
        return []
    first_gap = stretches[0][1] if stretches[0][0] <= start else start
    message = (
        f"{missing / (stop - start):.1%} of the common span was not searched, first after "
        f"{time.format_time(first_gap)}: states are missing there, or are over a quarter of an orbit apart."
    )
    return [codes.EPHEMERIS_GAP(message, [each.name for each in pair])]
