"""Each encounter's part of the filter's own prediction."""

import functools
from collections.abc import Sequence

import numpy as np

from odxcorr import limits
from odxcorr.arrays import Floats
from odxcorr.conjunction.encounter import Encounters, independent
from odxcorr.conjunction.flight import KNOTS_PER_ORBIT, Flight, Stretch
from odxcorr.datasets.history import pair_rows
from odxcorr.dynamics.joint import Motion
from odxcorr.estimation.prediction import Snapshot, predict
from odxcorr.scenario.loading import Plan
from odxcorr.studies.approaches import Event, even_times
from odxcorr.studies.campaign import arc, search_reach


class _Prediction:
    def __init__(self, plan: Plan, motion: Motion, snapshot: Snapshot, knots: Floats) -> None:
        self._knots, self._mu, size = knots, motion.env.gravity.mu, plan.system.layout.orbit_size
        if 8 * knots.size * size**2 > limits.RESULT_BYTES / 2:
            raise plan.source.error(
                "conjunction", "the prediction of so many objects for so long is past the limit on size"
            )
        self._joint = functools.cache(functools.partial(predict, motion, snapshot, knots, size))
        self.flight = functools.lru_cache(maxsize=16)(self._flight)

    def _flight(self, pair: tuple[int, int], cross: bool) -> Flight:
        states, roots = (array[:, pair_rows(pair)] for array in self._joint())
        return Flight(self._knots, states.reshape(-1, 2, 6), roots if cross else independent(roots), self._mu)


def stretches(
    plan: Plan, motion: Motion, events: Sequence[Event], snapshots: Sequence[Snapshot], found: Encounters, times: Floats
) -> list[Stretch]:
    """Return one for each of the encounters: its piece of the window, or else half the shorter period on each side."""
    if not found.in_orbit.all():
        return []
    shape, made = (len(events), len(snapshots)), []
    burns = (burn for craft in plan.system.objects for burn in craft.burns)
    edges = [t for burn in burns for t in (burn.start, burn.start + max(burn.duration, 2e-3))]
    times, reach = (
        times.reshape(shape),
        np.minimum(found.periods.min(axis=1) / 2, search_reach(plan) / 2).reshape(shape),
    )
    pieces = np.reshape([event.piece or (0, 0) for event in events], (-1, 1, 2))
    ends = (
        np.tile(pieces, (1, shape[1], 1))
        if plan.window
        else np.clip(np.stack([times - reach, times + reach], axis=-1), *arc(plan))
    )
    for s, snapshot in enumerate(snapshots if events else ()):
        ends[:, s, 0] = np.maximum(ends[:, s, 0], np.minimum(snapshot.time, times[:, s]))  # the rest is past
        first = ends[:, s, 0].min()
        knots = np.union1d(even_times(plan, first, ends[:, s, 1].max(), KNOTS_PER_ORBIT), times[:, s])
        knots = np.union1d(knots, [t for t in edges if knots[0] < t < knots[-1]])
        made.append(_Prediction(plan, motion, snapshot, knots[np.diff(knots, prepend=-np.inf) > 1e-3]))
    return [
        Stretch(
            functools.partial(made[s].flight, events[e].pair),
            ends[e, s, 0],
            float(times[e, s]),
            ends[e, s, 1],
            max(float(radius), 1e-9),
            bool(plan.window),
        )
        for (e, s), radius in zip(np.ndindex(*shape), found.radius, strict=True)
    ]
