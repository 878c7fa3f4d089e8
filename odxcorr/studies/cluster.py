"""Monte Carlo of all the objects together through the full dynamics, which respects the members that pairs share."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from odxcorr.arrays import Bools, Floats
from odxcorr.conjunction import approach
from odxcorr.datasets.history import pair_rows
from odxcorr.dynamics.chance import stream
from odxcorr.dynamics.joint import Motion
from odxcorr.estimation.prediction import Snapshot, predict, predict_states
from odxcorr.scenario.loading import Plan
from odxcorr.studies.approaches import even_times
from odxcorr.threads import map_in_threads

_STEPS_PER_ORBIT = 24
_CHUNK = 50  # trials that share a random stream


class _Trials:
    def __init__(self, plan: Plan, motion: Motion, snapshot: Snapshot, pairs: Sequence[tuple[int, int]]) -> None:
        assert plan.window is not None
        self.plan, self.motion, self.pairs, size = plan, motion, pairs, plan.system.layout.dynamic_size
        before = even_times(plan, snapshot.time, plan.window.start, _STEPS_PER_ORBIT)[:-1]
        self.times = np.append(before, even_times(plan, plan.window.start, plan.window.stop, _STEPS_PER_ORBIT))
        self.start, self.first = snapshot.state[:size], before.size
        nominal, still = predict_states(motion, snapshot.time, self.start, self.times), np.zeros((size, size))
        steps = zip(self.times[:-1], nominal, self.times[1:], strict=False)
        noise = [predict(motion, Snapshot(t, state, still), goal, size)[1][0] for t, state, goal in steps]
        self.roots = np.array([snapshot.root[:size, :size], *noise])  # of the first error, and of each step's noise

    def chunk(self, first: int) -> Bools:
        """Return whether each pair touches (trials, pairs)."""
        assert self.plan.window is not None
        rng, hits = stream(self.plan.seed, f"window {first}"), []
        for _ in range(min(_CHUNK, self.plan.window.samples - first)):
            kicks = (self.roots @ rng.standard_normal((*self.roots.shape[:2], 1)))[..., 0]
            states = predict_states(self.motion, self.times[0], self.start, self.times, kicks)[self.first :]
            hits.append([self._touches(states, pair) for pair in self.pairs])
        return np.reshape(hits, (len(hits), len(self.pairs))).astype(bool)

    def _touches(self, states: Floats, pair: tuple[int, int]) -> bool:
        times, radius = self.times[self.first :], sum(self.plan.system.objects[i].radius for i in pair)
        own, step = states[:, pair_rows(pair)].reshape(-1, 2, 6), times[1] - times[0]
        if np.linalg.norm(own[:, 1, :3] - own[:, 0, :3], axis=1).min() < radius:
            return True
        for k in approach.suspects(own, step, radius):
            at = partial(self._pair_at, times[k], states[k], pair)
            closest = at(approach.refine(at, times[k], times[k + 1], self.motion.env.gravity.mu))
            if np.linalg.norm(closest[1, :3] - closest[0, :3]) < radius:
                return True
        return False

    def _pair_at(self, origin: float, state: Floats, pair: tuple[int, int], t: float) -> Floats:
        return predict_states(self.motion, origin, state, t)[0, pair_rows(pair)].reshape(2, 6)


def count_hits(plan: Plan, motion: Motion, snapshot: Snapshot, pairs: Sequence[tuple[int, int]]) -> list[int]:
    """Return in how many of the window's trials each pair touches, and last in how many any does."""
    assert plan.window is not None
    hits = np.concatenate(
        map_in_threads(_Trials(plan, motion, snapshot, pairs).chunk, range(0, plan.window.samples, _CHUNK))
    )
    return [*hits.sum(axis=0).tolist(), int(hits.any(axis=1).sum())]
